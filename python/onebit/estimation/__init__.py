"""From one frame and its pilots to an Estimate.

At the top are the Estimator, its two methods, and what joins the stages in the folders below.

May import: model, numerics, aperture, result.
"""
