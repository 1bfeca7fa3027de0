"""Between channels and samples: spreading a channel with waveforms, and despreading.

Whatever runs in time is cut into *blocks* of snapshots that stay in the cache. A block is float32
planes with one complex row per antenna or waveform, so SIMD runs along the snapshots however few
the antennas. Channels are float64 planes with one complex row per waveform, along the antennas.
"""

import numpy as np

from ...numerics.compiler import inline, kernel
from ...numerics.lanes import LANES, aligned_zeros, lane_sums, load, store, zero

STRIDE = 2 * LANES
_LONGEST_BLOCK = 512


def block_shape(snapshots: int) -> tuple[int, int]:
    """The number of blocks and their length. The last may end in padding."""
    blocks = -(-snapshots // _LONGEST_BLOCK)
    length = -(-snapshots // (blocks * STRIDE)) * STRIDE
    return -(-snapshots // length), length


def new_blocks(rows: int, snapshots: int) -> np.ndarray:
    blocks, length = block_shape(snapshots)
    return aligned_zeros(blocks, 2 * rows, length, dtype=np.float32)


def as_blocks(waveforms: np.ndarray) -> np.ndarray:
    """Cut complex `(rows, snapshots)` into blocks."""
    blocks = new_blocks(*waveforms.shape)
    length = blocks.shape[2]
    for index, block in enumerate(blocks):
        part = waveforms[:, index * length : (index + 1) * length]
        block[::2, : part.shape[1]], block[1::2, : part.shape[1]] = part.real, part.imag
    return blocks


@kernel
def spread(channel: np.ndarray, waveforms: np.ndarray, count: int, out: np.ndarray) -> None:
    """out[m, t] = Σ_p channel[p, m] waveforms[p, t], over the first `count` waveforms."""
    for m in range(len(out) // 2):
        for t in range(0, out.shape[1], STRIDE):
            real = imag = next_real = next_imag = zero(out)
            for row in range(0, 2 * count, 2):
                a, b = channel[np.uintp(row), m], channel[np.uintp(row + 1), m]
                x, y = load(waveforms, row, t), load(waveforms, row + 1, t)
                real, imag = real + a * x - b * y, imag + a * y + b * x
                x, y = load(waveforms, row, t + LANES), load(waveforms, row + 1, t + LANES)
                next_real, next_imag = next_real + a * x - b * y, next_imag + a * y + b * x
            store(out, 2 * m, t, real)
            store(out, 2 * m + 1, t, imag)
            store(out, 2 * m, t + LANES, next_real)
            store(out, 2 * m + 1, t + LANES, next_imag)


@kernel
def despread(waveforms: np.ndarray, count: int, block: np.ndarray, out: np.ndarray) -> None:
    """out[p, m] += Σ_t conj(waveforms[p, t]) block[m, t], for the first `count` waveforms."""
    for row in range(0, 2 * count - 2, 4):
        _despread_pair(waveforms, row, block, out)
    if count % 2:
        real, imag = out[2 * count - 2], out[2 * count - 1]
        for m in range(len(block) // 2):
            value = correlate(waveforms, 2 * count - 2, block, m, 0)
            real[m] += value.real
            imag[m] += value.imag


@kernel
def _despread_pair(waveforms: np.ndarray, row: int, block: np.ndarray, out: np.ndarray) -> None:
    """Two waveforms share one sum across the lanes, which is most of a short frame's work."""
    first, second, third, fourth = out[row], out[row + 1], out[row + 2], out[row + 3]
    for m in range(len(block) // 2):
        a = b = c = d = zero(block)
        for t in range(0, waveforms.shape[1], LANES):
            x, y = load(block, 2 * m, t), load(block, 2 * m + 1, t)
            u, v = load(waveforms, row, t), load(waveforms, row + 1, t)
            a, b = a + (x * u + y * v), b + (y * u - x * v)
            u, v = load(waveforms, row + 2, t), load(waveforms, row + 3, t)
            c, d = c + (x * u + y * v), d + (y * u - x * v)
        sums = lane_sums(a, b, c, d)
        first[m] += sums[0]
        second[m] += sums[1]
        third[m] += sums[2]
        fourth[m] += sums[3]


@inline
def correlate(waveforms: np.ndarray, row: int, block: np.ndarray, m: int, start: int) -> complex:
    """Σ_t conj(waveform[t]) block[m, start + t], for the waveform that begins at real row `row`."""
    sums = four_sums(waveforms, row, row, block, m, start)
    return complex(sums[0] + sums[3], sums[2] - sums[1])


@inline
def four_sums(
    patterns: np.ndarray, first: int, second: int, block: np.ndarray, m: int, start: int
) -> tuple[float, float, float, float]:
    """Antenna m's I row times two patterns from `first`, and its Q row times two from `second`."""
    a = b = c = d = e = f = g = h = zero(block)
    for t in range(0, patterns.shape[1], STRIDE):
        x, y = load(block, 2 * m, start + t), load(block, 2 * m + 1, start + t)
        a, b = a + x * load(patterns, first, t), b + x * load(patterns, first + 1, t)
        c, d = c + y * load(patterns, second, t), d + y * load(patterns, second + 1, t)
        u = t + LANES
        x, y = load(block, 2 * m, start + u), load(block, 2 * m + 1, start + u)
        e, f = e + x * load(patterns, first, u), f + x * load(patterns, first + 1, u)
        g, h = g + y * load(patterns, second, u), h + y * load(patterns, second + 1, u)
    return lane_sums(a + e, b + f, c + g, d + h)
