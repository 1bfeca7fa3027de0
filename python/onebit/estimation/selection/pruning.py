"""Moves that doubt a hypothesis's paths. Each changes `work.trial`, a copy of `work.current`."""

import cmath
import math
from typing import Any

from ...aperture.manifold import Manifold, moved, shifted, steer
from ...aperture.search import CANDIDATE_TOLERANCE, scan, strongest
from ...numerics.compiler import kernel
from ...numerics.linear import copy, entry, inner, power_of, scale_antennas
from ..fitting.hypothesis import (
    COLLAPSE,
    ERROR,
    FORCED,
    NO_MOVE,
    ONE_FEWER,
    REFLECT,
    Hypothesis,
    add_path,
    allow_errors,
    direction_of,
    point,
    remove_path,
)
from ..observation.pilot_table import PilotTable
from ..observation.samples import EXACT
from ..workspace import Settings, Workspace
from .evidence import CERTAIN, seen_noise

# A path whose strength, times the square of what a sample is worth, exceeds this has no mirror.
_UNLIKE_ITS_MIRROR = 12.0


@kernel
def start_pruning(settings: Settings, work: Workspace) -> int:
    """Where errors in the antennas' gains could have made a path, fit them too from here on."""
    current, suspect = work.current, False
    for k in range(current.state[0].count):
        column = work.residual.columns[current.paths[k].pilot]
        current.paths[k].tested = False
        suspect |= column.paths > 1 or (column.excess > 0 and current.state[0].count > 1)
    if not (suspect and settings.tolerance > 0):
        return NO_MOVE
    allow_errors(work.trial, settings.tolerance)
    return FORCED


@kernel
def collapse(manifold: Manifold, pilots: PilotTable, work: Workspace) -> int:
    """Keep one path a pilot. Paths that fit an error prop each other up, so test them together."""
    trial, search, residual = work.trial, work.search, work.residual
    lead = used = 0
    for p in range(pilots.size):
        used += residual.columns[p].paths > 0
        lead = p if residual.columns[p].power > residual.columns[lead].power else lead
    if trial.state[0].error_ridge == 0 or trial.state[0].count < used + 2:
        return NO_MOVE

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
    return COLLAPSE


@kernel
def prune(manifold: Manifold, settings: Settings, work: Workspace) -> tuple[int, int]:
    """Drop the most doubtful path that has not been tested yet."""
    current, state = work.current, work.current.state[0]
    weakest, least = -1, CERTAIN * settings.threshold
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
        return NO_MOVE, -1
    current.paths[weakest].tested = True
    _drop(manifold, work.trial, weakest, work.search.waves)
    return ONE_FEWER, weakest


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


@kernel
def reflect(manifold: Manifold, work: Workspace) -> tuple[int, int]:
    """Mirror a path about its pilot's strongest.

    At a high SNR signs keep only phases, and a weaker wave ripples those as its mirror image does.
    """
    current, facts = work.current, work.samples.facts[0]
    count = current.state[0].count
    worth = current.state[0].weight / (len(work.samples.level) * facts.antennas)
    for k in range(count):
        path, lead = current.paths[k], k
        for j in range(count):
            other = current.paths[j]
            if other.pilot == path.pilot and power_of(other.gain) > power_of(
                current.paths[lead].gain
            ):
                lead = j
        is_doubtful = facts.kind != EXACT and path.strength * worth**2 < _UNLIKE_ITS_MIRROR
        if lead != k and is_doubtful and not path.reflected:
            path.reflected = True
            mirror, pivot = work.trial.paths[k], current.paths[lead]
            centre = direction_of(pivot)
            image = shifted(centre, 1.0, shifted(centre, -1.0, direction_of(path)))
            point(mirror, moved(manifold, image, 0.0, 0.0))
            mirror.gain = -path.gain.conjugate() * pivot.gain**2 / power_of(pivot.gain)
            mirror.reflected = True
            return REFLECT, k
    return NO_MOVE, -1
