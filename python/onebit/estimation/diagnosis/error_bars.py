"""From a direction's covariance to standard deviations in degrees."""

import math
from typing import Any

from ...aperture.manifold import (
    Manifold,
    Vector,
    angles,
    dot3,
    moved,
    phase_spread,
    resized,
    shifted,
    tangents,
)
from ...numerics.compiler import inline, kernel
from ...numerics.special import is_finite
from ..fitting.hypothesis import Hypothesis, direction_of
from .residual import Residual

# Calibration errors in radians RMS, and how likely each is before the frame is seen.
_PHASE_ERRORS = (0.0, 0.026, 0.052, 0.105, 0.21, 0.42, 0.84, 1.7)
_CHANCES = (0.6, 0.03, 0.13, 0.18, 0.045, 0.011, 0.003, 0.001)
# Angles are not linear in the direction at end-fire, so probe them this many deviations out.
_PROBE = 2.0


@kernel
def widen(manifold: Manifold, antennas: int, hypothesis: Hypothesis, residual: Residual) -> None:
    """Raise each path's covariance for the noise's colour and for errors in the model."""
    degrees = max(antennas - 1.0 - manifold.freedom, 0.0)
    for k in range(hypothesis.state[0].count):
        path = hypothesis.paths[k]
        column = residual.columns[path.pilot]
        noise, per_antenna = column.colour * path.interference, 1 / (antennas * column.colour)
        if column.paths > 1:
            own = column.misfit / column.colour, column.freedom, column.energy * per_antenna
            factor = _widening(*own, own[2])
        else:
            # Only errors of phase turn a single path. Those of a calibration are common to all
            # pilots, which together measure them best; a significant misfit may be its own.
            misfit, energy = residual.shared_phase[0], residual.shared_phase[1]
            along = phase_spread(manifold, tangents(manifold, direction_of(path))[0])
            effect = per_antenna / (along * along * path.variance_along)
            factor = _widening(misfit / column.colour, degrees, energy * per_antenna, effect)
            if column.excess > 0:
                energy = column.phase_energy * per_antenna
                factor = max(
                    factor, _widening(column.phase_misfit / column.colour, degrees, energy, effect)
                )
        factor = max(column.colour * factor, noise)
        path.variance_along *= factor
        path.variance_across *= factor
        path.covariance *= factor


@kernel
def _widening(misfit: float, degrees: float, energy: float, effect: float) -> float:
    """The factor on a variance, given a χ² of the antennas' residuals.

    An error variance of 1 would multiply the χ² by 1 + `energy`, and the variance by 1 + `effect`.
    Few antennas leave few degrees of freedom to measure it by, so this takes the posterior mean
    of the deviation, over the errors above.
    """
    top, total, deviation = -math.inf, 0.0, 0.0
    for index in range(len(_CHANCES)):
        variance = _PHASE_ERRORS[index] ** 2
        swell = 1 + variance * energy
        belief = math.log(_CHANCES[index]) - (degrees * math.log(swell) + misfit / swell) / 2
        if belief > top:
            total, deviation = total * math.exp(top - belief), deviation * math.exp(top - belief)
            top = belief
        total += math.exp(belief - top)
        deviation += math.exp(belief - top) * math.sqrt(1 + variance * effect)
    return (deviation / total) ** 2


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
