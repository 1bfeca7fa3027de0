"""The Gauss-Newton equations of a hypothesis, and their solution.

The parameters are each path's Re gain, Im gain and direction; then, where levels tell of the
noise, a stretch of all gains and 1/σ together. The frame is (pilots) x (channel), so sums over
snapshots are taken once per pair of pilots and not once per pair of parameters.
"""

from typing import NamedTuple

import numpy as np

from ...aperture.manifold import Manifold, differentiate, tangents
from ...numerics.compiler import kernel
from ...numerics.lanes import LANES, add_product, aligned_zeros, load, padded, splat, store
from ...numerics.linear import (
    accumulate,
    cholesky,
    clear,
    dot,
    multiply,
    power_of,
    solve,
)
from ..observation.likelihood import Totals
from ..observation.pilot_table import PilotTable
from ..observation.samples import Samples
from .hypothesis import BIAS, ERROR, Hypothesis, direction_of, new_hypothesis
from .nuisance import (
    Nuisance,
    eliminate,
    has_nuisance,
    linearise,
    new_nuisance,
    project,
)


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
def penalty(hypothesis: Hypothesis, with_errors: bool) -> float:
    """-log prior. The errors' part is the only one that a stretch leaves alone."""
    state, nuisance = hypothesis.state[0], hypothesis.nuisance
    total = state.bias_ridge * dot(nuisance, BIAS, nuisance, BIAS)
    total += with_errors * state.error_ridge * dot(nuisance, ERROR, nuisance, ERROR)
    for k in range(hypothesis.state[0].count):
        total += hypothesis.paths[k].ridge * power_of(hypothesis.paths[k].gain)
    return total / 2


@kernel
def build_equations(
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
def weigh_row(information: np.ndarray, planes: np.ndarray, i: int, out: np.ndarray, j: int) -> None:
    """out_j = information.T @ planes_i, antenna by antenna."""
    for m in range(0, out.shape[1], LANES):
        real, imag = load(planes, 2 * i, m), load(planes, 2 * i + 1, m)
        for part in range(2):
            value = add_product(splat(0), real, load(information, part, m))
            store(out, 2 * j + part, m, add_product(value, imag, load(information, 2 + part, m)))


@kernel
def add_stretch(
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
    last, prior = state.count * per_path, 2 * penalty(hypothesis, False)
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
def solve_step(fit: Fit, hypothesis: Hypothesis, size: int) -> float:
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


@kernel
def store_covariances(manifold: Manifold, fit: Fit, hypothesis: Hypothesis, size: int) -> None:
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
