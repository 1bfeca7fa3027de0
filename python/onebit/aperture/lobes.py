"""Grating lobes and high sidelobes: shifts of direction that an array can hardly see."""

import math
import warnings

import numpy as np
from scipy import ndimage

_SIDELOBE_POWER = 0.6
_MOST_LOBES = 64
# The shifts in a scan, which bound its memory, and those times the antennas, which bound its time.
_MOST_SHIFTS, _LARGEST_SCAN = 2**25, 2**31
_SCAN_PHASE = 0.6


def find_lobes(
    coordinates: np.ndarray, weights: np.ndarray, radius: float, periods: np.ndarray | None
) -> np.ndarray:
    """Rows of (shift, Re pattern, Im pattern), highest and nearest first.

    Args:
        coordinates: `(rank, antennas)` along the principal axes, about the centre.
        weights: each antenna's share of the power.
        radius: the length of a direction; shifts reach twice that and half a beamwidth more.
        periods: of the pattern along each axis, for a lattice.
    """
    spread = 2 * np.pi * np.sqrt(coordinates**2 @ weights)
    reach = 2 * radius + min(1 / spread.max(), radius)
    if periods is None:
        shifts = _scan(coordinates, weights, reach, spread)
    else:
        shifts = _mesh([np.arange(-8, 9) * period for period in periods]).reshape(-1, len(periods))
    length = np.linalg.norm(shifts, axis=1)
    shifts = shifts[(length <= reach) & (np.linalg.norm(shifts * spread, axis=1) > 1)]
    pattern = _pattern(shifts, coordinates, weights)
    order = np.lexsort((np.linalg.norm(shifts, axis=1), -abs(pattern).round(4)))
    order = order[abs(pattern[order]) ** 2 > _SIDELOBE_POWER][:_MOST_LOBES]
    lobes = np.zeros((len(order), 5))
    lobes[:, : len(coordinates)] = shifts[order]
    lobes[:, 3], lobes[:, 4] = pattern[order].real, pattern[order].imag
    return lobes


def warn_of_grating_lobes(lobes: np.ndarray, radius: float) -> None:
    """Warn if two directions, not just the two ends of an axis, give nearly one response."""
    near = np.linalg.norm(lobes[:, :3], axis=1) < 2 * radius * (1 - 1e-3)
    if np.any(near & (np.hypot(lobes[:, 3], lobes[:, 4]) ** 2 > 0.95)):
        warnings.warn(
            "the antennas' spacing allows grating lobes: some directions cannot be told apart, "
            "and paths from them get the status 'ambiguous'",
            stacklevel=4,
        )


def _mesh(ticks: list[np.ndarray]) -> np.ndarray:
    return np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1)


def _pattern(shifts: np.ndarray, coordinates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    pieces = np.array_split(shifts, 1 + len(shifts) * len(weights) // 2**20)
    return np.concatenate([np.exp(-2j * np.pi * s @ coordinates) @ weights for s in pieces])


def _power_on_mesh(
    ticks: list[np.ndarray], coordinates: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """|pattern|² on a mesh of evenly spaced ticks.

    Each shift is the start of a run along the last axis plus a step within the run. Their phases
    multiply, so one matrix product does the work of nearly all the exponentials.
    """
    last = ticks[-1]
    run = math.isqrt(len(last)) if len(ticks) == 1 else len(last)
    within = np.exp(-2j * np.pi * np.outer(coordinates[-1], last[:run] - last[0]))
    starts = _mesh([*ticks[:-1], last[::run]]).reshape(-1, len(ticks))
    power = np.empty((len(starts), run))
    rows = max(2**20 // max(run, len(weights)), 1)
    for first in range(0, len(starts), rows):
        terms = np.exp(-2j * np.pi * (starts[first : first + rows] @ coordinates)) * weights
        power[first : first + rows] = abs(terms @ within) ** 2
    return power.reshape(*map(len, ticks[:-1]), -1)[..., : len(last)]


def _scan(
    coordinates: np.ndarray, weights: np.ndarray, reach: float, spread: np.ndarray
) -> np.ndarray:
    """The pattern's high peaks, found on a grid and polished by Gauss-Newton steps."""
    sides = np.ceil(reach * spread / _SCAN_PHASE).astype(int)
    size = np.prod(2.0 * sides + 1)
    # Only an array with more axes than its search has, and many wavelengths across, exceeds these.
    if size > _MOST_SHIFTS or size * len(weights) > _LARGEST_SCAN:
        return np.zeros((0, len(coordinates)))
    ticks = [np.linspace(-reach, reach, 2 * side + 1) for side in sides]
    power = _power_on_mesh(ticks, coordinates, weights)
    peaks = (power == ndimage.maximum_filter(power, 3)) & (power > 0.75 * _SIDELOBE_POWER)
    highest = np.argwhere(peaks)[np.argsort(-power[peaks])[: 16 * _MOST_LOBES]]
    shifts = np.stack([axis[index] for axis, index in zip(ticks, highest.T, strict=True)], axis=1)
    for _ in range(6):
        terms = np.exp(-2j * np.pi * shifts @ coordinates) * weights
        slopes = (terms @ coordinates.T / terms.sum(axis=1, keepdims=True)).imag
        shifts = shifts + 2 * np.pi * slopes / spread**2
    return shifts
