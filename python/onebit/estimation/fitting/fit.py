"""Maximum likelihood for a given set of paths, by Gauss-Newton steps on the exact likelihood."""

import math

from ...aperture.manifold import Manifold, moved, phase_spread, shifted, steer, tangents
from ...aperture.search import LONGEST_STEP
from ...numerics.compiler import inline, kernel
from ...numerics.linear import (
    accumulate,
    clear,
    copy,
    dot,
    multiply,
    power_of,
    scale_antennas,
)
from ..observation.likelihood import Totals, evaluate
from ..observation.pilot_table import PilotTable
from ..observation.samples import SIGNS, Samples
from .equations import Fit, add_stretch, build_equations, penalty, solve_step, store_covariances
from .hypothesis import BIAS, ERROR, Hypothesis, assign, direction_of, point
from .nuisance import (
    has_nuisance,
    learn_error_size,
    recover_step,
    update_turn,
)

_MOST_STEPS = 40
_MOST_RETREATS = 6
# In log-likelihood. What is left is a tenth of a standard deviation, over all parameters.
_CONVERGED = 0.01
# Close paths could cancel each other with huge gains. They pay this, times their own power over
# their sum's, in log-likelihood.
_CANCELLING_COST = 0.05


@kernel
def refine(
    manifold: Manifold,
    pilots: PilotTable,
    samples: Samples,
    fit: Fit,
    hypothesis: Hypothesis,
    goal: float,
) -> None:
    """Move `hypothesis` to the nearest maximum, or give up once its cost cannot fall to `goal`.

    Afterwards its paths have their covariances, and `samples` holds its terms.
    """
    state, slots = hypothesis.state[0], _assign_slots(pilots, fit, hypothesis)
    stretches = fit.learn_noise and samples.facts[0].kind != SIGNS
    size = state.count * (2 + manifold.freedom) + stretches
    totals = _evaluate(manifold, samples, fit, hypothesis, slots)
    for iteration in range(_MOST_STEPS + 1):
        _set_ridges(manifold, samples, fit, hypothesis)
        build_equations(manifold, samples, fit, hypothesis, slots)
        if stretches:
            add_stretch(manifold, samples, fit, hypothesis, slots, totals)
        settled = state.error_ridge == 0 or learn_error_size(
            fit.nuisance, hypothesis, fit.tolerance
        )
        promise = solve_step(fit, hypothesis, size)
        hopeless = iteration > 1 and totals.cost - 20 * promise > goal
        if (settled and not promise > _CONVERGED) or hopeless or iteration == _MOST_STEPS:
            break

        assign(hypothesis, fit.origin)
        before = totals.cost + penalty(hypothesis, True)
        length, improved = _safe_length(manifold, fit, hypothesis, stretches), False
        for retreat in range(_MOST_RETREATS + 1):
            _advance(manifold, fit, hypothesis, length * (retreat < _MOST_RETREATS), stretches)
            totals = _evaluate(manifold, samples, fit, hypothesis, slots)
            improved = retreat < _MOST_RETREATS and totals.cost + penalty(hypothesis, True) < before
            if improved:
                break
            length *= 0.35
        if not improved:
            break
    store_covariances(manifold, fit, hypothesis, size)


@kernel
def _assign_slots(pilots: PilotTable, fit: Fit, hypothesis: Hypothesis) -> int:
    state, slots = hypothesis.state[0], 0
    for k in range(state.count):
        slot = 0
        while slot < slots and fit.slot_pilot[slot] != hypothesis.paths[k].pilot:
            slot += 1
        fit.slot_pilot[slot], fit.path_slot[k] = hypothesis.paths[k].pilot, slot
        slots = max(slots, slot + 1)
    if state.bias_ridge > 0:
        fit.slot_pilot[slots] = pilots.size
        slots += 1
    for slot in range(slots):
        first = 2 * fit.slot_pilot[slot]
        copy(pilots.basis[first : first + 2], fit.basis[2 * slot :])
    return slots


@kernel
def _evaluate(
    manifold: Manifold, samples: Samples, fit: Fit, hypothesis: Hypothesis, slots: int
) -> Totals:
    state, channel = hypothesis.state[0], fit.channel[: 2 * slots]
    clear(channel)
    if state.error_ridge > 0:
        update_turn(fit.nuisance, hypothesis)
    for k in range(state.count):
        path, row = hypothesis.paths[k], k * (2 + manifold.freedom)
        steer(manifold, direction_of(path), fit.jacobian, row)
        if state.error_ridge > 0:
            scale_antennas(fit.jacobian[2 * row : 2 * row + 2], fit.nuisance.turn, False)
        accumulate(channel, fit.path_slot[k], path.gain, fit.jacobian, row)
    if state.bias_ridge > 0:
        accumulate(channel, slots - 1, 1 + 0j, hypothesis.nuisance, BIAS)
    multiply(fit.basis, True, channel, samples.mean)
    totals = evaluate(samples, samples.live, state.level_gain)
    state.cost, state.weight = totals.cost, totals.weight
    return totals


@inline
def _set_ridges(manifold: Manifold, samples: Samples, fit: Fit, hypothesis: Hypothesis) -> None:
    ridge = fit.sign_ridge if samples.facts[0].kind == SIGNS else fit.level_ridge
    for k in range(hypothesis.state[0].count):
        power = (
            dot(fit.channel, fit.path_slot[k], fit.channel, fit.path_slot[k]) / manifold.antennas
        )
        hypothesis.paths[k].ridge = ridge + 2 * _CANCELLING_COST / (power + 1e-12)


@inline
def _safe_length(manifold: Manifold, fit: Fit, hypothesis: Hypothesis, stretches: bool) -> float:
    """The share of the step that keeps every path on its lobe and 1/σ positive."""
    per_path, count, excess = 2 + manifold.freedom, hypothesis.state[0].count, 1.0
    for k in range(count):
        ways, shift = tangents(manifold, direction_of(hypothesis.paths[k])), (0.0, 0.0, 0.0)
        for way in range(manifold.freedom):
            shift = shifted(shift, fit.step[k * per_path + 2 + way], ways[way])
        excess = max(excess, phase_spread(manifold, shift) / LONGEST_STEP)
    if stretches:
        excess = max(excess, -2 * fit.step[count * per_path])
    if has_nuisance(hypothesis):
        error_step = recover_step(fit.nuisance, fit.step, count * per_path + stretches)
        excess = max(excess, error_step / LONGEST_STEP)
    return 1 / excess


@kernel
def _advance(
    manifold: Manifold, fit: Fit, hypothesis: Hypothesis, length: float, stretches: bool
) -> None:
    """Set `hypothesis` to the origin plus `length` times the step."""
    assign(fit.origin, hypothesis)
    state, per_path, step = hypothesis.state[0], 2 + manifold.freedom, fit.step
    if length == 0:
        return
    growth = length * step[state.count * per_path] if stretches else 0.0
    state.level_gain *= 1 + growth
    for k in range(state.count):
        path, row = hypothesis.paths[k], k * per_path
        gain = path.gain * (1 + growth) + length * complex(step[row], step[row + 1])
        # The step is linear in gain times direction, so a growing gain needs less of a turn.
        turn = length * min(1.0, math.sqrt(power_of(path.gain) / power_of(gain)))
        across = step[row + 3] if manifold.freedom == 2 else 0.0
        point(path, moved(manifold, direction_of(path), turn * step[row + 2], turn * across))
        path.gain = gain
    if has_nuisance(hypothesis):
        accumulate(hypothesis.nuisance, BIAS, complex(growth), fit.origin.nuisance, BIAS)
        for row in (BIAS, ERROR):
            accumulate(hypothesis.nuisance, row, complex(length), fit.nuisance.slope, row)
