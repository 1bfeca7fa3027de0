"""From a direction's covariance to standard deviations in degrees."""

import math
from typing import Any

from .compiler import inline, kernel
from .hypothesis import direction_of
from .manifold import Manifold, Vector, angles, dot3, moved, resized, shifted
from .special import is_finite

# Calibration errors in radians RMS, and how likely each is before the frame is seen.
_PHASE_ERRORS = (0.0, 0.026, 0.052, 0.105, 0.21, 0.42, 0.84, 1.7)
_CHANCES = (0.3, 0.08, 0.3, 0.25, 0.05, 0.015, 0.004, 0.001)
# Angles are not linear in the direction at end-fire, so probe them this many deviations out.
_PROBE = 2.0


@kernel
def widening(column: Any, antennas: int, freedom: int) -> float:
    """The factor by which noise colour and model error raise the variances on a pilot.

    Few antennas leave few degrees of freedom to measure a calibration error by, so this is the
    posterior mean of the deviation, over the errors above.
    """
    misfit, energy, degrees = column.misfit, column.energy, column.freedom
    if column.paths == 1:
        # Only errors of phase turn a single path.
        misfit, energy = column.phase_misfit, column.phase_energy
        degrees = max(antennas - 1.0 - freedom, 0.0)
    misfit, energy = misfit / column.colour, energy / (antennas * column.colour)
    top, total, deviation = -math.inf, 0.0, 0.0
    for index in range(len(_CHANCES)):
        log_factor = math.log1p(_PHASE_ERRORS[index] ** 2 * energy)
        belief = (
            math.log(_CHANCES[index]) - (degrees * log_factor + misfit / math.exp(log_factor)) / 2
        )
        if belief > top:
            total, deviation = total * math.exp(top - belief), deviation * math.exp(top - belief)
            top = belief
        total += math.exp(belief - top)
        deviation += math.exp(belief - top + log_factor / 2)
    return column.colour * (deviation / total) ** 2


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
