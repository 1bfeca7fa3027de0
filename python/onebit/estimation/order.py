"""How many paths there are: add and split while the likelihood earns it, then drop the rest.

Each move turns `work.current` into `work.trial`, which is fitted and then kept or not. Growing
assumes white noise and tolerable calibration errors, as paths still missing look like worse.
Pruning then tests each path against the noise and errors that the residual really shows.
"""

import cmath
import math
from typing import Any

from .compiler import kernel
from .evidence import evidence, expected_noise, seen_noise, threshold_for
from .faults import leave_out_broken, shows_bias
from .fit import refine
from .hypothesis import (
    ERROR,
    Hypothesis,
    add_path,
    allow_errors,
    assign,
    direction_of,
    point,
    remove_path,
)
from .linear import copy, entry, inner, power_of, scale_antennas
from .manifold import Manifold, moved, phase_spread, shifted, steer, tangents
from .pilot_table import PilotTable
from .residual import examine
from .search import scan, strongest
from .workspace import Settings, Workspace

_NO_MOVE, _FORCED, _ONE_MORE, _ONE_FEWER, _COLLAPSE = range(5)
_GROWING, _COLLAPSING, _PRUNING, _DONE = range(4)
_MOVES_PER_PATH = 16

# Shares of the threshold that a score must reach before a full fit is spent on it.
_WORTH_ADDING, _WORTH_SPLITTING = 0.7, 0.35
# A path whose score or Wald test passes the threshold by this factor needs no fit of its own.
_CERTAIN = 2.0
_COINCIDENCE = 2.0
# Harmonics of the signs are at least 9.5 dB down, so what is within this share of the strongest
# can be added together with it.
PEER_SHARE = 0.15
# In radians of RMS phase: a quarter of a beamwidth to each side.
_SPLIT_PHASE = 0.45
CANDIDATE_TOLERANCE = 0.05


@kernel
def select_paths(
    manifold: Manifold, pilots: PilotTable, settings: Settings, work: Workspace
) -> None:
    """Turn the candidates in `work.trial` into `work.current`, the paths the frame supports."""
    current, trial = work.current, work.trial
    least_gain = min(settings.threshold, settings.split_threshold)
    move, index, stage = _FORCED, -1, _GROWING
    for moves in range(_MOVES_PER_PATH * (len(current.paths) + pilots.size), -1, -1):
        goal = current.state[0].cost - least_gain if move == _ONE_MORE else math.inf
        refine(manifold, pilots, work.samples, work.fit, trial, goal)
        if move == _FORCED or _is_better(manifold, pilots, settings, work, move, index):
            assign(trial, current)
            examine(manifold, pilots, work.samples, work.search, current, work.residual)
        assign(current, trial)

        move = _NO_MOVE
        if stage == _GROWING:
            move, index = _grow(manifold, pilots, settings, work), trial.state[0].count - 1
            if move == _NO_MOVE:
                stage = _COLLAPSING
                move = _start_pruning(settings, work)
        if stage == _COLLAPSING and move == _NO_MOVE:
            stage, move = _PRUNING, _collapse(manifold, pilots, work)
        if stage == _PRUNING and move == _NO_MOVE:
            move, index = _prune(manifold, settings, work)
        if move == _NO_MOVE or moves == 1:
            if current.state[0].error_ridge == 0:
                break
            assign(current, trial)
            allow_errors(trial, 0.0)
            stage, move = _DONE, _FORCED


@kernel
def _is_better(
    manifold: Manifold,
    pilots: PilotTable,
    settings: Settings,
    work: Workspace,
    move: int,
    index: int,
) -> bool:
    """Whether to keep `trial`. For a move of one path, `index` is its place in the larger."""
    current, trial, columns = work.current, work.trial, work.residual.columns
    if move == _ONE_MORE:
        pilot, antennas = trial.paths[index].pilot, work.samples.facts[0].antennas
        noise = expected_noise(pilots, settings, work.residual, antennas, pilot)
        return evidence(manifold, trial, current, noise) > threshold_for(
            manifold, settings, trial, index
        )
    if move == _ONE_FEWER:
        path = current.paths[index]
        noise, needed = (
            seen_noise(path, work.residual),
            threshold_for(manifold, settings, current, index),
        )
    else:
        noise = columns[trial.paths[0].pilot].colour
        needed = (current.state[0].count - trial.state[0].count) * settings.split_threshold
        # One error that explains several pilots' extra paths is far likelier than their agreement.
        crowded = 0
        for p in range(pilots.size):
            crowded += columns[p].paths > 1
        needed *= _COINCIDENCE if crowded > 1 else 1.0
    return not evidence(manifold, current, trial, noise) > needed


@kernel
def _grow(manifold: Manifold, pilots: PilotTable, settings: Settings, work: Workspace) -> int:
    """Mend a fault, or add a path where the residual peaks, or split one."""
    current, trial, residual = work.current, work.trial, work.residual
    state, columns, antennas = trial.state[0], residual.columns, work.samples.facts[0].antennas
    if state.bias_ridge == 0 and not pilots.steady and shows_bias(pilots, residual):
        state.bias_ridge = 2 / (2 + residual.total_power[0])
        return _FORCED
    if leave_out_broken(work.samples, current, residual):
        return _FORCED
    if state.count == len(trial.paths):
        return _NO_MOVE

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
            is_peer &= column.score > _CERTAIN * settings.threshold * expected_noise(
                pilots, settings, residual, antennas, p
            )
            if (p == best or is_peer) and state.count < len(trial.paths):
                found = strongest(manifold, work.search, residual.gradient, p, CANDIDATE_TOLERANCE)
                add_path(trial, p, found[1] / column.information, found[0])
        return _ONE_MORE if state.count == current.state[0].count + 1 else _FORCED

    for k in range(state.count):
        path = current.paths[k]
        limit = settings.threshold * expected_noise(
            pilots, settings, residual, antennas, path.pilot
        )
        has_room = columns[path.pilot].paths < settings.paths_per_pilot
        if path.split_score > _WORTH_SPLITTING * limit and has_room and not path.tested:
            path.tested = True
            _split(manifold, trial, k)
            return _ONE_MORE
    return _NO_MOVE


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


@kernel
def _start_pruning(settings: Settings, work: Workspace) -> int:
    """Where errors in the antennas' gains could have made a path, fit them too from here on."""
    current, suspect = work.current, False
    for k in range(current.state[0].count):
        column = work.residual.columns[current.paths[k].pilot]
        current.paths[k].tested = False
        suspect |= column.paths > 1 or (column.excess > 0 and current.state[0].count > 1)
    if not (suspect and settings.tolerance > 0):
        return _NO_MOVE
    allow_errors(work.trial, settings.tolerance)
    return _FORCED


@kernel
def _collapse(manifold: Manifold, pilots: PilotTable, work: Workspace) -> int:
    """Keep one path a pilot. Paths that fit an error prop each other up, so test them together."""
    trial, search, residual = work.trial, work.search, work.residual
    lead = used = 0
    for p in range(pilots.size):
        used += residual.columns[p].paths > 0
        lead = p if residual.columns[p].power > residual.columns[lead].power else lead
    if trial.state[0].error_ridge == 0 or trial.state[0].count < used + 2:
        return _NO_MOVE

    # Start from the errors that would turn one wave into the strongest pilot's channel.
    columns = work.gamp.temporary
    copy(residual.channel[: len(columns)], columns)
    scan(search, columns)
    direction, output = strongest(manifold, search, columns, lead, CANDIDATE_TOLERANCE)
    steer(manifold, direction, search.waves, 0)
    for m in range(manifold.antennas):
        phase = cmath.phase(
            entry(columns, lead, m) * (output * entry(search.waves, 0, m)).conjugate()
        )
        trial.nuisance[2 * ERROR + 1, m] += phase
        search.waves[2, m], search.waves[3, m] = math.cos(phase), math.sin(phase)
    scale_antennas(columns, search.waves[2:4], True)
    scan(search, columns)
    trial.state[0].count = 0
    for p in range(pilots.size):
        if residual.columns[p].paths > 0:
            direction, output = strongest(manifold, search, columns, p, CANDIDATE_TOLERANCE)
            add_path(trial, p, output / manifold.antennas, direction)
    return _COLLAPSE


@kernel
def _prune(manifold: Manifold, settings: Settings, work: Workspace) -> tuple[int, int]:
    """Drop the most doubtful path that has not been tested yet."""
    current, state = work.current, work.current.state[0]
    weakest, least = -1, _CERTAIN * settings.threshold
    for k in range(state.count):
        path = current.paths[k]
        column = work.residual.columns[path.pilot]
        strength = path.strength / seen_noise(path, work.residual)
        if state.error_ridge > 0 and column.paths > 1:
            # Larger errors could take the path's place, at a cost that grows only as a logarithm.
            half = max(state.error_freedom, 2.0) / 2
            strength = min(strength, half * (1 + math.log1p(strength / half)))
        if not path.tested and not strength > least:
            weakest, least = k, strength
    if weakest < 0:
        return _NO_MOVE, -1
    current.paths[weakest].tested = True
    _drop(manifold, work.trial, weakest, work.search.waves)
    return _ONE_FEWER, weakest


@kernel
def _drop(manifold: Manifold, hypothesis: Hypothesis, index: int, waves: Any) -> None:
    """Remove a path. The most similar one on its pilot takes over what it can of the gain."""
    path, heir, inheritance = hypothesis.paths[index], index, 0j
    steer(manifold, direction_of(path), waves, 0)
    for k in range(hypothesis.state[0].count):
        if k != index and hypothesis.paths[k].pilot == path.pilot:
            steer(manifold, direction_of(hypothesis.paths[k]), waves, 1)
            likeness = inner(waves, 1, waves, 0) / manifold.antennas
            if power_of(likeness) > power_of(inheritance):
                heir, inheritance = k, likeness
    hypothesis.paths[heir].gain += inheritance * path.gain
    remove_path(hypothesis, index)
