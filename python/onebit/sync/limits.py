"""How large a search may be. It is checked before anything is prepared for it."""

import math

import numpy as np

from ..model.checks import real_number

MAX_SEARCH_CELLS = 2**32
# The fit keeps 14 padded copies of the pilots for their delays, and the burst search 32 of a frame.
MAX_PILOT_VALUES, MAX_BURST_SAMPLES = 2**22, 2**22


def carriers_each_side(length: int, max_carrier: float) -> int:
    """In half bins. No carrier in the range is then further than a quarter of a bin from one."""
    return math.ceil(2 * length * max_carrier - 0.5)


def check_search(pilots: np.ndarray, antennas: int, max_carrier: float, periodic: bool) -> None:
    length, max_carrier = pilots.shape[1], real_number("max_carrier_offset", max_carrier, 0, 0.5)
    if length < 8:
        raise ValueError(f"sync needs pilots of at least 8 snapshots, got {length}")
    cells = pilots.size * (2 * carriers_each_side(length, max_carrier) + 1) * antennas
    if cells > MAX_SEARCH_CELLS:
        raise ValueError(
            f"sync would search {cells:.2g} cells, and the limit is {MAX_SEARCH_CELLS:.2g}: "
            "lower max_carrier_offset, or give fewer pilots"
        )
    if pilots.size > MAX_PILOT_VALUES:
        raise ValueError(
            f"sync takes pilots of at most {MAX_PILOT_VALUES} values in all, got {pilots.size}"
        )
    if not periodic and length * antennas > MAX_BURST_SAMPLES:
        raise ValueError(
            f"burst sync takes frames of at most {MAX_BURST_SAMPLES} samples, got {length} "
            f"snapshots of {antennas} antennas"
        )
