"""Bearings without pilots: the correlator, the quantizer's law, the covariance fit, the band scan.

May import: model, numerics, aperture, result.
"""
