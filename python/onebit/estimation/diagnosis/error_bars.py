"""From a direction's covariance to standard deviations in degrees."""

import math
from typing import Any

from ...aperture.manifold import (
    Manifold,
    Vector,
    angles,
    dot3,
    moved,
    resized,
    shifted,
)
from ...numerics.compiler import inline, kernel
from ...numerics.special import is_finite
from ..fitting.hypothesis import Hypothesis, direction_of, widen
from ..selection.residual import Residual

# Angles are not linear in the direction at end-fire, so probe them this many deviations out.
_PROBE = 2.0


@kernel
def allow_for_scatter(residual: Residual, hypothesis: Hypothesis) -> None:
    """Raise each path's covariance for its pilot's own noise, and for a misfit that is its own."""
    for k in range(hypothesis.state[0].count):
        path = hypothesis.paths[k]
        column = residual.columns[path.column]
        widen(path, max(column.colour, 1.0) * column.dispersion)


@kernel
def nearest_visible(manifold: Manifold, path: Any) -> Vector:
    """Bring a direction that left its line or disc back, along its least certain axis."""
    direction, radius = direction_of(path), manifold.radius
    if dot3(direction, direction) <= radius * radius:
        return direction
    if manifold.freedom == manifold.rank == 2:
        for _ in range(8):
            x, y, _ = direction
            way = (
                path.variance_along * x + path.covariance * y,
                path.covariance * x + path.variance_across * y,
                0.0,
            )
            length = (radius * radius - x * x - y * y) / (2 * dot3(direction, way))
            if is_finite(length):
                direction = shifted(direction, length, way)
    return resized(direction, radius)


@kernel
def angle_deviations(manifold: Manifold, direction: Vector, path: Any) -> tuple[float, float]:
    """Standard deviations of azimuth and elevation in degrees, at most 180."""
    azimuth, elevation = angles(manifold, direction)
    along = math.sqrt(path.variance_along)
    lean = path.covariance / along
    across = math.sqrt(max(path.variance_across - lean * lean, 0.0))
    if not along + across < manifold.radius / _PROBE:
        return 180.0, 180.0
    azimuth_variance = elevation_variance = 0.0
    for first, second in ((along, lean), (0.0, across)):
        turn = rise = 0.0
        for reach in (-_PROBE, _PROBE):
            probe = angles(manifold, moved(manifold, direction, reach * first, reach * second))
            turn = max(turn, _separation(probe[0], azimuth))
            rise = max(rise, _separation(probe[1], elevation))
        azimuth_variance += (turn / _PROBE) ** 2
        elevation_variance += (rise / _PROBE) ** 2
    return math.sqrt(azimuth_variance), math.sqrt(elevation_variance)


@inline
def _separation(angle: float, other: float) -> float:
    return abs((angle - other + 180) % 360 - 180)
