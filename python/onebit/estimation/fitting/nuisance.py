"""Unknowns that each antenna has for itself: a DC bias, and an error in its gain.

Antenna m receives exp(amplitude + j phase) times its channel, plus its bias. The four unknowns
have Gaussian priors and touch no other antenna, so they are eliminated antenna by antenna (a
Schur complement) before the paths' equations are solved.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from ...numerics.compiler import inline, kernel
from ...numerics.lanes import aligned_zeros, flatten, padded
from ...numerics.linear import accumulate, clear, dot, multiply
from ...numerics.special import phasor
from .hypothesis import BIAS, ERROR, Hypothesis

_UNKNOWNS = 4
# Beyond its tolerance, an error variance is less likely by this power of its size.
_ERROR_PRIOR_SLOPE = 1.5
_LARGEST_ERROR_VARIANCE = 3.0
# Keeps the complement above float32's rounding when errors can mimic a path exactly.
_SAFETY = 1 + 1e-5


class Nuisance(NamedTuple):
    ways: np.ndarray  # per unknown: the derivative of every slot's channel
    response: np.ndarray  # the information times one such derivative
    spare: np.ndarray  # per sample
    curvature: np.ndarray  # (4, 4, antennas), then its Cholesky factor
    # Four rows for each parameter's mixed derivatives, and four for the slope; then the step.
    coupling: np.ndarray
    slope: np.ndarray
    turn: np.ndarray  # planes: exp(amplitude + j phase)


def new_nuisance(antennas: int, rows: int, slots: int, parameters: int) -> Nuisance:
    width = padded(antennas)
    return Nuisance(
        ways=aligned_zeros(_UNKNOWNS, 2 * slots, width),
        response=aligned_zeros(2 * slots, width),
        spare=aligned_zeros(rows, width),
        curvature=aligned_zeros(_UNKNOWNS, _UNKNOWNS, width),
        coupling=aligned_zeros(_UNKNOWNS * parameters, width),
        slope=aligned_zeros(_UNKNOWNS, width),
        turn=aligned_zeros(2, width),
    )


@inline
def has_nuisance(hypothesis: Hypothesis) -> bool:
    return hypothesis.state[0].bias_ridge > 0 or hypothesis.state[0].error_ridge > 0


@kernel
def update_turn(nuisance: Nuisance, hypothesis: Hypothesis) -> None:
    for m in range(nuisance.turn.shape[1]):
        size = f32(math.exp(hypothesis.nuisance[2 * ERROR, m]))
        cos, sin = phasor(hypothesis.nuisance[2 * ERROR + 1, m] / (2 * math.pi))
        nuisance.turn[0, m], nuisance.turn[1, m] = size * cos, size * sin


@kernel
def linearise(
    nuisance: Nuisance,
    hypothesis: Hypothesis,
    basis: np.ndarray,
    channel: np.ndarray,
    weight: np.ndarray,
    jacobian: np.ndarray,
    path_slot: np.ndarray,
    per_path: int,
) -> None:
    """Fill in the unknowns' curvature and their coupling with the paths."""
    state, slots = hypothesis.state[0], len(channel) // 2
    signals = slots - (state.bias_ridge > 0)
    clear(nuisance.ways)
    clear(nuisance.curvature)
    clear(nuisance.coupling[: _UNKNOWNS * (state.count * per_path + 1)])
    for part in range(2):
        if state.bias_ridge > 0:
            nuisance.ways[2 * BIAS + part, 2 * signals + part, :] = 1
        for slot in range(signals if state.error_ridge > 0 else 0):
            accumulate(nuisance.ways[2 * ERROR + part], slot, (1 + 0j, 1j)[part], channel, slot)

    response = nuisance.response[: 2 * slots]
    spare = flatten(nuisance.spare)
    weights = flatten(weight)
    for k in range(_UNKNOWNS):
        if _ridge(hypothesis, k) > 0:
            multiply(basis, True, nuisance.ways[k, : 2 * slots], nuisance.spare)
            for i in range(spare.size):
                spare[i] *= weights[i]
            multiply(basis, False, nuisance.spare, response)
            project(nuisance, response, nuisance.curvature[k])
            for i in range(state.count * per_path):
                slot = path_slot[i // per_path]
                rows = jacobian[2 * i : 2 * i + 2], response[2 * slot : 2 * slot + 2]
                _add_products(rows[0], rows[1], nuisance.coupling[_UNKNOWNS * i + k])


@kernel
def project(nuisance: Nuisance, despread: np.ndarray, out: np.ndarray) -> None:
    """Turn a derivative by the slots' channels into one by the four unknowns."""
    clear(out)
    for k in range(_UNKNOWNS):
        _add_products(despread, nuisance.ways[k], out[k])


@kernel
def _add_products(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(left)):
        for m in range(out.size):
            out[m] += left[row, m] * right[row, m]


@inline
def _ridge(hypothesis: Hypothesis, unknown: int) -> float:
    state = hypothesis.state[0]
    return state.bias_ridge if unknown // 2 == BIAS else state.error_ridge


@kernel
def learn_error_size(nuisance: Nuisance, hypothesis: Hypothesis, tolerance: float) -> bool:
    """Take MacKay's step towards the likeliest error variance. Return whether it has settled.

    Also set the `doubt`: what integrating the errors out adds to the cost.
    """
    state = hypothesis.state[0]
    squares = dot(hypothesis.nuisance, ERROR, hypothesis.nuisance, ERROR)
    freedom = volume = 0.0
    for k in range(2 * ERROR, 2 * ERROR + 2):
        for curvature in nuisance.curvature[k, k]:
            freedom += curvature / (curvature + state.error_ridge)
            volume += math.log1p(max(curvature, 0) / state.error_ridge)
    state.error_freedom = freedom
    state.doubt = (squares * state.error_ridge + volume) / 2
    state.doubt -= _ERROR_PRIOR_SLOPE * math.log(tolerance * state.error_ridge)
    variance = squares / (freedom + 2 * _ERROR_PRIOR_SLOPE)
    variance = min(max(variance, tolerance), _LARGEST_ERROR_VARIANCE)
    change, state.error_ridge = variance * state.error_ridge, 1 / variance
    return abs(change - 1) < 0.03


@kernel
def eliminate(
    nuisance: Nuisance, hypothesis: Hypothesis, hessian: np.ndarray, slope: np.ndarray, size: int
) -> float:
    """Reduce the paths' equations. Return twice the fall in cost from the unknowns alone."""
    factor = nuisance.curvature
    for k in range(_UNKNOWNS):
        ridge = _ridge(hypothesis, k)
        for m in range(factor.shape[2]):
            nuisance.slope[k, m] -= ridge * hypothesis.nuisance[k, m]
            floor = ridge if ridge > 0 else 1.0
            for j in range(k + 1):
                value = np.float64(factor[k, j, m]) * (_SAFETY if j == k else 1.0)
                for i in range(j):
                    value -= factor[k, i, m] * factor[j, i, m]
                factor[k, j, m] = (
                    value / factor[j, j, m] if j < k else math.sqrt(max(value, 0) + floor)
                )
    _whiten(factor, nuisance.slope)
    for i in range(size):
        _whiten(factor, nuisance.coupling[_UNKNOWNS * i :])
        for pair in range(2):
            slope[i] -= dot(nuisance.coupling, 2 * i + pair, nuisance.slope, pair)
            for j in range(i + 1):
                hessian[i, j] -= dot(
                    nuisance.coupling, 2 * i + pair, nuisance.coupling, 2 * j + pair
                )
    return dot(nuisance.slope, 0, nuisance.slope, 0) + dot(nuisance.slope, 1, nuisance.slope, 1)


@kernel
def _whiten(factor: np.ndarray, rows: np.ndarray) -> None:
    for k in range(_UNKNOWNS):
        for j in range(k):
            for m in range(rows.shape[1]):
                rows[k, m] -= factor[k, j, m] * rows[j, m]
        for m in range(rows.shape[1]):
            rows[k, m] /= factor[k, k, m]


@kernel
def recover_step(nuisance: Nuisance, step: np.ndarray, size: int) -> float:
    """Replace the slope with the unknowns' step, given the paths'. Return the largest error's."""
    factor, rows, largest = nuisance.curvature, nuisance.slope, 0.0
    for i in range(2 * size):
        accumulate(rows, i % 2, complex(-step[i // 2]), nuisance.coupling, i)
    for k in range(_UNKNOWNS - 1, -1, -1):
        for m in range(rows.shape[1]):
            for j in range(k + 1, _UNKNOWNS):
                rows[k, m] -= factor[j, k, m] * rows[j, m]
            rows[k, m] /= factor[k, k, m]
            largest = max(largest, abs(rows[k, m]) * (k // 2 == ERROR))
    return largest
