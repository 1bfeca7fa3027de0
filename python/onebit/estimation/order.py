"""How many paths there are: add and split while the likelihood earns it, then drop the rest.

Each move turns `work.current` into `work.trial`, which is fitted and then kept or not. Growing
assumes white noise and tolerable calibration errors, as paths still missing look like worse.
Pruning then tests each path against the noise and errors that the residual really shows.
"""

import math
from typing import Any

from .compiler import kernel
from .evidence import against_errors, leakage, likelihood_gain, novelty, threshold_for, tolerated_error
from .faults import leave_out_broken, shows_bias
from .fit import refine
from .hypothesis import Hypothesis, add_path, assign, direction_of, point, remove_path
from .linear import inner, power_of
from .manifold import Manifold, moved, phase_spread, shifted, steer, tangents
from .pilot_table import PilotTable
from .residual import Residual, examine
from .search import strongest
from .workspace import Settings, Workspace

_NO_MOVE, _FORCED, _ONE_MORE, _ONE_FEWER = range(4)

# Shares of the threshold that a score must reach before a full fit is spent on it.
_WORTH_ADDING, _WORTH_SPLITTING = 0.7, 0.3
# A path whose score or Wald test passes the threshold by this factor needs no fit of its own.
_CERTAIN = 2.0
# Harmonics of the signs are at least 9.5 dB down, so what is within this share of the strongest
# can be added together with it.
PEER_SHARE = 0.15
# In radians of RMS phase: a quarter of a beamwidth to each side.
_SPLIT_PHASE = 0.45
CANDIDATE_TOLERANCE = 0.05


@kernel
def select_paths(manifold: Manifold, pilots: PilotTable, settings: Settings, work: Workspace) -> None:
    """Turn the candidates in `work.trial` into `work.current`, the paths that the frame supports."""
    current, trial = work.current, work.trial
    least_gain = min(settings.threshold, settings.split_threshold)
    move, index, growing = _FORCED, -1, True
    for _ in range(16 * len(current.paths) + 4 * pilots.count):
        goal = current.state[0].cost - least_gain if move == _ONE_MORE else math.inf
        refine(manifold, pilots, work.samples, work.fit, trial, goal)
        if move == _FORCED or _is_better(manifold, pilots, settings, work, move, index):
            assign(trial, current)
            examine(manifold, pilots, work.samples, work.search, current, work.residual)

        assign(current, trial)
        if growing:
            move = _grow(manifold, pilots, settings, work)
            index, growing = trial.state[0].count - 1, move != _NO_MOVE
            if not growing:
                for k in range(current.state[0].count):
                    current.paths[k].tested = False
        if not growing:
            move, index = _prune(manifold, pilots, settings, work)
            if move == _NO_MOVE:
                break


@kernel
def _is_better(
    manifold: Manifold, pilots: PilotTable, settings: Settings, work: Workspace, move: int, index: int
) -> bool:
    """Whether to keep `trial`, which differs by path `index` of the larger hypothesis."""
    larger, smaller = (work.trial, work.current) if move == _ONE_MORE else (work.current, work.trial)
    path, antennas = larger.paths[index], work.samples.facts[0].antennas
    column, needed = work.residual.columns[path.pilot], threshold_for(manifold, settings, larger, index)
    gain = likelihood_gain(manifold, larger, smaller)
    share = novelty(manifold, larger, smaller, path.pilot, work.search.waves)
    noise = leakage(pilots, settings, work.residual, antennas, path.pilot, move == _ONE_FEWER)
    if move == _ONE_MORE:
        errors = tolerated_error(settings, column, antennas) / share if column.paths > 0 else 0.0
        return (1 + noise) / gain + errors < 1 / needed

    noise += column.colour * path.interference
    evidence = gain / noise
    if column.paths > 1:
        explained = max(gain, share * column.energy / 2)
        evidence = min(evidence, against_errors(settings, column, antennas, noise, explained))
    return not evidence > needed


@kernel
def _grow(manifold: Manifold, pilots: PilotTable, settings: Settings, work: Workspace) -> int:
    """Mend a fault, or add a path where the residual peaks, or split one."""
    current, trial, residual = work.current, work.trial, work.residual
    state, columns, antennas = trial.state[0], residual.columns, work.samples.facts[0].antennas
    if state.bias_ridge == 0 and not pilots.steady and shows_bias(pilots, residual):
        state.bias_ridge = 2 / (2 + residual.total_power[0])
        return _FORCED
    if leave_out_broken(work.samples, residual):
        return _FORCED
    if state.count == len(trial.paths):
        return _NO_MOVE

    best, best_score = -1, 0.0
    for p in range(pilots.count):
        column = columns[p]
        is_open = column.paths < settings.paths_per_pilot and not column.tested
        if is_open and column.score > best_score:
            limit = _score_limit(pilots, settings, residual, antennas, p)
            if _is_promising(settings, column, limit, work.search.grid_loss):
                best, best_score = p, column.score
    if best >= 0:
        columns[best].tested = True
        for p in range(pilots.count):
            column = columns[p]
            is_peer = column.paths == 0 and column.score > PEER_SHARE * best_score
            is_peer &= column.score > _CERTAIN * _score_limit(pilots, settings, residual, antennas, p)
            if (p == best or is_peer) and state.count < len(trial.paths):
                found = strongest(manifold, work.search, residual.gradient, p, CANDIDATE_TOLERANCE)
                add_path(trial, p, found[1] / column.information, found[0])
        return _ONE_MORE if state.count == current.state[0].count + 1 else _FORCED

    for k in range(state.count):
        path = current.paths[k]
        limit = _score_limit(pilots, settings, residual, antennas, path.pilot)
        has_room = columns[path.pilot].paths < settings.paths_per_pilot
        if path.split_score > _WORTH_SPLITTING * limit and has_room and not path.tested:
            path.tested = True
            _split(manifold, trial, k)
            return _ONE_MORE
    return _NO_MOVE


@kernel
def _score_limit(
    pilots: PilotTable, settings: Settings, residual: Residual, antennas: int, pilot: int
) -> float:
    """The score at which one more path on a pilot would just be kept."""
    column = residual.columns[pilot]
    errors = tolerated_error(settings, column, antennas) * column.energy / 2
    errors += leakage(pilots, settings, residual, antennas, pilot, False)
    # A narrowband path that is still missing looks like coloured noise, so trust that only so far.
    return settings.threshold * (min(column.colour, 4.0) + errors)


@kernel
def _is_promising(settings: Settings, column: Any, limit: float, grid_loss: float) -> bool:
    stands_out = column.score * column.freedom / column.misfit > settings.threshold
    if column.paths > 1 and 16 * column.score < column.excess and not stands_out:
        return False  # energy from all around is scattering, not paths
    # Beside a path, or among few antennas, the score falls short of what a fit gains.
    is_beside = column.paths > 0 and column.excess / 2 > limit
    return is_beside or column.score > _WORTH_ADDING * grid_loss * limit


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
def _prune(
    manifold: Manifold, pilots: PilotTable, settings: Settings, work: Workspace
) -> tuple[int, int]:
    """Drop all but one of a pilot's paths if errors explain them, or else the most doubtful path."""
    current, residual, antennas = work.current, work.residual, work.samples.facts[0].antennas
    for p in range(pilots.count):
        if residual.columns[p].paths > 2 and _collapse(manifold, settings, work, p):
            return _FORCED, -1

    weakest, least = -1, _CERTAIN * settings.threshold
    for k in range(current.state[0].count):
        path = current.paths[k]
        column = residual.columns[path.pilot]
        noise = column.colour * path.interference
        noise += leakage(pilots, settings, residual, antennas, path.pilot, True)
        evidence = path.strength / noise
        if column.paths > 1:
            evidence = against_errors(settings, column, antennas, noise, path.strength)
        if not path.tested and not evidence > least:
            weakest, least = k, evidence
    if weakest < 0:
        return _NO_MOVE, -1
    current.paths[weakest].tested = True
    _drop(manifold, work.trial, weakest, work.search.waves)
    return _ONE_FEWER, weakest


@kernel
def _collapse(manifold: Manifold, settings: Settings, work: Workspace, pilot: int) -> bool:
    """Paths that fit a gain error prop each other up, so they are also tested all together."""
    trial, waves, column = work.trial, work.search.waves, work.residual.columns[pilot]
    gain, direction = 0j, (0.0, 0.0, 0.0)
    for k in range(trial.state[0].count):
        if trial.paths[k].pilot == pilot:
            steer(manifold, direction_of(trial.paths[k]), waves, 0)
            alone = inner(waves, 0, work.residual.channel, pilot) / manifold.antennas
            if power_of(alone) > power_of(gain):
                gain, direction = alone, direction_of(trial.paths[k])
    explained = (1 - power_of(gain) / column.power) * column.energy / 2
    antennas = work.samples.facts[0].antennas
    evidence = against_errors(settings, column, antennas, column.colour, explained)
    if evidence > (column.paths - 1) * settings.split_threshold:
        return False
    for k in range(trial.state[0].count - 1, -1, -1):
        if trial.paths[k].pilot == pilot:
            remove_path(trial, k)
    add_path(trial, pilot, gain, direction)
    return True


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
