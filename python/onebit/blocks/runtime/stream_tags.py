"""What a stream's tags tell: where frames start, and the time."""

from collections.abc import Iterable
from typing import Any

import pmt

from ...formats.clock import Clock


def read_tags(tags: Iterable[Any], shift: int, frame_tag: str | None, clock: Clock) -> list[int]:
    """Set the clock from "rx_time" and "rx_rate", and return the offsets of `frame_tag`.

    `shift` is added to offsets, which the scheduler counts afresh when a flowgraph restarts.
    A tag whose value is not as UHD writes it is someone else's, and is passed over.
    """
    marks = []
    for tag in sorted(tags, key=lambda tag: tag.offset):
        key = pmt.symbol_to_string(tag.key) if pmt.is_symbol(tag.key) else None
        if key == frame_tag and key:
            marks.append(tag.offset + shift)
        if key == "rx_rate" and (rate := _number(tag.value)):
            clock.sample_rate = rate
        elif key == "rx_time" and (seconds := _number(tag.value)) is not None:
            clock.mark(tag.offset + shift, seconds)
    return marks


def _number(value: Any) -> float | None:
    """A number, or the sum of whole and fractional seconds."""
    parts = pmt.to_python(value) if pmt.is_number(value) or pmt.is_tuple(value) else None
    parts = parts if isinstance(parts, tuple) else (parts,)
    if all(isinstance(part, int | float) and 0 <= part < float("inf") for part in parts):
        return float(sum(parts))
    return None
