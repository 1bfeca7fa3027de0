"""Pilot sequences: complex arrays of shape `(pilots, snapshots)`."""

import hashlib
import math

import numpy as np
from numpy.typing import ArrayLike

from .checks import finite_array, whole_number

MAX_PILOTS = 1024
MAX_SNAPSHOTS = 2**22
MAX_PILOT_SAMPLES = 2**26
# How pilots are sent: frame after frame from the start, in bursts, or repeating at any delay.
SYNC_MODES = (None, "burst", "periodic")


def zadoff_chu(length: int, count: int = 1, root: int = 1, spacing: int = 1) -> np.ndarray:
    """Return `count` orthogonal pilots: row k is a Zadoff-Chu sequence rolled right by k spacings.

    The sequence is `exp(-j pi root n (n + length % 2) / length)`. A delay of `spacing` samples,
    or a carrier offset of `root * spacing / length` cycles a sample, makes one row look like
    another. So `spacing` must exceed an Estimator's `max_delay`.
    """
    length = whole_number("length", length, 1, MAX_SNAPSHOTS)
    count = whole_number("count", count, 1, min(length, MAX_PILOTS, MAX_PILOT_SAMPLES // length))
    root = whole_number("root", root, 1, MAX_SNAPSHOTS)
    spacing = whole_number("spacing", spacing, 1, MAX_SNAPSHOTS)
    if count * spacing > length:
        raise ValueError(
            f"spacing must be at most {length // count} for {count} shifts of {length} samples, "
            f"got {spacing}"
        )
    if math.gcd(root, length) != 1:
        raise ValueError(f"root must share no factor with length {length}, got {root}")
    n = np.arange(length)
    half_turns = n * (n + length % 2) % (2 * length) * root % (2 * length)
    sequence = np.exp(-1j * np.pi * half_turns / length)
    return np.stack([np.roll(sequence, row * spacing) for row in range(count)])


def random_qpsk(length: int, count: int = 1, seed: int = 0) -> np.ndarray:
    """Return `count` unrelated QPSK pilots, which stay apart under any delay or carrier offset.

    They come from a hash, so that a transmitter and a receiver agree whatever NumPy they have.
    """
    length = whole_number("length", length, 1, MAX_SNAPSHOTS)
    count = whole_number("count", count, 1, min(MAX_PILOTS, MAX_PILOT_SAMPLES // length))
    seed = whole_number("seed", seed, 0)
    rows = [hashlib.shake_128(f"{seed}:{row}".encode()).digest(length) for row in range(count)]
    symbols = np.frombuffer(b"".join(rows), np.uint8).reshape(count, length) % 4
    return np.exp(0.5j * np.pi * (symbols + 0.5))


def delayed(pilot: np.ndarray, delay: float, periodic: bool) -> np.ndarray:
    """Delay by any number of samples, within the band; a burst keeps its length."""
    if delay == round(delay) and (periodic or delay == 0):
        return np.roll(pilot, round(delay))
    size = len(pilot) if periodic else 2 * len(pilot)
    ramp = np.exp(-2j * np.pi * np.fft.fftfreq(size) * delay)
    return np.fft.ifft(np.fft.fft(pilot, size) * ramp)[: len(pilot)]


def resampled_length(shape: tuple[int, ...], ratio: float) -> int:
    """The length of pilots of this shape at `ratio` times their rate, if that is within limits."""
    count, length = shape
    most = min(MAX_SNAPSHOTS, MAX_PILOT_SAMPLES // count)
    if not 1 <= length * ratio <= most:
        raise ValueError(
            f"at this sample rate the pilots would have {length * ratio:.3g} snapshots, "
            f"and must have 1 to {most}; rates are in Hz"
        )
    return round(length * ratio)


def resampled(pilots: np.ndarray, ratio: float) -> np.ndarray:
    """Pilots at `ratio` times their rate: their Fourier series, within the narrower band.

    The length is rounded and the rate is not, so a long pilot does not drift against its signal.
    """
    if ratio == 1:
        return pilots
    from scipy.signal import czt  # slow to import, and seldom needed

    length, size = pilots.shape[1], resampled_length(pilots.shape, ratio)
    edge = min(length, length * ratio) / 2
    bins = np.arange(-int(edge), int(edge) + 1)
    series = np.fft.fft(pilots)[:, bins] / length
    series[:, abs(bins) == length / 2] /= 2  # that bin is both ends of the band
    turn = 2j * np.pi / (length * ratio)
    return czt(series, size, np.exp(turn)) * np.exp(turn * bins[0] * np.arange(size))


def _is_frozen(pilots: object) -> bool:
    """Whether they can be shared as they are. A copy of the largest takes 1 GiB."""
    if not (isinstance(pilots, np.ndarray) and pilots.dtype == complex):
        return False
    flags = pilots.flags
    is_fixed = flags.owndata and flags.c_contiguous and not flags.writeable
    return is_fixed and bool(np.isfinite(pilots).all())


def as_pilots(pilots: ArrayLike) -> np.ndarray:
    """Check pilots and return them read-only; a single sequence counts as one pilot."""
    checked = np.asarray(pilots) if _is_frozen(pilots) else finite_array("pilots", pilots, complex)
    if checked.ndim not in (1, 2) or checked.size == 0:
        raise ValueError(f"pilots must have shape (pilots, snapshots), got {checked.shape}")
    checked = np.atleast_2d(checked)
    count, length = checked.shape
    if count > MAX_PILOTS or length > MAX_SNAPSHOTS or checked.size > MAX_PILOT_SAMPLES:
        raise ValueError(
            f"pilots must have shape (pilots, snapshots) with at most {MAX_PILOTS} pilots, "
            f"{MAX_SNAPSHOTS} snapshots and {MAX_PILOT_SAMPLES} values, got {checked.shape}"
        )
    silent = np.flatnonzero(~checked.any(axis=1))
    if silent.size:
        raise ValueError(f"pilots must each carry power, but row {silent[0]} is all zero")
    return checked
