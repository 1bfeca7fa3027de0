"""The default method: EM-GAMP for candidates, then maximum likelihood on the quantized model."""

import math

import numpy as np

from .lanes import flatten
from .compiler import Entry, kernel
from .error_bars import widening
from .gamp import Schedule, forget_channel, run_gamp, update_channel
from .hypothesis import add_path, start_empty
from .linear import copy, multiply
from .manifold import Manifold
from .order import CANDIDATE_TOLERANCE, PEER_SHARE, select_paths
from .pilot_table import PilotTable
from .report import Reports, fold_aliases, noise_deviation, report, report_nothing
from .residual import chi_square_limit, mean_power
from .samples import NAN, OK, SIGNS, load_frame
from .search import scan, strongest
from .verdict import judge
from .workspace import Settings, Workspace

_CANDIDATE_ITERATIONS = 2
_SCATTER_ITERATIONS, _SCATTER_DAMPING, _SCATTER_TOLERANCE = 40, 0.8, 1e-4
# Once one pilot shows scattering, the others need only this many deviations of misfit.
_SCATTER_SIGMAS = 1.5


@Entry
def estimate_frames(
    frames: np.ndarray,
    powers: np.ndarray,
    manifold: Manifold,
    pilots: PilotTable,
    settings: Settings,
    work: Workspace,
    reports: Reports,
) -> None:
    """Estimate each frame. A power of 0 is one that was not measured."""
    samples, current, residual = work.samples, work.current, work.residual
    for index in range(len(frames)):
        power, summary = powers[index], reports.summary[index]
        status = load_frame(
            frames[index], settings.bits, settings.step, settings.used, pilots.steady, samples
        )
        if status != OK or not math.isfinite(power):
            absolute = settings.bits != 1 or settings.noise_variance > 0 or power > 0
            report_nothing(summary, NAN if status == OK else status, absolute)
            continue

        _find_candidates(manifold, pilots, settings, work)
        select_paths(manifold, pilots, settings, work)
        for k in range(current.state[0].count):
            path = current.paths[k]
            column = residual.columns[path.pilot]
            factor = widening(column, samples.facts[0].antennas, manifold.freedom)
            factor = max(factor, column.colour * path.interference)
            path.variance_along *= factor
            path.variance_across *= factor
            path.covariance *= factor
        fold_aliases(manifold, current)
        judge(manifold, settings, samples, current, residual, summary)
        _add_scattering(manifold, pilots, work)

        deviation = noise_deviation(
            samples.facts[0],
            current.state[0].level_gain,
            residual.total_power[0],
            power,
            settings.noise_variance,
        )
        report(manifold, pilots, current, residual.channel, deviation, reports, index)


@kernel
def _find_candidates(
    manifold: Manifold, pilots: PilotTable, settings: Settings, work: Workspace
) -> None:
    """Start `work.trial` with the strongest wave in each of EM-GAMP's strong columns."""
    gamp, search, facts = work.gamp, work.search, work.samples.facts[0]
    noise = facts.power / 2
    if facts.kind != SIGNS and settings.noise_variance > 0:
        noise = settings.noise_variance / facts.unit**2
    forget_channel(gamp)
    schedule = Schedule(_CANDIDATE_ITERATIONS, pilots.damping, 0.0, False)
    run_gamp(manifold, pilots, work.samples, gamp, schedule, facts.power / 2, noise)

    # r̂ is the channel plus white noise of known variance, and x̂'s shrinkage would bias angles.
    update_channel(manifold, gamp, gamp.noisy)
    scan(search, gamp.channel[: 2 * pilots.count])
    level_gain, top = math.sqrt(2 / noise), 0.0
    start_empty(work.trial, level_gain)
    for p in range(pilots.count):
        top = max(top, search.peak[p])
    for p in range(pilots.count):
        noise_limit = settings.threshold * gamp.noise[p] * manifold.antennas
        if math.inf > search.peak[p] > max(noise_limit, PEER_SHARE * top):
            direction, output = strongest(manifold, search, gamp.channel, p, CANDIDATE_TOLERANCE)
            add_path(work.trial, p, output * level_gain / manifold.antennas, direction)


@kernel
def _add_scattering(manifold: Manifold, pilots: PilotTable, work: Workspace) -> None:
    """Where paths do not explain a pilot's channel, add EM-GAMP's posterior mean of the rest."""
    gamp, residual, samples, current = work.gamp, work.residual, work.samples, work.current
    state, is_needed, missing = current.state[0], False, 0.0
    for p in range(pilots.count):
        column = residual.columns[p]
        is_needed |= column.excess > 0
        gamp.free[p] = column.misfit > column.colour * chi_square_limit(column.freedom, _SCATTER_SIGMAS)
        missing += gamp.free[p] * (column.misfit - column.freedom) / column.information
    if not is_needed:
        return

    # EM-GAMP works in levels.
    copy(residual.channel, gamp.known)
    _rescale(gamp.known, 1 / state.level_gain)
    noise, missing = 2 / state.level_gain**2, missing / state.level_gain**2
    learn_noise = work.fit.learn_noise or samples.facts[0].kind == SIGNS
    damping = _SCATTER_DAMPING * pilots.damping
    schedule = Schedule(_SCATTER_ITERATIONS, damping, _SCATTER_TOLERANCE, learn_noise)
    noise = run_gamp(manifold, pilots, samples, gamp, schedule, missing, noise)
    update_channel(manifold, gamp, gamp.estimate)
    multiply(pilots.basis, True, gamp.channel, samples.mean)
    total = mean_power(samples.mean, manifold.antennas)
    for p in range(pilots.count):
        total += gamp.variance[p]
    if not math.isfinite(total / noise):
        return

    level_gain = math.sqrt(2 / noise)
    copy(gamp.channel, residual.channel)
    _rescale(residual.channel, level_gain)
    for k in range(state.count):
        current.paths[k].gain *= level_gain / state.level_gain
    state.level_gain, residual.total_power[0] = level_gain, total * level_gain**2


@kernel
def _rescale(planes: np.ndarray, factor: float) -> None:
    flat = flatten(planes)
    for i in range(flat.size):
        flat[i] *= factor
