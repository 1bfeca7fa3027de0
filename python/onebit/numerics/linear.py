"""The linear algebra that kernels need.

BLAS is not used: its calls cost more than these small products, its threads would fight ours,
and a distribution's NumPy may come with the slow reference version.

*Planes* hold complex rows as float32 pairs: row 2i is the real part and row 2i + 1 the imaginary.
"""

import math

import numpy as np

from .compiler import inline, kernel
from .lanes import LANES, add_product, flatten, lane_sum, load, splat, store

# Short sums stay in the cache and keep float32 accurate.
_BLOCK = 256


@kernel
def multiply(left: np.ndarray, transposed: bool, right: np.ndarray, out: np.ndarray) -> None:
    """Set `out` to `left @ right` or `left.T @ right`, in tiles of four rows by two registers."""
    rows, width = out.shape
    depth = right.shape[0]
    row_step, depth_step = (1, left.shape[1]) if transposed else (left.shape[1], 1)
    flat, zero = flatten(left), splat(0)
    for start in range(0, depth, _BLOCK):
        # Tiles at the edges repeat their last row or register, and write the same values twice.
        for i0 in range(0, rows, 4):
            i1, i2, i3 = min(i0 + 1, rows - 1), min(i0 + 2, rows - 1), min(i0 + 3, rows - 1)
            for j0 in range(0, width, 2 * LANES):
                j1 = min(j0 + LANES, width - LANES)
                a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = zero
                for k in range(start, min(start + _BLOCK, depth)):
                    low, high, at = load(right, k, j0), load(right, k, j1), k * depth_step
                    a = splat(flat[np.uintp(at + i0 * row_step)])
                    b = splat(flat[np.uintp(at + i1 * row_step)])
                    c = splat(flat[np.uintp(at + i2 * row_step)])
                    d = splat(flat[np.uintp(at + i3 * row_step)])
                    a0, a1 = add_product(a0, a, low), add_product(a1, a, high)
                    b0, b1 = add_product(b0, b, low), add_product(b1, b, high)
                    c0, c1 = add_product(c0, c, low), add_product(c1, c, high)
                    d0, d1 = add_product(d0, d, low), add_product(d1, d, high)
                if start > 0:
                    one = splat(1)
                    a0 = add_product(a0, one, load(out, i0, j0))
                    a1 = add_product(a1, one, load(out, i0, j1))
                    b0 = add_product(b0, one, load(out, i1, j0))
                    b1 = add_product(b1, one, load(out, i1, j1))
                    c0 = add_product(c0, one, load(out, i2, j0))
                    c1 = add_product(c1, one, load(out, i2, j1))
                    d0 = add_product(d0, one, load(out, i3, j0))
                    d1 = add_product(d1, one, load(out, i3, j1))
                for row, first, second in ((i0, a0, a1), (i1, b0, b1), (i2, c0, c1), (i3, d0, d1)):
                    store(out, row, j0, first)
                    store(out, row, j1, second)
    if depth == 0:
        clear(out)


@kernel
def dot(left: np.ndarray, i: int, right: np.ndarray, j: int) -> float:
    """Re(left_i^H right_j), for complex rows i and j of two sets of planes."""
    real = imag = splat(0)
    for m in range(0, left.shape[1], LANES):
        real = add_product(real, load(left, 2 * i, m), load(right, 2 * j, m))
        imag = add_product(imag, load(left, 2 * i + 1, m), load(right, 2 * j + 1, m))
    return lane_sum(add_product(real, splat(1), imag))


@kernel
def inner(left: np.ndarray, i: int, right: np.ndarray, j: int) -> complex:
    """left_i^H right_j, for complex rows i and j of two sets of planes."""
    plus = minus = splat(0)
    for m in range(0, left.shape[1], LANES):
        plus = add_product(plus, load(left, 2 * i, m), load(right, 2 * j + 1, m))
        minus = add_product(minus, load(left, 2 * i + 1, m), load(right, 2 * j, m))
    return complex(dot(left, i, right, j), lane_sum(add_product(plus, splat(-1), minus)))


@kernel
def accumulate(target: np.ndarray, i: int, factor: complex, source: np.ndarray, j: int) -> None:
    """target_i += factor * source_j, for complex rows of two sets of planes."""
    real, imag, minus_imag = splat(factor.real), splat(factor.imag), splat(-factor.imag)
    for m in range(0, target.shape[1], LANES):
        x, y = load(source, 2 * j, m), load(source, 2 * j + 1, m)
        u, v = load(target, 2 * i, m), load(target, 2 * i + 1, m)
        store(target, 2 * i, m, add_product(add_product(u, real, x), minus_imag, y))
        store(target, 2 * i + 1, m, add_product(add_product(v, real, y), imag, x))


@kernel
def scale_antennas(planes: np.ndarray, gains: np.ndarray, conjugate: bool) -> None:
    """Multiply every complex row by the one in `gains`, or by its conjugate."""
    zero, minus = splat(0), splat(-1)
    for m in range(0, planes.shape[1], LANES):
        a, b = load(gains, 0, m), add_product(zero, splat(1 - 2 * conjugate), load(gains, 1, m))
        minus_b = add_product(zero, minus, b)
        for row in range(0, len(planes), 2):
            x, y = load(planes, row, m), load(planes, row + 1, m)
            store(planes, row, m, add_product(add_product(zero, a, x), minus_b, y))
            store(planes, row + 1, m, add_product(add_product(zero, a, y), b, x))


@kernel
def clear(planes: np.ndarray) -> None:
    flat = flatten(planes)
    for i in range(flat.size):
        flat[i] = 0


@kernel
def scale(planes: np.ndarray, factor: float) -> None:
    flat = flatten(planes)
    for i in range(flat.size):
        flat[i] *= factor


@kernel
def copy(source: np.ndarray, target: np.ndarray) -> None:
    """Copy `source` to the start of `target`, which is as wide."""
    flat_source, flat_target = flatten(source), flatten(target)
    for i in range(flat_source.size):
        flat_target[i] = flat_source[i]


@inline
def entry(planes: np.ndarray, i: int, m: int) -> complex:
    """Element m of complex row i."""
    return complex(np.float64(planes[2 * i, m]), np.float64(planes[2 * i + 1, m]))


@inline
def power_of(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def cholesky(matrix: np.ndarray, size: int) -> None:
    """Replace the lower triangle with its Cholesky factor.

    The matrix is summed in float32, so a pivot is kept above that rounding error.
    """
    for i in range(size):
        for j in range(i + 1):
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k]
            if i > j:
                matrix[i, j] = value / matrix[j, j]
            else:
                matrix[i, i] = math.sqrt(max(value, 0.0) + 3e-7 * abs(matrix[i, i]) + 1e-30)


@kernel
def solve(factor: np.ndarray, size: int, vector: np.ndarray) -> None:
    """Replace `vector` with the solution of `factor @ factor.T @ x = vector`."""
    for i in range(size):
        value = vector[i]
        for k in range(i):
            value -= factor[i, k] * vector[k]
        vector[i] = value / factor[i, i]
    for i in range(size - 1, -1, -1):
        vector[i] /= factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * vector[i]
