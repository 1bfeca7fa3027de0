"""The channel where it is not a few plane waves: EM-GAMP's posterior mean takes over."""

import math

from ...aperture.manifold import Manifold
from ...numerics.compiler import kernel
from ...numerics.linear import clear, copy, dot, multiply, scale
from ...numerics.special import is_finite
from ..gamp.iteration import Gamp, Schedule, run_gamp, update_channel
from ..observation.pilot_table import PilotTable
from ..observation.samples import SIGNS
from ..workspace import Workspace
from .noise import chi_square_limit, mean_power
from .residual import Residual

_ITERATIONS, _DAMPING, _TOLERANCE = 30, 0.8, 1e-4
_SHARED_SIGMAS = 3.0
# Paths that leave more than this share unexplained are no better a start than nothing.
_POOR_START = 0.2


@kernel
def add_scattering(manifold: Manifold, pilots: PilotTable, work: Workspace) -> None:
    """Mend `work.residual.channel` on the pilots that their paths do not describe."""
    gamp, residual, samples, state = work.gamp, work.residual, work.samples, work.current.state[0]
    misfits = _is_scattered(pilots, residual)
    unknown = _choose_columns(manifold, pilots, residual, gamp, misfits)
    if unknown == 0:
        return

    # EM-GAMP works in levels.
    scale(gamp.known, 1 / state.level_gain)
    noise, unknown = 2 / state.level_gain**2, unknown / state.level_gain**2
    learn_noise = work.fit.learn_noise or samples.facts[0].kind == SIGNS
    schedule = Schedule(_ITERATIONS, _DAMPING * pilots.damping, _TOLERANCE, learn_noise, True)
    noise = run_gamp(manifold, pilots, samples, gamp, schedule, unknown, noise)
    update_channel(manifold, gamp, gamp.estimate)
    multiply(pilots.basis, True, gamp.channel, samples.mean)
    total, overlap, size = mean_power(samples.mean, manifold.antennas), 0.0, 0.0
    for p in range(pilots.size):
        total += gamp.variance[p]
        overlap += dot(residual.channel, p, gamp.channel, p)
        size += dot(residual.channel, p, residual.channel, p)
    if not (is_finite(total / noise) and overlap >= 0):
        return

    # The paths' fit took scattering for noise, so the posterior also knows the scale better.
    level_gain = math.sqrt(2 / noise) if misfits else size / overlap
    if misfits:
        for k in range(state.count):
            work.current.paths[k].gain *= level_gain * overlap / size
        state.level_gain, residual.total_power[0] = level_gain, total * level_gain**2
    copy(gamp.channel, residual.channel)
    scale(residual.channel, level_gain)


@kernel
def _is_scattered(pilots: PilotTable, residual: Residual) -> bool:
    """Whether the misfit is significant on one pilot, or on all together."""
    misfit = freedom = 0.0
    for p in range(pilots.size):
        column = residual.columns[p]
        if column.excess > 0:
            return True
        misfit, freedom = misfit + column.misfit / column.colour, freedom + column.freedom
    return misfit > max(chi_square_limit(freedom, _SHARED_SIGMAS), 1.08 * freedom)


@kernel
def _choose_columns(
    manifold: Manifold, pilots: PilotTable, residual: Residual, gamp: Gamp, misfits: bool
) -> float:
    """Set which columns are free and what is known of them. Return their unknown power."""
    total = squares = unknown = 0.0
    for p in range(pilots.size):
        column = residual.columns[p]
        received = max((column.misfit + column.energy) / column.colour - column.freedom, 0.0)
        total, squares = total + received, squares + received * received
    typical = squares / (total + 1e-300)
    copy(residual.channel, gamp.known)
    for p in range(pilots.size):
        column = residual.columns[p]
        excess = column.misfit / column.colour - column.freedom
        # A pilot without a path is unused if it is like noise, and unlike the pilots in use.
        like_noise = chi_square_limit(column.freedom, _SHARED_SIGMAS)
        unlike_used = chi_square_limit(column.freedom, -_SHARED_SIGMAS) * (
            1 + typical / column.freedom
        )
        limit = min(like_noise, unlike_used) - column.freedom
        # So many paths could fit almost any channel, and leave no misfit to tell by.
        is_crowded = column.paths > 1 and column.freedom < 1.3 * manifold.antennas
        gamp.free[p] = is_crowded or (misfits and excess > (0.0 if column.paths else limit))
        if gamp.free[p]:
            unknown += max(excess, 1.0) * column.colour / column.information
            if is_crowded or excess > _POOR_START * column.energy:
                clear(gamp.known[2 * p : 2 * p + 2])
                unknown += column.power
    return unknown
