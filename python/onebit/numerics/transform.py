"""Linear maps across the antennas, held as chains of sparse matrices.

An FFT of any length, a two-dimensional one and a dense beamformer all take this form, so one
kernel applies them all, to eight pilots at a time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .compiler import kernel
from .lanes import LANES, aligned_zeros, load, store, zero

Factors = list[sparse.csr_matrix]
_LARGEST_RADIX = 61


class Transform(NamedTuple):
    """The factors' rows in one compressed-row table, in the order in which they apply."""

    inputs: int
    first_row: np.ndarray
    first_entry: np.ndarray
    column: np.ndarray
    value: np.ndarray


def as_transform(factors: Factors) -> Transform:
    """Pack factors, merging neighbours where their product is no more work."""
    merged = [sparse.csr_matrix(factors[0])]
    for factor in map(sparse.csr_matrix, factors[1:]):
        is_selection = factor.nnz <= factor.shape[0] or merged[-1].nnz <= merged[-1].shape[0]
        if is_selection:
            merged[-1] = factor @ merged[-1]
        else:
            merged.append(factor)
    row_lengths = np.concatenate([np.diff(factor.indptr) for factor in merged])
    return Transform(
        inputs=int(merged[0].shape[1]),
        first_row=np.cumsum([0, *(factor.shape[0] for factor in merged)], dtype=np.int64),
        first_entry=np.r_[0, np.cumsum(row_lengths)].astype(np.uint32),
        column=np.concatenate([factor.indices for factor in merged]).astype(np.uint32),
        value=np.concatenate([factor.data for factor in merged]).astype(np.complex64),
    )


def new_scratch(transform: Transform) -> np.ndarray:
    """Room for the longest vector that passes through, before and after a factor."""
    longest = max(transform.inputs, int(np.diff(transform.first_row).max()))
    return aligned_zeros(2, longest, 2 * LANES, dtype=np.float32)


def adjoint(factors: Factors) -> Factors:
    return [factor.conj().T.tocsr() for factor in reversed(factors)]


def dft_factors(shape: Sequence[int]) -> Factors:
    """Factors of `numpy.fft.fftn` for a flattened array of this shape."""
    factors = []
    for axis, length in enumerate(shape):
        before = sparse.identity(int(np.prod(shape[:axis])))
        after = sparse.identity(int(np.prod(shape[axis + 1 :])))
        for factor in _fft_factors(length):
            factors.append(sparse.kron(sparse.kron(before, factor, "csr"), after, "csr"))
    return factors


def _fft_factors(length: int) -> Factors:
    """Stockham's mixed-radix stages."""
    factors, remaining, stride = [sparse.identity(length, complex, "csr")], length, 1
    while remaining > 1:
        radix = next((r for r in (4, *range(2, _LARGEST_RADIX + 1)) if remaining % r == 0), None)
        if radix is None:
            return _bluestein_factors(length)
        groups = remaining // radix
        group, out, offset, leg = np.indices((groups, radix, stride, radix)).reshape(4, -1)
        source = (group + leg * groups) * stride + offset
        target = (group * radix + out) * stride + offset
        twiddle = np.exp(-2j * np.pi * out * (leg * groups + group) / remaining)
        factors.append(sparse.csr_matrix((twiddle, (target, source)), shape=(length, length)))
        remaining, stride = groups, stride * radix
    return factors


def _bluestein_factors(length: int) -> Factors:
    """A DFT whose length has a large prime factor, as a convolution with a chirp."""
    size = 1 << (2 * length - 1).bit_length()
    chirp = np.exp(-1j * np.pi * (np.arange(length) ** 2 % (2 * length)) / length)
    wrapped = np.zeros(size, complex)
    wrapped[:length], wrapped[:-length:-1] = chirp.conj(), chirp[1:].conj()
    spread = sparse.diags([chirp], [0], shape=(size, length), format="csr")
    response = sparse.diags(np.fft.fft(wrapped) / size, format="csr")
    fft = _fft_factors(size)
    return [spread, *fft, response, *adjoint(fft), spread.T.tocsr()]


@kernel
def apply(transform: Transform, source: np.ndarray, out: np.ndarray, scratch: np.ndarray) -> None:
    """Transform each complex row of the planes `source` into the same row of `out`."""
    stages = len(transform.first_row) - 1
    outputs = transform.first_row[stages] - transform.first_row[stages - 1]
    for first in range(0, len(source), 2 * LANES):
        rows = min(2 * LANES, len(source) - first)
        before, after = scratch[0], scratch[1]
        for i in range(transform.inputs):
            store(before, i, 0, zero(before))
            store(before, i, LANES, zero(before))
        for row in range(rows):
            lane, values = row // 2 + row % 2 * LANES, source[first + row]
            for i in range(transform.inputs):
                before[i, np.uintp(lane)] = values[i]
        for stage in range(stages):
            _apply_factor(transform, stage, before, after)
            before, after = after, before
        for row in range(rows):
            lane, values = row // 2 + row % 2 * LANES, out[first + row]
            for i in range(outputs):
                values[i] = before[i, np.uintp(lane)]


@kernel
def _apply_factor(transform: Transform, stage: int, source: np.ndarray, out: np.ndarray) -> None:
    """Each row of `source` and `out` holds LANES real parts, then LANES imaginary parts."""
    ends = transform.first_entry[transform.first_row[stage] : transform.first_row[stage + 1] + 1]
    for row in range(len(ends) - 1):
        real_real = real_imag = imag_real = imag_imag = zero(source)
        for at in range(ends[row], ends[np.uintp(row + 1)]):
            value, column = transform.value[np.uintp(at)], transform.column[np.uintp(at)]
            x, y = load(source, column, 0), load(source, column, LANES)
            real_real, real_imag = real_real + value.real * x, real_imag + value.real * y
            imag_real, imag_imag = imag_real + value.imag * x, imag_imag + value.imag * y
        store(out, row, 0, real_real - imag_imag)
        store(out, row, LANES, real_imag + imag_real)
