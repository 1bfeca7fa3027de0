"""The paper's other ways to find the one direction in a column of a uniform line's channel.

Each returns the phase step between neighbouring antennas, in cycles.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

# Root-MUSIC's cost is cubic in the subarray's length.
_LONGEST_SUBARRAY = 128
_ZOOMS, _ZOOM_POINTS = 5, 17


def ml_search(column: np.ndarray) -> float:
    """Maximise |a^H column| over a full grid, and then over ever finer ones about the best."""
    size = fft.next_fast_len(4 * len(column))
    best, span = np.argmax(abs(fft.fft(column, size))) / size, 1 / size
    for _ in range(_ZOOMS):
        steps = best + np.linspace(-span, span, _ZOOM_POINTS)
        outputs = np.exp(-2j * np.pi * np.outer(steps, np.arange(len(column)))) @ column
        best, span = steps[np.argmax(abs(outputs))], 2 * span / (_ZOOM_POINTS - 1)
    return float((best + 0.5) % 1 - 0.5)


def root_music(column: np.ndarray) -> float:
    """The root of a^H (I - u u^H) a that lies nearest to the unit circle."""
    signal = _signal_vector(column)
    polynomial = -np.correlate(signal, signal, "full")
    polynomial[len(signal) - 1] += len(signal)
    roots = np.roots(polynomial)
    if roots.size == 0:
        return 0.0
    return float(np.angle(roots[np.argmin(abs(abs(roots) - 1))]) / (2 * np.pi))


def esprit(column: np.ndarray) -> float:
    """The rotation between the signal vector and itself one antenna on."""
    signal = _signal_vector(column)
    return float(np.angle(np.vdot(signal[:-1], signal[1:])) / (2 * np.pi))


def _signal_vector(column: np.ndarray) -> np.ndarray:
    """The principal vector u of overlapping subarrays, which stand in for snapshots."""
    length = min(max(2 * len(column) // 3, 2), _LONGEST_SUBARRAY)
    return np.linalg.svd(sliding_window_view(column, length).T, full_matrices=False)[0][:, 0]


LINE_SOLVERS = {"ml": ml_search, "root_music": root_music, "esprit": esprit}
