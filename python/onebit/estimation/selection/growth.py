"""Moves that enlarge a hypothesis. Each changes `work.trial`, a copy of `work.current`."""

import math
from typing import Any

from ...aperture.manifold import Manifold, moved, phase_spread, shifted, tangents
from ...aperture.search import CANDIDATE_TOLERANCE, strongest
from ...numerics.compiler import kernel
from ..diagnosis.faults import leave_out_broken, shows_bias
from ..fitting.hypothesis import (
    FORCED,
    NO_MOVE,
    ONE_MORE,
    Hypothesis,
    add_path,
    direction_of,
    point,
)
from ..observation.pilot_table import PilotTable
from ..workspace import Settings, Workspace
from .evidence import CERTAIN, expected_noise

# Shares of the threshold that a score must reach before a full fit is spent on it.
_WORTH_ADDING, _WORTH_SPLITTING = 0.7, 0.35
# Harmonics of the signs are at least 9.5 dB down, so what is within this share of the strongest
# can be added together with it.
PEER_SHARE = 0.15
# In radians of RMS phase: a quarter of a beamwidth to each side.
_SPLIT_PHASE = 0.45


@kernel
def grow(manifold: Manifold, pilots: PilotTable, settings: Settings, work: Workspace) -> int:
    """Mend a fault, or add a path where the residual peaks, or split one."""
    current, trial, residual = work.current, work.trial, work.residual
    state, columns, antennas = trial.state[0], residual.columns, work.samples.facts[0].antennas
    if state.bias_ridge == 0 and not pilots.steady and shows_bias(pilots, residual):
        state.bias_ridge = 2 / (2 + residual.total_power[0])
        return FORCED
    if leave_out_broken(work.samples, current, residual):
        return FORCED
    if state.count == len(trial.paths):
        return NO_MOVE

    best, best_score = -1, 0.0
    for p in range(pilots.size):
        column = columns[p]
        is_open = column.paths < settings.paths_per_pilot and not column.tested
        if is_open and column.score > best_score:
            limit = settings.threshold * expected_noise(pilots, settings, residual, antennas, p)
            if _is_promising(settings, column, limit, work.search.grid_loss):
                best, best_score = p, column.score
    if best >= 0:
        columns[best].tested = True
        for p in range(pilots.size):
            column = columns[p]
            is_peer = column.paths == 0 and column.score > PEER_SHARE * best_score
            is_peer &= column.score > CERTAIN * settings.threshold * expected_noise(
                pilots, settings, residual, antennas, p
            )
            if (p == best or is_peer) and state.count < len(trial.paths):
                found = strongest(manifold, work.search, residual.gradient, p, CANDIDATE_TOLERANCE)
                add_path(trial, p, found[1] / column.information, found[0])
        return ONE_MORE if state.count == current.state[0].count + 1 else FORCED

    for k in range(state.count):
        path = current.paths[k]
        limit = settings.threshold * expected_noise(
            pilots, settings, residual, antennas, path.pilot
        )
        has_room = columns[path.pilot].paths < settings.paths_per_pilot
        if path.split_score > _WORTH_SPLITTING * limit and has_room and not path.tested:
            path.tested = True
            _split(manifold, trial, k)
            return ONE_MORE
    return NO_MOVE


@kernel
def _is_promising(settings: Settings, column: Any, limit: float, grid_loss: float) -> bool:
    stands_out = column.score * column.freedom / column.misfit > settings.threshold
    if column.paths > 1 and 16 * column.score < column.excess and not stands_out:
        return False  # energy from all around is scattering, not paths
    # The score overlooks what the pilot's other paths would give up, much among few antennas.
    overlooked = 1 + 16 * column.paths / column.freedom
    return column.score * overlooked > _WORTH_ADDING * grid_loss * limit


@kernel
def _split(manifold: Manifold, hypothesis: Hypothesis, index: int) -> None:
    path = hypothesis.paths[index]
    centre, cos, sin = direction_of(path), math.cos(path.split_angle), math.sin(path.split_angle)
    along, across = tangents(manifold, centre)
    way = shifted(shifted((0.0, 0.0, 0.0), cos, along), sin, across)
    reach = min(_SPLIT_PHASE / phase_spread(manifold, way), 0.5)
    path.gain *= 0.55
    point(path, moved(manifold, centre, reach * cos, reach * sin))
    add_path(hypothesis, path.pilot, path.gain, moved(manifold, centre, -reach * cos, -reach * sin))
