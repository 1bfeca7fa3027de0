"""Whether a path is real, or could have been made by noise or by errors in the antennas' gains.

Evidence is a log-likelihood ratio. A relative gain error of variance δ² acts on a pilot's channel
as noise of δ² times its power, which long, strong pilots do not average away.
"""

import math
from typing import Any

from .compiler import kernel
from .hypothesis import Hypothesis, direction_of, paths_on, write_column
from .linear import dot, inner, power_of
from .manifold import Manifold, phase_spread, shifted
from .pilot_table import PilotTable
from .residual import Residual, relative_error
from .workspace import NEIGHBOUR_PHASE, Settings

# Beyond its tolerance, an error variance is less likely by this power of its size.
_ERROR_PRIOR_SLOPE = 1.5
_LEAST_TOLERANCE = 1e-6


@kernel
def threshold_for(manifold: Manifold, settings: Settings, hypothesis: Hypothesis, index: int) -> float:
    """The evidence that a path needs: less beside another, as few directions are."""
    count, path = hypothesis.state[0].count, hypothesis.paths[index]
    for k in range(count):
        other = hypothesis.paths[k]
        gap = phase_spread(manifold, shifted(direction_of(path), -1.0, direction_of(other)))
        if k != index and other.pilot == path.pilot and gap < NEIGHBOUR_PHASE:
            return min(settings.threshold, settings.split_threshold + math.log(count - 1))
    return settings.threshold


@kernel
def likelihood_gain(manifold: Manifold, larger: Hypothesis, smaller: Hypothesis) -> float:
    """With Bartlett's correction: among few telling samples a parameter gains more than its due."""
    state, null = larger.state[0], smaller.state[0]
    biases = 2 * manifold.antennas if state.bias_ridge > 0 else 0
    parameters = state.count * (2 + manifold.freedom) + biases
    return max(null.cost - state.cost, 0.0) / (1 + parameters / null.weight)


@kernel
def novelty(
    manifold: Manifold, larger: Hypothesis, smaller: Hypothesis, pilot: int, waves: Any
) -> float:
    """The share of a pilot's channel in `larger` that no multiple of that in `smaller` holds."""
    if paths_on(smaller, pilot) == 0:
        return 1.0
    write_column(manifold, larger, pilot, waves, 1, waves)
    write_column(manifold, smaller, pilot, waves, 2, waves)
    likeness = power_of(inner(waves, 2, waves, 1)) / (dot(waves, 1, waves, 1) * dot(waves, 2, waves, 2))
    return max(1 - likeness, 1e-12)


@kernel
def leakage(
    pilots: PilotTable, settings: Settings, residual: Residual, antennas: int, pilot: int, seen: bool
) -> float:
    """What gain errors on other pilots add to this one's noise, over that noise.

    Errors are taken at their tolerance, or at what is `seen` in the residual if that is larger.
    """
    total = 0.0
    for p in range(pilots.count):
        column = residual.columns[p]
        if p != pilot and column.paths > 0:
            variance = max(settings.tolerance, relative_error(column, antennas) if seen else 0.0)
            total += pilots.overlap[pilot, p] * variance * column.power
    return total * residual.columns[pilot].information / (2 * antennas)


@kernel
def tolerated_error(settings: Settings, column: Any, antennas: int) -> float:
    """The share of a pilot's power that tolerable errors put in one beam.

    A ripple of phase is two weak waves. Where amplitudes go unseen, one twice as strong will do.
    """
    return max(settings.tolerance, _LEAST_TOLERANCE) * column.saturation**2 / antennas


@kernel
def against_errors(
    settings: Settings, column: Any, antennas: int, noise: float, explained: float
) -> float:
    """The evidence for paths that share a pilot with others, if the error variance is unknown.

    Args:
        noise: the column's noise, over white noise.
        explained: the log-likelihood that the paths add in white noise.
    """
    least = tolerated_error(settings, column, antennas) * column.energy / 2
    with_paths = without = math.inf
    for octave in range(24):
        variance = noise + least * 2.0**octave
        doubt = antennas / column.saturation * math.log(variance)
        doubt += _ERROR_PRIOR_SLOPE * octave * math.log(2)
        with_paths = min(with_paths, doubt + column.misfit / 2 / variance)
        without = min(without, doubt + (column.misfit / 2 + explained) / variance)
    return without - with_paths
