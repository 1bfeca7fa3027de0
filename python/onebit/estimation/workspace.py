"""All that estimating a frame reads and writes, allocated once for each thread at work."""

from typing import NamedTuple

import numpy as np

from ..aperture.geometry import Geometry
from ..numerics.lanes import aligned_zeros, padded
from .fitting.fit import new_solver
from .fitting.hypothesis import Hypothesis, new_hypothesis
from .gamp.iteration import Gamp, new_gamp
from .observation.noise import new_noise
from .observation.observation import Observation
from .observation.pilot_table import PilotTable
from .observation.reduction import new_reduction
from .observation.samples import Converter, new_samples
from .observation.spreading import new_blocks
from .selection.contest import Contest
from .selection.criteria import Criteria
from .selection.residual import new_residual
from .selection.rivals import Rivals, new_rivals

_LEAST_CAPACITY = 32


class Workspace(NamedTuple):
    """Only the two methods see it whole. They hand each stage its parts."""

    converter: Converter
    contest: Contest
    rivals: Rivals
    gamp: Gamp
    best: Hypothesis
    channel: np.ndarray  # planes: what is reported, with the bias as the last pilot


def new_workspace(
    geometry: Geometry, pilots: PilotTable, snapshots: int, converter: Converter, criteria: Criteria
) -> Workspace:
    manifold, antennas = geometry.manifold, geometry.manifold.antennas
    count, fitted = len(pilots.amplitude), pilots.timing.fitted
    capacity = min(pilots.size * criteria.paths_per_pilot, max(_LEAST_CAPACITY, 2 * count))
    # With delays each path has slots of its own, and a trial's paths as many again.
    wanted = 2 * capacity * (1 + fitted) if fitted else min(count, capacity)
    reduction = new_reduction(pilots.size, wanted, snapshots, antennas)
    slots = len(reduction.slots)
    if fitted:
        capacity = min(capacity, (slots - 1) // (1 + fitted))
        pilots = pilots._replace(waveforms=new_blocks(pilots.size + 1, snapshots))
    samples, noise = new_samples(snapshots, antennas), new_noise(count, snapshots, antennas)
    contest = Contest(
        manifold=manifold,
        criteria=criteria,
        observation=Observation(pilots, samples, reduction, noise),
        solver=new_solver(manifold, capacity, slots),
        residual=new_residual(geometry, pilots.size, slots),
        trial=new_hypothesis(capacity, slots, antennas),
    )
    return Workspace(
        converter=converter,
        contest=contest,
        rivals=new_rivals(capacity, slots, antennas),
        gamp=new_gamp(geometry, count, snapshots),
        best=new_hypothesis(capacity, slots, antennas),
        channel=aligned_zeros(2 * count + 2, padded(antennas)),
    )


def with_pilots(work: Workspace, pilots: PilotTable) -> Workspace:
    """The same memory for another table of no more columns."""
    observation = work.contest.observation
    if observation.pilots.columns is pilots.columns:
        return work
    pilots = pilots._replace(waveforms=observation.pilots.waveforms)
    return work._replace(
        contest=work.contest._replace(observation=observation._replace(pilots=pilots))
    )
