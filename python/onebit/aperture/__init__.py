"""Directions as an array sees them: its manifold, lobes, grid search and detection thresholds.

May import: model, numerics.
"""
