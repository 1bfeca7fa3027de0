"""Carrier offsets in the units that data sheets use."""

import re

from .checks import positive_number

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6}
_WITH_UNIT = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([km]?hz|ppm)\s*")


def split_unit(text: str) -> tuple[float, str]:
    """The number, and its unit in lower case."""
    if not (match := _WITH_UNIT.fullmatch(text.lower())):
        raise ValueError(
            "max_carrier_offset must be a number of cycles a sample, or have a unit of Hz, kHz, "
            f"MHz or ppm, got {text!r}"
        )
    return float(match[1]), match[2]


def in_cycles(offset: float | str, sample_rate: float | None, frequency: float | None) -> float:
    """Cycles a sample, from those or from text such as "5 kHz" or "20 ppm"."""
    if not isinstance(offset, str):
        return offset
    number, unit = split_unit(offset)
    if sample_rate is None:
        raise ValueError(f"a max_carrier_offset of {offset} needs the sample rate")
    if unit == "ppm" and frequency is None:
        raise ValueError(f"a max_carrier_offset of {offset} needs the carrier frequency")
    scale = 1e-6 * positive_number("frequency", frequency) if unit == "ppm" else _HERTZ[unit]
    cycles = number * scale / positive_number("sample_rate", sample_rate)
    if cycles > 0.5:
        raise ValueError(
            f"max_carrier_offset must be at most half the sample rate of {sample_rate:g} Hz, "
            f"got {offset}, which is {number * scale:g} Hz"
        )
    return cycles
