"""One pilot's angle as a float stream."""

import math
from collections import deque
from typing import Any

import numpy as np

from ..model.checks import one_of, whole_number
from .runtime.base import WORK_DONE, Block
from .runtime.messages import from_message


class angle_stream(Block):
    """Turns estimates into a stream for GNU Radio's own sinks.

    Message input "estimates".
    Output: one float per estimate, the angle in degrees of one of the pilot's paths.

    Args:
        pilot: the row of the pilots to follow.
        angle: "azimuth" or "elevation".
        missing: what a frame without that pilot gives: "hold" the last angle (nothing until
            there is one), "nan", or "skip".
        path: the pilot's "strongest" path, or its "direct" one, which is the earliest.
    """

    def __init__(
        self, pilot: int = 0, angle: str = "azimuth", missing: str = "hold", path: str = "strongest"
    ) -> None:
        self._pilot = whole_number("pilot", pilot, 0)
        self._key = one_of("angle", angle, ("azimuth", "elevation")) + "_deg"
        self._missing = one_of("missing", missing, ("hold", "nan", "skip"))
        self._is_direct = one_of("path", path, ("strongest", "direct")) == "direct"
        self._stand_in = [math.nan] if missing == "nan" else []
        self._angles: deque[float] = deque()
        super().__init__("angle_stream", outputs=[np.float32])
        self.add_input("estimates", self._collect)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        is_last = self.finished()
        self.drain_messages()
        count = min(len(self._angles), len(outputs[0]))
        outputs[0][:count] = [self._angles.popleft() for _ in range(count)]
        return WORK_DONE if is_last and not count else count

    def _collect(self, message: Any) -> None:
        record = from_message(message, "pilot", self._key, "direct", optional=["direct"])
        wanted = record["pilot"] == self._pilot
        # In a message without the key, a pilot's paths tie in delay, so the strongest is direct.
        if self._is_direct and "direct" in record:
            wanted &= record["direct"] == 1
        found = record[self._key][wanted][:1].tolist()
        if found and self._missing == "hold":
            self._stand_in = found
        self._angles.extend(found or self._stand_in)
