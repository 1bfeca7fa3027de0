"""Pilots that standards define, at any sample rate."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .pilots import resampled, resampled_length

# IEEE 802.11: the long training symbol on subcarriers -26 to 26, and each 20 MHz's phase rotation.
_LONG_TRAINING = "++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++"
_ROTATIONS = {20: (1,), 40: (1, 1j), 80: (1, -1, -1, -1)}
_SYMBOL, _GUARD = 64, 32  # samples at 20 MS/s

# IS-GPS-200: the stages that feed each register back, and G2's delay in chips for PRN 1 to 32.
_G1_TAPS, _G2_TAPS = (3, 10), (2, 3, 6, 8, 9, 10)
_G2_DELAYS = (
    5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258,
    469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862,
)  # fmt: skip
_CHIPS = 1023


def wifi_long_training(megahertz: int, ratio: float = 1.0) -> np.ndarray:
    """The legacy long training field, at `ratio` times the channel's rate and of unit power.

    It lasts 8 µs: a guard interval and two symbols. Subcarriers beyond the sampled band are left
    out, as a receiver's filter would leave them.
    """
    rotations = _ROTATIONS[megahertz]
    copies = len(rotations)
    centres = _SYMBOL * (np.arange(copies) - (copies - 1) / 2)
    subcarriers = np.add.outer(centres, np.arange(-26, 27)).ravel()
    values = np.outer(rotations, ["-0+".index(sign) - 1 for sign in _LONG_TRAINING]).ravel()
    values = values / np.linalg.norm(values) * (abs(subcarriers) < _SYMBOL * copies * ratio / 2)
    length = resampled_length((1, copies * (_GUARD + 2 * _SYMBOL)), ratio)
    symbols = (np.arange(length) / (copies * ratio) - _GUARD) / _SYMBOL
    field = np.zeros((1, length), complex)
    for subcarrier, value in zip(subcarriers, values, strict=True):
        field += value * np.exp(2j * np.pi * subcarrier * symbols)
    return field


def gps_codes(ratio: float = 1.0) -> np.ndarray:
    """One period of each L1 C/A code, at `ratio` samples a chip. Row k is PRN k + 1.

    Chips are rectangular, and a logical one is -1.
    """
    first, second = _shift_register(_G1_TAPS), _shift_register(_G2_TAPS)
    codes = np.array([1 - 2 * (first ^ np.roll(second, delay)) for delay in _G2_DELAYS], complex)
    if ratio < 1:
        return resampled(codes, ratio)
    # The margin keeps a sample on a chip's edge from being rounded into the chip before.
    chips = np.arange(resampled_length(codes.shape, ratio)) / ratio + 1e-9
    return codes[:, chips.astype(int)]


def _shift_register(taps: tuple[int, ...]) -> np.ndarray:
    """One period from the last of ten stages, which all start at one."""
    bits = [1] * 10
    while len(bits) < _CHIPS:
        bits.append(sum(bits[-tap] for tap in taps) % 2)
    return np.array(bits)


class Standard(NamedTuple):
    rate: float  # in Hz
    make: Callable[[float], np.ndarray]  # the pilots, at this many times that rate


STANDARDS = {
    **{
        f"wifi:{width}": Standard(width * 1e6, partial(wifi_long_training, width))
        for width in _ROTATIONS
    },
    "gps": Standard(1.023e6, gps_codes),
}
