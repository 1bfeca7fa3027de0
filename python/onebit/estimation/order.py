"""How many paths there are: add and split while the likelihood earns it, then drop the rest."""

import math

from .compiler import inline, kernel
from .fit import refine
from .hypothesis import (
    Hypothesis,
    add_path,
    assign,
    direction_of,
    paths_on,
    point,
    remove_path,
    write_column,
)
from .linear import dot, inner, power_of
from .manifold import Manifold, moved, phase_spread, shifted, steer, tangents
from .pilot_table import PilotTable
from .residual import Residual, chi_square_limit, examine, relative_error
from .search import Search, strongest
from .workspace import Settings, Workspace

# Shares of the threshold that a score must reach before a full fit is spent on it.
_WORTH_ADDING, _WORTH_SPLITTING = 0.7, 0.45
# A path whose Wald test passes the threshold by this factor is kept without a fit.
_CERTAIN = 2.0
# Harmonics of the signs are at least 9.5 dB down, so what is within this share of the strongest
# can be added together with it.
PEER_SHARE = 0.15
# In radians of RMS phase: a quarter of a beamwidth to each side.
_SPLIT_PHASE = 0.45
CANDIDATE_TOLERANCE = 0.05


@kernel
def select_paths(manifold: Manifold, pilots: PilotTable, settings: Settings, work: Workspace) -> None:
    """Turn the candidates in `work.current` into the paths that the frame supports."""
    samples, current, trial, residual = work.samples, work.current, work.trial, work.residual
    assign(current, trial)
    changed, growing, goal, pilot, dropped = True, True, math.inf, -1, -1
    for _ in range(8 * len(current.paths) + 4 * pilots.count + 8):
        refine(manifold, pilots, samples, work.fit, trial, goal)
        if dropped >= 0:
            changed = not _is_needed(manifold, pilots, settings, work, dropped)
        elif pilot >= 0:
            errors = _error_power(manifold, pilots, settings, work, pilot, False)
            evidence = _evidence(manifold, work.search, trial, current, pilot, 1.0, errors)
            changed = evidence > settings.threshold
        if changed:
            assign(trial, current)
            examine(manifold, pilots, samples, work.search, current, residual)

        assign(current, trial)
        if growing:
            growing, pilot = _propose_growth(manifold, pilots, settings, work)
            goal = current.state[0].cost - settings.threshold if pilot >= 0 else math.inf
            changed = True
            if not growing:
                for k in range(current.state[0].count):
                    current.paths[k].tested = False
        if not growing:
            dropped, goal = _propose_drop(manifold, pilots, settings, work), math.inf
            if dropped < 0:
                break


@kernel
def _propose_growth(
    manifold: Manifold, pilots: PilotTable, settings: Settings, work: Workspace
) -> tuple[bool, int]:
    """Make `trial` larger. Return whether it is, and the pilot to test it on, or -1 for no test."""
    current, trial, residual, search = work.current, work.trial, work.residual, work.search
    state, columns = trial.state[0], residual.columns
    if state.bias_ridge == 0 and not pilots.steady and _shows_bias(pilots, residual):
        state.bias_ridge = 2 / (2 + residual.total_power[0])
        return True, -1
    if state.count == len(trial.paths):
        return False, -1

    best, best_score = -1, 0.0
    for p in range(pilots.count):
        column = columns[p]
        limit = _score_limit(manifold, pilots, settings, work, p)
        promising = column.score > _WORTH_ADDING * limit * search.grid_loss
        # Beside a path, or among few antennas, the score falls short of what a fit gains.
        promising |= column.paths > 0 and column.excess / 2 > limit
        # Energy from all around is scattering, not paths.
        stands_out = column.score * column.freedom / column.misfit > settings.threshold
        is_diffuse = 16 * column.score < column.excess and not stands_out and column.paths > 1
        has_room = column.paths < settings.paths_per_pilot
        if promising and has_room and not (is_diffuse or column.tested) and column.score > best_score:
            best, best_score = p, column.score
    if best >= 0:
        columns[best].tested = True
        tested = best
        for p in range(pilots.count):
            column = columns[p]
            is_peer = column.paths == 0 and column.score > PEER_SHARE * best_score
            is_peer &= column.score > _CERTAIN * _score_limit(manifold, pilots, settings, work, p)
            if (p == best or is_peer) and state.count < len(trial.paths):
                direction, output = strongest(
                    manifold, search, residual.gradient, p, CANDIDATE_TOLERANCE
                )
                add_path(trial, p, output / column.information, direction)
                tested = -1 if p != best else tested
        return True, tested

    for k in range(state.count):
        path = current.paths[k]
        limit = _score_limit(manifold, pilots, settings, work, path.pilot)
        has_room = columns[path.pilot].paths < settings.paths_per_pilot
        if path.split_score > _WORTH_SPLITTING * limit and has_room and not path.tested:
            path.tested = True
            _split(manifold, trial, k)
            return True, path.pilot
    return False, -1


@kernel
def _shows_bias(pilots: PilotTable, residual: Residual) -> bool:
    """Whether the antennas have DC, each its own or all the same, beyond what pilots leak to it."""
    count, gradient = pilots.count, residual.gradient
    bias, leak, common_leak = residual.columns[count], 0.0, 0.0
    for p in range(count):
        column, overlap = residual.columns[p], pilots.overlap[count, p]
        leak += math.sqrt(overlap * column.excess)
        common_leak += math.sqrt(overlap * column.score) if column.excess > 0 else 0.0
    common = 0j
    for m in range(gradient.shape[1]):
        common += complex(gradient[2 * count, m], gradient[2 * count + 1, m])
    common_misfit = power_of(common) / bias.information - 2 * common_leak**2
    return bias.misfit - leak**2 > chi_square_limit(
        bias.freedom, residual.sigmas
    ) or common_misfit > chi_square_limit(2.0, residual.sigmas)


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
def _propose_drop(manifold: Manifold, pilots: PilotTable, settings: Settings, work: Workspace) -> int:
    """Take the most doubtful untested path out of `trial`. Return its index, or -1."""
    current, trial, waves = work.current, work.trial, work.search.waves
    weakest, least = -1, _CERTAIN * settings.threshold
    for k in range(current.state[0].count):
        path = current.paths[k]
        column = work.residual.columns[path.pilot]
        errors = _error_power(manifold, pilots, settings, work, path.pilot, True)
        noise = column.colour * path.interference + errors * column.information / 2
        if not path.tested and path.strength / noise < least:
            weakest, least = k, path.strength / noise
    if weakest < 0:
        return -1

    path = current.paths[weakest]
    path.tested = True
    remove_path(trial, weakest)
    # The most similar path on its pilot takes over what it can of the gain.
    heir, inheritance = -1, 0j
    steer(manifold, direction_of(path), waves, 0)
    for k in range(trial.state[0].count):
        if trial.paths[k].pilot == path.pilot:
            steer(manifold, direction_of(trial.paths[k]), waves, 1)
            likeness = inner(waves, 1, waves, 0) / manifold.antennas
            if power_of(likeness) > power_of(inheritance):
                heir, inheritance = k, likeness
    if heir >= 0:
        trial.paths[heir].gain += inheritance * path.gain
    return weakest


@inline
def _is_needed(
    manifold: Manifold, pilots: PilotTable, settings: Settings, work: Workspace, index: int
) -> bool:
    """Whether `current`'s path earns its place against `trial`, which lacks it."""
    path = work.current.paths[index]
    noise = work.residual.columns[path.pilot].colour * path.interference
    errors = _error_power(manifold, pilots, settings, work, path.pilot, True)
    evidence = _evidence(manifold, work.search, work.current, work.trial, path.pilot, noise, errors)
    return evidence > settings.threshold


@kernel
def _evidence(
    manifold: Manifold,
    search: Search,
    larger: Hypothesis,
    smaller: Hypothesis,
    pilot: int,
    noise: float,
    errors: float,
) -> float:
    """The log-likelihood that one more path adds, against noise and calibration error together.

    Args:
        noise: the noise that the path meets, over the white noise that the likelihood assumes.
        errors: the power that calibration errors put in one beam, in `current`'s units.
    """
    state, waves = larger.state[0], search.waves
    gain = smaller.state[0].cost - state.cost
    # Bartlett's correction: with few telling samples, a parameter gains more than its share.
    parameters = state.count * (2 + manifold.freedom) + (state.bias_ridge > 0) * 2 * manifold.antennas
    gain /= noise * (1 + parameters / state.weight)
    if not gain > 0:
        return 0.0
    write_column(manifold, larger, pilot, waves, 1, waves)
    write_column(manifold, smaller, pilot, waves, 2, waves)
    novelty = dot(waves, 1, waves, 1)
    if paths_on(smaller, pilot) > 0:
        novelty -= power_of(inner(waves, 2, waves, 1)) / dot(waves, 2, waves, 2)
    return 1 / (1 / gain + errors * manifold.antennas / max(novelty, 1e-300))


@kernel
def _error_power(
    manifold: Manifold, pilots: PilotTable, settings: Settings, work: Workspace, pilot: int, seen: bool
) -> float:
    """The power that errors in the antennas' gains put in one beam of a pilot.

    To add a path, errors are taken at their tolerance. To keep one, at what is `seen` if larger.
    """
    antennas, total = work.samples.facts[0].antennas, 0.0
    for p in range(pilots.count):
        column = work.residual.columns[p]
        # A pilot's only path is not made by its own errors.
        if column.paths > (1 if seen and p == pilot else 0):
            variance = max(settings.tolerance, relative_error(column, antennas) if seen else 0.0)
            total += pilots.overlap[pilot, p] * variance * column.power
    return total / antennas


@kernel
def _score_limit(
    manifold: Manifold, pilots: PilotTable, settings: Settings, work: Workspace, pilot: int
) -> float:
    """The score at which one more path on a pilot would just be kept."""
    column = work.residual.columns[pilot]
    errors = _error_power(manifold, pilots, settings, work, pilot, False)
    # A narrowband path that is still missing looks like coloured noise, so trust that only so far.
    return settings.threshold * (min(column.colour, 4.0) + errors * column.information / 2)
