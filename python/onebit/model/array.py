"""Antenna arrays, on the axes of SigMF's `spatial` extension."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .checks import finite_array, one_of, positive_number, whole_number

MAX_ANTENNAS = 16384
SPEED_OF_LIGHT = 299_792_458.0


def unit_vector(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> np.ndarray:
    """Point at a source: (cos el cos az, -cos el sin az, sin el), along a new last axis."""
    az, el = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    return np.stack([np.cos(el) * np.cos(az), -np.cos(el) * np.sin(az), np.sin(el)], axis=-1)


class Array:
    """Where the antennas are, and the complex gain of each one's receiver.

    Boresight is +X and Z is up. Antenna m answers a wave from the unit vector u with
    `gains[m] * exp(+2j pi positions[m] . u)`.

    Args:
        positions: `(antennas, 3)`, in wavelengths.
        gains: one complex number per antenna; 1 by default. A gain of 0 leaves an antenna out.
    """

    def __init__(self, positions: ArrayLike, gains: ArrayLike | None = None) -> None:
        self._positions = finite_array("positions", positions, float)
        shape = self._positions.shape
        if len(shape) != 2 or shape[1] != 3 or not 1 <= shape[0] <= MAX_ANTENNAS:
            raise ValueError(
                f"positions must have shape (antennas, 3) with 1 to {MAX_ANTENNAS} antennas, "
                f"got {shape}"
            )
        self._gains = finite_array("gains", np.ones(shape[0]) if gains is None else gains, complex)
        if self._gains.shape != shape[:1]:
            raise ValueError(
                f"gains must have shape ({shape[0]},), one per antenna, got {self._gains.shape}"
            )
        if not self._gains.any():
            raise ValueError("gains must not all be zero")

    @classmethod
    def ula(cls, count: int, spacing: float = 0.5, gains: ArrayLike | None = None) -> Array:
        """A line that starts at the origin and runs along +Y; `spacing` is in wavelengths."""
        steps = np.arange(whole_number("count", count, 1, MAX_ANTENNAS))
        return cls(np.outer(steps * positive_number("spacing", spacing), [0, 1, 0]), gains)

    @classmethod
    def ura(
        cls, columns: int, rows: int, spacing: float = 0.5, gains: ArrayLike | None = None
    ) -> Array:
        """An upright panel facing +X. Antenna `column * rows + row` is at Y column, Z row."""
        rows = whole_number("rows", rows, 1, MAX_ANTENNAS)
        columns = whole_number("columns", columns, 1, MAX_ANTENNAS // rows)
        y, z = np.divmod(np.arange(columns * rows), rows)
        return cls(positive_number("spacing", spacing) * np.c_[0 * y, y, z], gains)

    @classmethod
    def uca(
        cls,
        count: int,
        radius: float | None = None,
        gains: ArrayLike | None = None,
        clockwise: bool = False,
        frequency: float | None = None,
    ) -> Array:
        """A horizontal circle about the origin: antenna 0 on +X, the next towards +Y.

        `radius` is in wavelengths; by default neighbours are 0.45 wavelengths apart.
        `frequency`, in Hz, makes `radius` metres. `clockwise` numbers the antennas that way seen
        from above, towards -Y, as a KrakenSDR's are.
        """
        count = whole_number("count", count, 2, MAX_ANTENNAS)
        if radius is not None and frequency is not None:
            radius = (
                positive_number("radius", radius)
                * positive_number("frequency", frequency)
                / SPEED_OF_LIGHT
            )
        radius = 0.225 / np.sin(np.pi / count) if radius is None else radius
        sense = -1 if one_of("clockwise", clockwise, (False, True)) else 1
        turn = sense * 2 * np.pi * np.arange(count) / count
        circle = np.c_[np.cos(turn), np.sin(turn), 0 * turn]
        return cls(positive_number("radius", radius) * circle, gains)

    @property
    def positions(self) -> np.ndarray:
        """`(antennas, 3)`, in wavelengths."""
        return self._positions

    @property
    def gains(self) -> np.ndarray:
        """One complex gain per antenna."""
        return self._gains

    @property
    def num_antennas(self) -> int:
        return len(self._positions)

    def with_gains(self, gains: ArrayLike | None) -> Array:
        """The same geometry with these gains in place of its own."""
        return Array(self._positions, gains)

    def steering(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> np.ndarray:
        """The response to a unit wave from each direction, with antennas along the last axis."""
        cycles = unit_vector(azimuth_deg, elevation_deg) @ self._positions.T
        return self._gains * np.exp(2j * np.pi * cycles)

    def __len__(self) -> int:
        return self.num_antennas

    def __repr__(self) -> str:
        return f"<Array of {self.num_antennas} antennas>"


def as_array(array: object) -> Array:
    """Return `array` if it is an Array."""
    if not isinstance(array, Array):
        raise ValueError(
            f"array must be an onebit.Array, such as Array.ula(8), got {type(array).__name__}"
        )
    return array
