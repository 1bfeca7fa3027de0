"""Faults of the receiver that show in the residual: a DC bias, and broken antennas."""

import math

from ...numerics.compiler import kernel
from ...numerics.linear import entry, power_of
from ..fitting.hypothesis import Hypothesis
from ..observation.pilot_table import PilotTable
from ..observation.samples import Samples
from .noise import chi_square_limit
from .residual import Residual

# The variance of relative gain error that divides broken antennas from the rest; a dead one has 1.
_BROKEN = 0.15


@kernel
def shows_bias(pilots: PilotTable, residual: Residual) -> bool:
    """Whether the antennas have DC, each its own or all the same, beyond what pilots leak to it."""
    bias, leak, common_leak = residual.columns[pilots.size], 0.0, 0.0
    for p in range(pilots.size):
        column, overlap = residual.columns[p], pilots.overlap[pilots.size, p]
        leak += math.sqrt(overlap * column.excess)
        common_leak += math.sqrt(overlap * column.score) if column.excess > 0 else 0.0
    common = 0j
    for m in range(residual.gradient.shape[1]):
        common += entry(residual.gradient, pilots.size, m)
    is_common = power_of(common) / bias.information - 2 * common_leak**2 > chi_square_limit(
        2.0, residual.sigmas
    )
    return is_common or bias.misfit - leak**2 > chi_square_limit(bias.freedom, residual.sigmas)


@kernel
def leave_out_broken(samples: Samples, hypothesis: Hypothesis, residual: Residual) -> bool:
    """Leave out antennas if a few hold nearly all the misfit, and return whether any were.

    A missing path would spread its misfit over the whole array.
    """
    facts, live, misfits = samples.facts[0], samples.live[0], residual.antenna_misfit
    freedom = energy = best_score = 0.0
    for p in range(len(residual.columns) - 1):
        column = residual.columns[p]
        best_score = max(best_score, column.score / column.colour)
        freedom += 2 * (column.paths > 0)
        energy += column.energy / (column.colour * facts.antennas)
    for k in range(hypothesis.state[0].count):
        best_score = max(best_score, hypothesis.paths[k].split_score)
    if freedom == 0 or facts.antennas < 4:
        return False
    limit = max(chi_square_limit(freedom, residual.sigmas + 2), freedom + _BROKEN * energy)

    worst, broken, broken_excess, other_excess = 0, 0, 0.0, 0.0
    for m in range(len(live)):
        if misfits[m] > limit:
            broken, broken_excess = broken + 1, broken_excess + misfits[m] - freedom
            worst = m if misfits[m] > misfits[worst] else worst
        elif live[m]:
            other_excess += misfits[m] - freedom
    if not 0 < broken <= facts.antennas // 4:
        return False
    other_excess /= facts.antennas - broken
    contrast = min(4 + facts.antennas / 2, 30)
    if other_excess > _BROKEN * energy or broken_excess < 2 * best_score:
        return False
    if broken_excess / broken < contrast * max(other_excess, freedom / 2):
        return False

    for row in range(len(samples.live)):
        for m in range(len(live)):
            if misfits[m] > limit:
                samples.live[row, m] = 0
    facts.antennas -= broken
    facts.broken = worst if facts.broken < 0 else facts.broken
    return True
