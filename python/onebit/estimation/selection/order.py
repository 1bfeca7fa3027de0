"""How many paths there are: add and split while the likelihood earns it, then drop the rest.

Each move turns `work.current` into `work.trial`, which is fitted and then kept or not. Growing
assumes white noise and tolerable calibration errors, as paths still missing look like worse.
Pruning then tests each path against the noise and errors that the residual really shows.
"""

import math

from ...aperture.manifold import Manifold, steer
from ...numerics.compiler import kernel
from ...numerics.linear import inner, power_of
from ..diagnosis.residual import examine
from ..fitting.fit import refine
from ..fitting.hypothesis import (
    FORCED,
    NO_MOVE,
    ONE_FEWER,
    ONE_MORE,
    REFLECT,
    allow_errors,
    assign,
    direction_of,
)
from ..observation.pilot_table import PilotTable
from ..workspace import Settings, Workspace
from .evidence import evidence, expected_noise, seen_noise, threshold_for
from .growth import grow
from .pruning import collapse, prune, reflect, start_pruning

_GROWING, _COLLAPSING, _PRUNING, _REFLECTING = range(4)
_MOVES_PER_PATH = 16
# One error that explains several pilots' extra paths is far likelier than their coincidence.
_COINCIDENCE = 2.0
# Waves whose |correlation|² exceeds this are one answer, even from aliased directions.
_SAME_WAVE = 0.96


@kernel
def select_paths(
    manifold: Manifold, pilots: PilotTable, settings: Settings, work: Workspace
) -> None:
    """Turn the candidates in `work.trial` into `work.current`, the paths the frame supports."""
    current, trial = work.current, work.trial
    least_gain = min(settings.threshold, settings.split_threshold)
    moves_left = _MOVES_PER_PATH * (len(current.paths) + pilots.size)
    move, index, stage = FORCED, -1, _GROWING
    while move != NO_MOVE:
        goal = current.state[0].cost - least_gain if move == ONE_MORE else math.inf
        refine(manifold, pilots, work.samples, work.fit, trial, goal)
        if move == FORCED or _is_better(manifold, pilots, settings, work, move, index):
            assign(trial, current)
            examine(manifold, pilots, work.samples, work.search, current, work.residual)
        assign(current, trial)

        move, moves_left = NO_MOVE, moves_left - 1
        stage = stage if moves_left > 0 else _REFLECTING
        if stage == _GROWING:
            move, index = grow(manifold, pilots, settings, work), trial.state[0].count - 1
            if move == NO_MOVE:
                stage, move = _COLLAPSING, start_pruning(settings, work)
        if stage == _COLLAPSING and move == NO_MOVE:
            stage, move = _PRUNING, collapse(manifold, pilots, work)
        if stage == _PRUNING and move == NO_MOVE:
            move, index = prune(manifold, settings, work)
        if move == NO_MOVE:
            stage = _REFLECTING
            if current.state[0].error_ridge > 0:
                allow_errors(trial, 0.0)
                move = FORCED
            else:
                move, index = reflect(manifold, work)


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
    if move == REFLECT:
        return _mirror_wins(manifold, work, index)
    if move == ONE_MORE:
        pilot, antennas = trial.paths[index].pilot, work.samples.facts[0].antennas
        noise = expected_noise(pilots, settings, work.residual, antennas, pilot)
        needed = threshold_for(manifold, settings, trial, index)
        return evidence(manifold, trial, current, noise) > needed
    if move == ONE_FEWER:
        noise = seen_noise(current.paths[index], work.residual)
        needed = threshold_for(manifold, settings, current, index)
    else:
        noise, crowded = columns[trial.paths[0].pilot].colour, 0
        for p in range(pilots.size):
            crowded += columns[p].paths > 1
        needed = (current.state[0].count - trial.state[0].count) * settings.split_threshold
        needed *= _COINCIDENCE if crowded > 1 else 1.0
    return not evidence(manifold, current, trial, noise) > needed


@kernel
def _mirror_wins(manifold: Manifold, work: Workspace, index: int) -> bool:
    """Also note by how much the winner leads, unless both fits found the same paths."""
    current, trial, mirror = work.current, work.trial, work.trial.paths[index]
    waves = work.search.waves
    steer(manifold, direction_of(mirror), waves, 0)
    for k in range(current.state[0].count):
        if current.paths[k].pilot == mirror.pilot:
            steer(manifold, direction_of(current.paths[k]), waves, 1)
            if power_of(inner(waves, 0, waves, 1) / manifold.antennas) > _SAME_WAVE:
                return False
    lead = (current.state[0].cost - trial.state[0].cost) / seen_noise(mirror, work.residual)
    mirror.mirror_lead = current.paths[index].mirror_lead = abs(lead)
    return lead > 0
