"""How late a path may be before the pilots confuse it with another."""

import math

import numpy as np
from scipy import fft

from .checks import real_number

# Two waveforms whose |correlation|² exceeds this can pass for each other.
_ALIKE = 0.7
# With sync, echoes are sought by default within this share of the pilot, and this many resolutions.
_DEFAULT_SHARE, _DEFAULT_RESOLUTIONS = 1 / 8, 16
# The RMS bandwidth of a pilot that fills the band, in radians a sample.
_FULL_WIDTH = math.pi / math.sqrt(3)
# Correlations are taken of at most this many pairs of pilots' values; beyond, of neighbours only.
_MOST_PRODUCTS = 2**24


def bandwidths(pilots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pilot's RMS frequency about zero, and about its own centre, in radians a sample."""
    spectrum = abs(fft.fft(pilots)) ** 2
    spectrum /= spectrum.sum(axis=1, keepdims=True)
    frequency = 2 * np.pi * fft.fftfreq(pilots.shape[1])
    square = spectrum @ frequency**2
    return np.sqrt(square), np.sqrt(np.maximum(square - (spectrum @ frequency) ** 2, 0))


def nearest_alias(pilots: np.ndarray) -> tuple[int, int, int]:
    """The least cyclic lag at which one pilot looks like another or itself, and those two pilots.

    Its own main lobe does not count. The lag is the pilots' length if there is no such lag.
    """
    count, length = pilots.shape
    spectra = fft.fft((pilots / np.linalg.norm(pilots, axis=1, keepdims=True)).astype(np.complex64))
    distance, nearest = np.minimum(np.arange(length), length - np.arange(length)), (length, 0, 0)
    reach = max(_MOST_PRODUCTS // pilots.size, 2)
    for first in range(count):
        is_alike = (
            abs(fft.ifft(spectra[first : first + reach] * spectra[first].conj())) ** 2 > _ALIKE
        )
        # Alike all along, a tone has no delay to measure.
        lobe = int(np.argmin(is_alike[0]))
        is_alike[0] &= distance >= max(lobe, 1)
        others, lags = np.nonzero(is_alike)
        if len(lags):
            best = int(np.argmin(distance[lags]))
            nearest = min(nearest, (int(distance[lags[best]]), first, first + int(others[best])))
    return nearest


def checked_max_delay(pilots: np.ndarray, max_delay: float) -> float:
    """Return `max_delay` if the pilots can tell every delay up to it from the others."""
    length = pilots.shape[1]
    if real_number("max_delay", max_delay, 0) == 0:
        return 0.0
    if max_delay > length / 2:
        raise ValueError(
            f"max_delay must be at most half the pilots' length of {length}, got {max_delay:g}"
        )
    lag, first, second = nearest_alias(pilots)
    if max_delay > lag - 1:
        like = "itself" if first == second else f"pilot {second}"
        remedy = "use pilots of a wider band that do not repeat"
        if first != second:
            remedy = (
                "use qpsk pilots, or Zadoff-Chu shifts spaced by more than max_delay, "
                "as in zc:LENGTH:COUNT:ROOT:SPACING"
            )
        raise ValueError(
            f"max_delay is {max_delay:g}, but pilot {first} looks like {like} when it is {lag} "
            f"samples late: lower max_delay to {max(lag - 1, 0)}, or {remedy}"
        )
    return float(max_delay)


def default_max_delay(pilots: np.ndarray) -> float:
    """With sync: an eighth of the pilot, 16 of its resolutions, or half the way to an alias."""
    resolution = _FULL_WIDTH / max(bandwidths(pilots)[1].max(), 1e-9)
    longest = min(_DEFAULT_SHARE * pilots.shape[1], _DEFAULT_RESOLUTIONS * resolution)
    return float(min(round(longest), max(nearest_alias(pilots)[0] - 1, 0) // 2))
