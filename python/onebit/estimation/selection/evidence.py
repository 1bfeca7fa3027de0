"""Whether a path is real, or could have been made by noise or by errors in the antennas' gains.

Evidence is a log-likelihood ratio. A relative gain error of variance δ² acts on a pilot's channel
as noise of δ² times its power, which long, strong pilots do not average away.
"""

import math
from typing import Any

from ...aperture.manifold import Manifold, phase_spread, shifted
from ...numerics.compiler import kernel
from ..diagnosis.noise import MOST_TRUSTED_NOISE
from ..diagnosis.residual import Residual
from ..fitting.hypothesis import Hypothesis, direction_of
from ..observation.pilot_table import PilotTable
from ..workspace import NEIGHBOUR_PHASE, Settings

# A path whose score or Wald test passes the threshold by this factor needs no fit of its own.
CERTAIN = 2.0


@kernel
def threshold_for(
    manifold: Manifold, settings: Settings, hypothesis: Hypothesis, index: int
) -> float:
    """The evidence that a path needs: less beside another, as few directions are."""
    count, path = hypothesis.state[0].count, hypothesis.paths[index]
    for k in range(count):
        other = hypothesis.paths[k]
        gap = phase_spread(manifold, shifted(direction_of(path), -1.0, direction_of(other)))
        if k != index and other.pilot == path.pilot and gap < NEIGHBOUR_PHASE:
            return min(settings.threshold, settings.split_threshold + math.log(count - 1))
    return settings.threshold


@kernel
def evidence(manifold: Manifold, larger: Hypothesis, smaller: Hypothesis, noise: float) -> float:
    """For the paths that only `larger` has, in `noise` times the white noise."""
    state, null = larger.state[0], smaller.state[0]
    biases = 2 * manifold.antennas if state.bias_ridge > 0 else 0
    # Bartlett's correction: among few telling samples a parameter gains more than its due.
    noise *= 1 + (state.count * (2 + manifold.freedom) + biases) / null.weight
    return (null.cost - state.cost) / noise + null.doubt - state.doubt


@kernel
def expected_noise(
    pilots: PilotTable, settings: Settings, residual: Residual, antennas: int, pilot: int
) -> float:
    """The noise and tolerable gain errors in one beam of a pilot, over the white noise there."""
    column, power = residual.columns[pilot], 0.0
    for p in range(pilots.size):
        power += pilots.overlap[pilot, p] * residual.columns[p].power
    noise = min(max(column.colour, residual.floor[0]), MOST_TRUSTED_NOISE)
    return noise + settings.tolerance * power * column.information / (2 * antennas)


@kernel
def seen_noise(path: Any, residual: Residual) -> float:
    """The noise that a path meets, over white noise, as the residual shows it."""
    column = residual.columns[path.pilot]
    noise = max(column.colour * path.interference, residual.floor[0])
    if column.paths > 1:
        # Scattering that is all around makes one more peak no path.
        noise = max(noise, column.colour + column.excess / column.freedom)
    return noise
