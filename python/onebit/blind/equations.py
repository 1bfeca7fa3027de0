"""A model's covariance, and its Gauss-Newton equations.

Every derivative of the covariance is a sum of *terms* x y^H + y x^H. Whitened, the information
between two terms is four inner products, so no matrix of derivatives is ever formed.

The parameters are the noise; each antenna's scale, amplitude and phase; each product's power; each
source's power and direction; and each echo's real and imaginary part.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..aperture.fitted_direction import direction_of
from ..aperture.manifold import Manifold, differentiate, steer, tangents
from ..numerics.compiler import inline, kernel
from ..numerics.lanes import aligned_zeros, padded
from ..numerics.linear import (
    accumulate,
    clear,
    dot,
    entry,
    inner,
    multiply,
    power_of,
    put,
    set_entry,
)
from .covariance import Covariance
from .intermodulation import write_product
from .sources import AMPLITUDE, MOST_PRODUCTS, PHASE, SCALE, Sources
from .weights import Weights, add_outer, apply_matrix, trace_of_product, whiten_matrix

_HELD = 1e7


class Equations(NamedTuple):
    waves: np.ndarray  # planes, per source: S G a; then two per product
    response: np.ndarray  # planes, one row: S G
    signal: np.ndarray  # the covariance without the noise
    misfit: np.ndarray  # the measured covariance less the model's, whitened
    left: np.ndarray  # planes, per term: x, whitened
    right: np.ndarray  # and y
    parameter: np.ndarray  # that each term belongs to
    counts: np.ndarray  # of the terms and the parameters
    spare: np.ndarray  # planes, four rows
    precision: np.ndarray  # of each parameter's prior
    hessian: np.ndarray  # the lower triangle; then its Cholesky factor
    slope: np.ndarray
    step: np.ndarray


def new_equations(manifold: Manifold, capacity: int) -> Equations:
    antennas, width, per_source = manifold.antennas, padded(manifold.antennas), 1 + manifold.freedom
    size = 1 + 3 * antennas + MOST_PRODUCTS + capacity * (per_source + 2)
    terms = (
        4 * antennas + capacity * (per_source + 2) + MOST_PRODUCTS * (2 + 4 * manifold.freedom) + 1
    )
    rows = (capacity + 2 * MOST_PRODUCTS, 1, antennas, antennas, terms, terms)
    return Equations._make(
        [
            *(aligned_zeros(2 * count, width) for count in rows),
            np.zeros(terms, np.int64),
            np.zeros(2, np.int64),
            aligned_zeros(8, width),
            np.zeros(size),
            np.zeros((size, size)),
            np.zeros(size),
            np.zeros(size),
        ]
    )


@inline
def antenna_rows(model: Sources) -> int:
    return 3 if model.state[0].phase_variance > 0 else 1


@inline
def first_source(manifold: Manifold, model: Sources) -> int:
    """The parameter of its power. Those before it have priors."""
    return 1 + antenna_rows(model) * manifold.antennas + model.state[0].products


@inline
def prior_variance(model: Sources, row: int) -> float:
    state = model.state[0]
    return (
        1.0
        if row == SCALE
        else state.amplitude_variance
        if row == AMPLITUDE
        else state.phase_variance
    )


@kernel
def _pair_power(covariance: Covariance, matrix: np.ndarray) -> float:
    """The sum of |entry|² over pairs of live antennas."""
    total, live = 0.0, covariance.live
    for m in range(len(live)):
        for n in range(m if live[m] else 0):
            total += 2 * live[n] * power_of(entry(matrix, m, n))
    return total


@kernel
def predict(
    manifold: Manifold,
    covariance: Covariance,
    weights: Weights,
    model: Sources,
    equations: Equations,
) -> float:
    """Set the model's misfit, and return -log of its priors."""
    state, waves, signal, antennas = (
        model.state[0],
        equations.waves,
        equations.signal,
        model.antennas,
    )
    penalty = 0.0
    for m in range(manifold.antennas):
        size = math.exp(antennas[SCALE, m] + antennas[AMPLITUDE, m])
        set_entry(equations.response, 0, m, cmath.rect(size, antennas[PHASE, m]))
        for row in range(antenna_rows(model)):
            penalty += antennas[row, m] ** 2 / (2 * prior_variance(model, row))

    state.strain = 2 * penalty
    clear(signal)
    for k in range(state.count):
        steer(manifold, direction_of(model.sources[k]), waves, k)
        multiply(waves, k, equations.response, False)
        add_outer(signal, complex(model.sources[k].power), waves, k, waves, k)
    for k in range(state.echoes):
        echo = model.echoes[k]
        add_outer(signal, echo.value, waves, echo.first, waves, echo.second)
        add_outer(signal, echo.value.conjugate(), waves, echo.second, waves, echo.first)
    for k in range(state.products):
        product = model.products[k]
        penalty += product.power**2 / (2 * product.variance)
        for side in range(2 if product.even else 1):
            row, even = state.count + 2 * k + side, product.even * (1 - 2 * side)
            write_product(
                waves,
                product.source,
                product.odd,
                product.other,
                even,
                manifold.antennas,
                waves,
                row,
            )
            for m in range(manifold.antennas):
                set_entry(
                    waves, row, m, entry(waves, row, m) * abs(entry(equations.response, 0, m))
                )
            add_outer(signal, complex(product.power), waves, row, waves, row)

    difference = weights.spare[1]
    for n in range(manifold.antennas):
        put(difference, n, 1 + 0j, covariance.matrix, n)
        accumulate(difference, n, -1 + 0j, signal, n)
        difference[2 * n, n] -= state.noise * math.exp(2 * antennas[SCALE, n])
    state.unexplained = _pair_power(covariance, difference) / weights.facts[0].freedom
    whiten_matrix(weights, difference, equations.misfit)
    state.misfit = weights.facts[0].precision * trace_of_product(equations.misfit, equations.misfit)
    return penalty


@kernel
def add_term(
    weights: Weights,
    equations: Equations,
    parameter: int,
    factor: complex,
    x: np.ndarray,
    i: int,
    y: np.ndarray,
    j: int,
) -> None:
    """Add `factor * x_i y_j^H` and its adjoint to a parameter's derivative."""
    term = equations.counts[0]
    apply_matrix(weights.whitener, x, i, equations.left, term)
    put(equations.left, term, factor, equations.left, term)
    apply_matrix(weights.whitener, y, j, equations.right, term)
    equations.parameter[term], equations.counts[0] = parameter, term + 1


@kernel
def linearise(manifold: Manifold, weights: Weights, model: Sources, equations: Equations) -> None:
    """After `predict`: the Hessian and the slope, at the model's dispersion."""
    state, hessian, slope = model.state[0], equations.hessian, equations.slope
    size = first_source(manifold, model) + state.count * (1 + manifold.freedom) + 2 * state.echoes
    equations.counts[0], equations.counts[1] = 0, size
    for i in range(size):
        # A weak prior keeps what the data do not fix from wandering.
        equations.precision[i], slope[i] = 1.0, 0.0
    _differentiate_antennas(manifold, weights, model, equations)
    _differentiate_sources(manifold, weights, model, equations)
    _differentiate_products(manifold, weights, model, equations)

    for i in range(size):
        for j in range(i + 1):
            hessian[i, j] = equations.precision[i] * (i == j)
    _hold_mean_sizes(weights, model, manifold.antennas, hessian)
    precision = weights.facts[0].precision / state.dispersion
    for term in range(equations.counts[0]):
        i = equations.parameter[term]
        slope[i] += precision * term_slope(equations, equations.misfit, term)
        for other in range(term + 1):
            j = equations.parameter[other]
            times = 2 if i == j and other != term else 1
            hessian[max(i, j), min(i, j)] += (
                times * precision * term_information(equations, term, other)
            )


@kernel
def _hold_mean_sizes(weights: Weights, model: Sources, antennas: int, hessian: np.ndarray) -> None:
    """The antennas' common size would trade against every power, and hide how sure those are."""
    for row in range(min(antenna_rows(model), PHASE)):
        first = 1 + row * antennas
        for m in range(antennas):
            for n in range(m + 1):
                is_live = weights.whitener[2 * m, m] * weights.whitener[2 * n, n] != 0
                hessian[first + m, first + n] += _HELD * is_live


@inline
def term_information(equations: Equations, term: int, other: int) -> float:
    x, y = equations.left, equations.right
    crossed = inner(y, term, x, other) * inner(y, other, x, term)
    return 2 * (crossed + inner(y, term, y, other) * inner(x, other, x, term)).real


@kernel
def term_slope(equations: Equations, matrix: np.ndarray, term: int) -> float:
    apply_matrix(matrix, equations.left, term, equations.spare, 3)
    return 2 * dot(equations.right, term, equations.spare, 3)


@kernel
def _differentiate_antennas(
    manifold: Manifold, weights: Weights, model: Sources, equations: Equations
) -> None:
    spare, count = equations.spare, manifold.antennas
    for m in range(count):
        clear(spare)
        spare[0, m], own = 1.0, math.exp(2 * model.antennas[SCALE, m])
        add_term(weights, equations, 0, complex(own / 2), spare, 0, spare, 0)
        put(spare, 1, 1 + 0j, equations.signal, m)
        spare[2, m] += model.state[0].noise * own
        add_term(weights, equations, 1 + m, 1 + 0j, spare, 0, spare, 1)
        for row in range(antenna_rows(model)):
            parameter = 1 + row * count + m
            if row != SCALE:
                _differentiate_gain(model, equations, m, row)
                add_term(
                    weights,
                    equations,
                    parameter,
                    1j if row == PHASE else 1 + 0j,
                    spare,
                    0,
                    spare,
                    1,
                )
            equations.precision[parameter] = 1 / prior_variance(model, row)
            equations.slope[parameter] = -model.antennas[row, m] / prior_variance(model, row)


@kernel
def _differentiate_gain(model: Sources, equations: Equations, antenna: int, row: int) -> None:
    """Write what moves with an antenna's gain. A product turns by the sum of its exponents."""
    state, waves = model.state[0], equations.waves
    put(equations.spare, 1, 1 + 0j, equations.signal, antenna)
    for k in range(state.products if row == PHASE else 0):
        product = model.products[k]
        for side in range(2 if product.even else 1):
            index, turns = state.count + 2 * k + side, product.odd + product.even * (1 - 2 * side)
            factor = (turns - 1) * product.power * entry(waves, index, antenna).conjugate()
            accumulate(equations.spare, 1, factor, waves, index)


@kernel
def _differentiate_sources(
    manifold: Manifold, weights: Weights, model: Sources, equations: Equations
) -> None:
    state, waves, spare, parameter = (
        model.state[0],
        equations.waves,
        equations.spare,
        first_source(manifold, model),
    )
    for k in range(state.count):
        add_term(weights, equations, parameter, 0.5 + 0j, waves, k, waves, k)
        # Row 0 is this source's wave, and row 1 all that it is multiplied with.
        put(spare, 0, 1 + 0j, waves, k)
        put(spare, 1, complex(model.sources[k].power), waves, k)
        for index in range(state.echoes):
            echo = model.echoes[index]
            if k == echo.first:
                accumulate(spare, 1, echo.value.conjugate(), waves, echo.second)
            elif k == echo.second:
                accumulate(spare, 1, echo.value, waves, echo.first)
        for way in range(manifold.freedom):
            differentiate(
                manifold,
                tangents(manifold, direction_of(model.sources[k]))[way],
                1 + 0j,
                spare,
                0,
                2,
            )
            add_term(weights, equations, parameter + 1 + way, 1 + 0j, spare, 2, spare, 1)
        parameter += 1 + manifold.freedom
    for index in range(2 * state.echoes):
        echo = model.echoes[index // 2]
        add_term(
            weights,
            equations,
            parameter + index,
            1j if index % 2 else 1 + 0j,
            waves,
            echo.first,
            waves,
            echo.second,
        )


@kernel
def _differentiate_products(
    manifold: Manifold, weights: Weights, model: Sources, equations: Equations
) -> None:
    """A product turns with its sources, by its exponents."""
    state, waves, spare, first = (
        model.state[0],
        equations.waves,
        equations.spare,
        first_source(manifold, model),
    )
    for k in range(state.products):
        product, parameter = model.products[k], first - state.products + k
        equations.precision[parameter], equations.slope[parameter] = (
            1 / product.variance,
            -product.power / product.variance,
        )
        for side in range(2 if product.even else 1):
            row = state.count + 2 * k + side
            add_term(weights, equations, parameter, 0.5 + 0j, waves, row, waves, row)
            put(spare, 0, 1 + 0j, waves, row)
            for source, exponent in (
                (product.source, product.odd),
                (product.other, product.even * (1 - 2 * side)),
            ):
                for way in range(manifold.freedom if exponent * product.power != 0 else 0):
                    tangent = tangents(manifold, direction_of(model.sources[source]))[way]
                    differentiate(manifold, tangent, complex(exponent * product.power), spare, 0, 2)
                    add_term(
                        weights,
                        equations,
                        first + source * (1 + manifold.freedom) + 1 + way,
                        1 + 0j,
                        spare,
                        2,
                        spare,
                        0,
                    )
