"""A score test for whether one fitted path is really two close ones."""

import math
from typing import Any

import numpy as np

from ...aperture.manifold import Manifold, differentiate, shifted, tangents
from ...numerics.compiler import kernel
from ...numerics.linear import accumulate, clear, dot
from ..fitting.equations import weigh_row
from ..fitting.hypothesis import direction_of


@kernel
def score_split(manifold: Manifold, waves: np.ndarray, residual: Any, path: Any) -> None:
    """Test for the second derivative of the first wave, which two close paths leave behind."""
    along, across = tangents(manifold, direction_of(path))
    path.split_score = path.split_angle = 0.0
    for index in range(1 if manifold.freedom == 1 else 4):
        angle, score = index * math.pi / 4, 0.0
        way = shifted(shifted((0.0, 0.0, 0.0), math.cos(angle), along), math.sin(angle), across)
        # Signs tell more of a wave's phase than of its amplitude, so test the two apart.
        for factor in (path.gain, 1j * path.gain):
            clear(waves[2:4])
            accumulate(waves, 1, factor, waves, 0)
            differentiate(manifold, way, -1j, waves, 1, 2)
            differentiate(manifold, way, -1j, waves, 2, 3)
            score += _curvature_score(waves, residual, path.pilot)
        if score > path.split_score:
            path.split_score, path.split_angle = score, angle


@kernel
def _curvature_score(waves: np.ndarray, residual: Any, pilot: int) -> float:
    """Waves 1 to 3 are c, c x and c x². Score the part of the last that the others do not span."""
    weighted = residual.weighted
    weigh_row(residual.information, waves, 1, weighted, 0)
    zeroth, first = dot(weighted, 0, waves, 1), dot(weighted, 0, waves, 2)
    weigh_row(residual.information, waves, 3, weighted, 0)
    second, third = dot(weighted, 0, waves, 1), dot(weighted, 0, waves, 2)
    fourth, skew = dot(weighted, 0, waves, 3), third - first * second / zeroth
    novel = fourth - second * second / zeroth - skew * skew / (second - first * first / zeroth)
    slope = dot(waves, 3, residual.gradient, pilot)
    return slope * slope / (2 * novel) if novel > 1e-4 * fourth else 0.0
