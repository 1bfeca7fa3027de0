"""The default method: EM-GAMP for candidates, then maximum likelihood on the quantized model."""

import math

import numpy as np

from ..aperture.manifold import Manifold
from ..aperture.search import CANDIDATE_TOLERANCE, scan, strongest
from ..numerics.compiler import Entry, kernel
from .diagnosis.error_bars import widen
from .diagnosis.scattering import add_scattering
from .diagnosis.verdict import judge
from .fitting.hypothesis import add_path, start_empty
from .gamp.iteration import Schedule, forget_channel, run_gamp, update_channel
from .observation.pilot_table import PilotTable
from .observation.samples import SIGNS
from .report import Reports, admit, fold_aliases, noise_deviation, report
from .selection.growth import PEER_SHARE
from .selection.order import select_paths
from .workspace import Settings, Workspace

_CANDIDATE_ITERATIONS = 2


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
        if not admit(frames[index], power, pilots, settings, samples, summary):
            continue

        find_candidates(manifold, pilots, settings, work)
        select_paths(manifold, pilots, settings, work)
        widen(manifold, samples.facts[0].antennas, current, residual)
        fold_aliases(manifold, current)
        judge(manifold, settings, samples, current, residual, summary)
        add_scattering(manifold, pilots, work)

        deviation = noise_deviation(
            samples.facts[0],
            current.state[0].level_gain,
            residual.total_power[0],
            power,
            settings.noise_variance,
        )
        report(manifold, pilots, current, residual.channel, deviation, reports, index)


@kernel
def find_candidates(
    manifold: Manifold, pilots: PilotTable, settings: Settings, work: Workspace
) -> None:
    """Start `work.trial` with the strongest wave in each of EM-GAMP's strong columns."""
    gamp, search, facts = work.gamp, work.search, work.samples.facts[0]
    noise = facts.power / 2
    if facts.kind != SIGNS and settings.noise_variance > 0:
        noise = settings.noise_variance / facts.unit**2
    forget_channel(gamp)
    schedule = Schedule(_CANDIDATE_ITERATIONS, pilots.damping, 0.0, False, False)
    run_gamp(manifold, pilots, work.samples, gamp, schedule, facts.power / 2, noise)

    # r̂ is the channel plus white noise of known variance, and x̂'s shrinkage would bias angles.
    update_channel(manifold, gamp, gamp.noisy)
    scan(search, gamp.channel[: 2 * pilots.size])
    level_gain, top = math.sqrt(2 / noise), 0.0
    start_empty(work.trial, level_gain)
    for p in range(pilots.size):
        top = max(top, search.peak[p])
    for p in range(pilots.size):
        noise_limit = settings.threshold * gamp.noise[p] * manifold.antennas
        if math.inf > search.peak[p] > max(noise_limit, PEER_SHARE * top):
            direction, output = strongest(manifold, search, gamp.channel, p, CANDIDATE_TOLERANCE)
            add_path(work.trial, p, output * level_gain / manifold.antennas, direction)
