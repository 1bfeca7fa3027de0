"""Maximum likelihood for a given set of paths, by Gauss-Newton steps on the exact likelihood.

The parameters are each path's Re gain, Im gain and direction; then, where levels tell of the
noise, a stretch of all gains and 1/σ together. The frame is (pilots) x (channel), so sums over
snapshots are taken once per pair of pilots and not once per pair of parameters.
"""

import math
from typing import NamedTuple

import numpy as np

from .compiler import inline, kernel
from .hypothesis import BIAS, ERROR, Hypothesis, assign, direction_of, new_hypothesis, point
from .lanes import LANES, add_product, aligned_zeros, load, padded, splat, store
from .likelihood import Totals, evaluate
from .linear import (
    accumulate,
    cholesky,
    clear,
    copy,
    dot,
    multiply,
    power_of,
    scale_antennas,
    solve,
)
from .manifold import Manifold, differentiate, moved, phase_spread, shifted, steer, tangents
from .nuisance import (
    Nuisance,
    eliminate,
    has_nuisance,
    learn_error_size,
    linearise,
    new_nuisance,
    project,
    recover_step,
    update_turn,
)
from .pilot_table import PilotTable
from .samples import SIGNS, Samples
from .search import LONGEST_STEP

_MOST_STEPS = 40
_MOST_RETREATS = 6
# In log-likelihood. What is left is a tenth of a standard deviation, over all parameters.
_CONVERGED = 0.01
# Close paths could cancel each other with huge gains. They pay this, times their own power over
# their sum's, in log-likelihood.
_CANCELLING_COST = 0.05


class Fit(NamedTuple):
    """Work space. A *slot* is one of the pilots in use, or the bias, which comes last."""

    sign_ridge: float  # the gains' prior precision, which holds them when signs are separable
    level_ridge: float  # the same where levels are known
    tolerance: float  # the least variance of the errors in the antennas' gains
    learn_noise: bool
    slot_pilot: np.ndarray
    path_slot: np.ndarray
    basis: np.ndarray  # the slots' rows of the pilot table
    channel: np.ndarray  # planes, per slot
    despread: np.ndarray  # planes, per slot
    jacobian: np.ndarray  # planes: the derivative of its slot's channel by each parameter
    products: np.ndarray
    information: np.ndarray  # a 2 x 2 matrix per antenna
    weighted: np.ndarray  # planes, one row
    nuisance: Nuisance
    hessian: np.ndarray
    slope: np.ndarray
    step: np.ndarray
    origin: Hypothesis


def new_fit(
    manifold: Manifold,
    pilots: PilotTable,
    capacity: int,
    priors: tuple[float, float, float],
    learn: bool,
) -> Fit:
    slots, rows = min(pilots.size, capacity) + 1, pilots.basis.shape[1]
    size, width = capacity * (2 + manifold.freedom) + 1, padded(manifold.antennas)
    return Fit(
        *priors,
        learn_noise=learn,
        slot_pilot=np.zeros(slots, np.int64),
        path_slot=np.zeros(capacity, np.int64),
        basis=aligned_zeros(2 * slots, rows),
        channel=aligned_zeros(2 * slots, width),
        despread=aligned_zeros(2 * slots, width),
        jacobian=aligned_zeros(2 * size, width),
        products=aligned_zeros(4, rows),
        information=aligned_zeros(4, width),
        weighted=aligned_zeros(2, width),
        nuisance=new_nuisance(manifold.antennas, rows, slots, size),
        hessian=np.zeros((size, size)),
        slope=np.zeros(size),
        step=np.zeros(size),
        origin=new_hypothesis(capacity, manifold.antennas),
    )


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
        _build_equations(manifold, samples, fit, hypothesis, slots)
        if stretches:
            _add_stretch(manifold, samples, fit, hypothesis, slots, totals)
        settled = state.error_ridge == 0 or learn_error_size(
            fit.nuisance, hypothesis, fit.tolerance
        )
        promise = _solve_step(fit, hypothesis, size)
        hopeless = iteration > 1 and totals.cost - 20 * promise > goal
        if (settled and not promise > _CONVERGED) or hopeless or iteration == _MOST_STEPS:
            break

        assign(hypothesis, fit.origin)
        before = totals.cost + _penalty(hypothesis, True)
        length, improved = _safe_length(manifold, fit, hypothesis, stretches), False
        for retreat in range(_MOST_RETREATS + 1):
            _advance(manifold, fit, hypothesis, length * (retreat < _MOST_RETREATS), stretches)
            totals = _evaluate(manifold, samples, fit, hypothesis, slots)
            improved = (
                retreat < _MOST_RETREATS and totals.cost + _penalty(hypothesis, True) < before
            )
            if improved:
                break
            length *= 0.35
        if not improved:
            break
    _store_covariances(manifold, fit, hypothesis, size)


@kernel
def pair_information(
    basis: np.ndarray, p: int, q: int, weight: np.ndarray, products: np.ndarray, out: np.ndarray
) -> None:
    """Per antenna, the 2 x 2 information that links (Re, Im) of two pilots' channels."""
    for index in range(4):
        left, right, product = basis[2 * p + index // 2], basis[2 * q + index % 2], products[index]
        for row in range(product.size):
            product[row] = left[row] * right[row]
    multiply(products, False, weight, out)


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


@kernel
def _penalty(hypothesis: Hypothesis, with_errors: bool) -> float:
    """-log prior. The errors' part is the only one that a stretch leaves alone."""
    state, nuisance = hypothesis.state[0], hypothesis.nuisance
    total = state.bias_ridge * dot(nuisance, BIAS, nuisance, BIAS)
    total += with_errors * state.error_ridge * dot(nuisance, ERROR, nuisance, ERROR)
    for k in range(hypothesis.state[0].count):
        total += hypothesis.paths[k].ridge * power_of(hypothesis.paths[k].gain)
    return total / 2


@kernel
def _build_equations(
    manifold: Manifold, samples: Samples, fit: Fit, hypothesis: Hypothesis, slots: int
) -> None:
    """The paths' part of J' score and J' W J, and their coupling with the bias."""
    state, per_path = hypothesis.state[0], 2 + manifold.freedom
    count, jacobian, hessian = state.count, fit.jacobian, fit.hessian
    multiply(fit.basis, False, samples.score, fit.despread[: 2 * slots])
    for k in range(count):
        path, row = hypothesis.paths[k], k * per_path
        clear(jacobian[2 * row + 2 : 2 * row + 4])
        accumulate(jacobian, row + 1, 1j, jacobian, row)
        ways = tangents(manifold, direction_of(path))
        for way in range(manifold.freedom):
            differentiate(manifold, ways[way], path.gain, jacobian, row, row + 2 + way)
        for i in range(row, row + per_path):
            fit.slope[i] = dot(jacobian, i, fit.despread, fit.path_slot[k])

    signals = slots - (state.bias_ridge > 0)
    for p in range(signals):
        for q in range(p, signals):
            pair_information(fit.basis, p, q, samples.weight, fit.products, fit.information)
            for i in range(count * per_path):
                if fit.path_slot[i // per_path] == p:
                    weigh_row(fit.information, jacobian, i, fit.weighted, 0)
                    for j in range(i if p == q else 0, count * per_path):
                        if fit.path_slot[j // per_path] == q:
                            hessian[i, j] = hessian[j, i] = dot(fit.weighted, 0, jacobian, j)
    if has_nuisance(hypothesis):
        channel, weight = fit.channel[: 2 * slots], samples.weight
        linearise(
            fit.nuisance, hypothesis, fit.basis, channel, weight, jacobian, fit.path_slot, per_path
        )
        project(fit.nuisance, fit.despread[: 2 * slots], fit.nuisance.slope)

    for k in range(count):
        path, row = hypothesis.paths[k], k * per_path
        fit.slope[row] -= path.ridge * path.gain.real
        fit.slope[row + 1] -= path.ridge * path.gain.imag
        for i in range(per_path):
            # A direction is known beforehand to within its range, about 1.
            hessian[row + i, row + i] += path.ridge if i < 2 else 1.0


@kernel
def weigh_row(information: np.ndarray, planes: np.ndarray, i: int, out: np.ndarray, j: int) -> None:
    """out_j = information.T @ planes_i, antenna by antenna."""
    for m in range(0, out.shape[1], LANES):
        real, imag = load(planes, 2 * i, m), load(planes, 2 * i + 1, m)
        for part in range(2):
            value = add_product(splat(0), real, load(information, part, m))
            store(out, 2 * j + part, m, add_product(value, imag, load(information, 2 + part, m)))


@kernel
def _add_stretch(
    manifold: Manifold,
    samples: Samples,
    fit: Fit,
    hypothesis: Hypothesis,
    slots: int,
    totals: Totals,
) -> None:
    """The last row of the equations.

    Stretching gains and 1/σ together, in place of moving 1/σ alone, avoids a cancellation that
    float32 would not survive at a high SNR.
    """
    state, per_path = hypothesis.state[0], 2 + manifold.freedom
    last, prior = state.count * per_path, 2 * _penalty(hypothesis, False)
    multiply(fit.basis, False, samples.cross, fit.despread[: 2 * slots])
    for i in range(last):
        path = hypothesis.paths[i // per_path]
        part = (path.gain.real, path.gain.imag, 0.0, 0.0)[i % per_path]
        mixed = dot(fit.jacobian, i, fit.despread, fit.path_slot[i // per_path])
        fit.hessian[last, i] = mixed + path.ridge * part
    fit.hessian[last, last] = totals.stretch_curvature + prior + 1e-3
    fit.slope[last] = -totals.stretch_slope - prior
    if has_nuisance(hypothesis):
        coupling = fit.nuisance.coupling[4 * last : 4 * last + 4]
        project(fit.nuisance, fit.despread[: 2 * slots], coupling)
        accumulate(coupling, BIAS, complex(state.bias_ridge), hypothesis.nuisance, BIAS)


@kernel
def _solve_step(fit: Fit, hypothesis: Hypothesis, size: int) -> float:
    """Find Newton's step, and return the fall in cost that it promises."""
    promise = 0.0
    if has_nuisance(hypothesis):
        promise = eliminate(fit.nuisance, hypothesis, fit.hessian, fit.slope, size)
    for i in range(size):
        fit.step[i] = fit.slope[i]
    cholesky(fit.hessian, size)
    solve(fit.hessian, size, fit.step)
    for i in range(size):
        promise += fit.step[i] * fit.slope[i]
    return promise / 2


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


@kernel
def _store_covariances(manifold: Manifold, fit: Fit, hypothesis: Hypothesis, size: int) -> None:
    """Read each path's diagonal block of the inverse Hessian."""
    per_path = 2 + manifold.freedom
    for k in range(hypothesis.state[0].count):
        path, row = hypothesis.paths[k], k * per_path
        real, mixed, imag = _inverse_block(fit, size, row, 2)
        x, y = path.gain.real, path.gain.imag
        wald = (imag * x * x - 2 * mixed * x * y + real * y * y) / (real * imag - mixed * mixed)
        path.strength = wald / 2 if wald > 0 else 0.0
        block = _inverse_block(fit, size, row + 2, manifold.freedom)
        path.variance_along, path.covariance, path.variance_across = block


@kernel
def _inverse_block(fit: Fit, size: int, row: int, width: int) -> tuple[float, float, float]:
    first = mixed = second = 0.0
    for column in range(width):
        for i in range(size):
            fit.step[i] = i == row + column
        solve(fit.hessian, size, fit.step)
        if column == 0:
            first = fit.step[row]
        else:
            mixed, second = fit.step[row], fit.step[row + 1]
    return first, mixed, second
