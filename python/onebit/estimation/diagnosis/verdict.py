"""What is wrong with a frame: its status, and the goodness of fit."""

import math
from typing import Any

from ...aperture.manifold import Manifold, distance_outside, dot3, lobe, shifted
from ...numerics.compiler import inline, kernel
from ...numerics.linear import power_of
from ...result.estimate import (
    AMBIGUOUS,
    BAD_ANTENNA,
    ENDFIRE,
    FROZEN_SIGNS,
    OK,
    POOR_FIT,
    TOO_MANY_PATHS,
    UNRESOLVED,
)
from ..fitting.hypothesis import Hypothesis, direction_of
from ..observation.samples import CELLS, SIGNS, Samples
from ..workspace import Settings
from .residual import Residual, relative_error

# Variances: of the phases under a stale calibration, and of relative gains on any one pilot.
_STALE, _UNLIKE_A_WAVE = math.radians(12) ** 2, 0.5
_LEAST_FIT = 0.85
# How many deviations away a wrong answer must be.
_SIGMAS = 3.0
# The log-likelihood by which a path must beat its own sidelobe, or its mirror image.
_CLEAR_LEAD = 4.0


@kernel
def judge(
    manifold: Manifold,
    settings: Settings,
    samples: Samples,
    hypothesis: Hypothesis,
    residual: Residual,
    summary: Any,
) -> None:
    """Set the summary's status, fit and bad antenna. The gravest fault names the status."""
    facts, antennas = samples.facts[0], samples.facts[0].antennas
    explained = unexplained = phase_excess = phase_energy = 0.0
    is_stale, is_crowded = False, False
    for p in range(len(residual.columns) - 1):
        column = residual.columns[p]
        error = relative_error(column, antennas)
        explained, unexplained = explained + column.energy, unexplained + column.excess
        is_stale |= error > _UNLIKE_A_WAVE
        if column.paths and column.excess > 0:
            phase_excess += column.phase_misfit - column.colour * antennas
        phase_energy += column.phase_energy
        is_full = column.paths == settings.paths_per_pilot > 1
        is_full |= hypothesis.state[0].count == len(hypothesis.paths) and column.paths > 1
        # So many paths would also fit swapped cables, or still more paths, without a trace.
        is_crowded |= is_full and (column.paths > 2 or error > 2 * settings.tolerance)
    is_stale |= phase_excess > max(_STALE, 9 * settings.tolerance) * phase_energy
    summary.fit = explained / (explained + unexplained) if unexplained > 0 else 1.0
    expected = 0
    for is_used in settings.used:
        expected += is_used
    summary.fit *= antennas / expected
    summary.bad_antenna = facts.broken

    if _is_frozen(manifold, samples, hypothesis):
        summary.status = FROZEN_SIGNS
    elif summary.bad_antenna >= 0:
        summary.status = BAD_ANTENNA
    elif is_crowded:
        summary.status = TOO_MANY_PATHS
    elif is_stale or summary.fit < _LEAST_FIT:
        summary.status = POOR_FIT
    else:
        summary.status = judge_directions(manifold, hypothesis)


@inline
def _is_frozen(manifold: Manifold, samples: Samples, hypothesis: Hypothesis) -> bool:
    """Whether too few samples lie near a threshold, where alone they tell of their mean."""
    facts, state = samples.facts[0], hypothesis.state[0]
    if facts.kind != SIGNS:
        return facts.kind == CELLS and facts.frozen_share >= 0.5
    parameters = state.count * (2 + manifold.freedom)
    is_clear = state.weight < 0.1 * len(samples.level) * facts.antennas
    return facts.frozen_share >= 0.5 or (is_clear and state.weight < parameters)


@kernel
def judge_directions(manifold: Manifold, hypothesis: Hypothesis) -> int:
    """The status that the paths' directions and covariances call for."""
    status, paths = OK, hypothesis.paths
    for k in range(hypothesis.state[0].count):
        path, direction = paths[k], direction_of(paths[k])
        margin = _SIGMAS * math.sqrt(path.variance_along + path.variance_across)
        if manifold.rank == 1 and abs(direction[0]) + margin > manifold.radius:
            return ENDFIRE
        if path.mirror_lead < _CLEAR_LEAD:
            return AMBIGUOUS
        for index in range(len(manifold.lobes)):
            shift, pattern = lobe(manifold, index)
            is_visible = distance_outside(manifold, shifted(direction, 1.0, shift)) < margin
            if is_visible and path.strength * (1 - power_of(pattern)) < _CLEAR_LEAD:
                return AMBIGUOUS
        for j in range(hypothesis.state[0].count):
            gap = shifted(direction, -1.0, direction_of(paths[j]))
            if j != k and paths[j].pilot == path.pilot and dot3(gap, gap) < margin * margin:
                status = UNRESOLVED
    return status
