"""The array's heading at each snapshot of a stream."""

import threading
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import pmt

from ...model.checks import real_number
from .messages import from_message

# Its value is degrees clockwise from true north, or nil where the heading is no longer known.
HEADING_TAG = "rx_heading"
# A compass goes on sending while no frame comes.
_MOST_KEPT = 2**16


class Headings:
    """Follows the stream's tags. A heading that the user gives wins over them."""

    def __init__(self, heading_deg: float | None) -> None:
        self.give(heading_deg)
        self._tagged: float | None = None
        self._changes: deque[tuple[int, float | None]] = deque([(0, None)], _MOST_KEPT)
        self._lock = threading.Lock()

    def give(self, heading_deg: float | None) -> None:
        """It holds from the next samples on. None goes back to the tags."""
        self._given = _checked(heading_deg)

    def follow(self, offset: int, tags: Iterable[Any], position: int) -> None:
        """Take the tags of the samples from `offset` on, which the scheduler calls `position`."""
        self._note(offset)
        own = (tag for tag in tags if pmt.eq(tag.key, pmt.intern(HEADING_TAG)))
        for tag in sorted(own, key=lambda tag: tag.offset):
            with suppress(ValueError):  # any other value makes it someone else's tag
                self._tagged = _checked(pmt.to_python(tag.value))
                self._note(tag.offset + offset - position)

    def at(self, offset: int) -> float | None:
        """Offsets must come in order, as older headings are forgotten."""
        with self._lock:
            while len(self._changes) > 1 and self._changes[1][0] <= offset:
                self._changes.popleft()
            start, heading = self._changes[0]
        return heading if start <= max(offset, 0) else None

    def _note(self, offset: int) -> None:
        given = self._given
        heading = self._tagged if given is None else given
        with self._lock:
            if heading != self._changes[-1][1]:
                self._changes.append((offset, heading))


def read_heading(message: Any) -> Any:
    """A number or nil, a pair that ends in a number, or a dict with `heading_deg`."""
    if pmt.is_pair(message) and pmt.is_number(pmt.cdr(message)):
        return pmt.to_python(pmt.cdr(message))
    if pmt.is_dict(message) and not pmt.is_null(message):
        return from_message(message, "heading_deg")["heading_deg"]
    return pmt.to_python(message)


def _checked(heading_deg: Any) -> float | None:
    return None if heading_deg is None else real_number("heading_deg", heading_deg)
