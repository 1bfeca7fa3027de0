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
    Output: one float per estimate, the angle in degrees of the pilot's strongest path.

    Args:
        pilot: the row of the pilots to follow.
        angle: "azimuth" or "elevation".
        missing: what a frame without that pilot gives: "hold" the last angle (nothing until
            there is one), "nan", or "skip".
    """

    def __init__(self, pilot: int = 0, angle: str = "azimuth", missing: str = "hold") -> None:
        self._pilot = whole_number("pilot", pilot, 0)
        self._key = one_of("angle", angle, ("azimuth", "elevation")) + "_deg"
        self._missing = one_of("missing", missing, ("hold", "nan", "skip"))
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
        record = from_message(message, "pilot", self._key)
        found = record[self._key][record["pilot"] == self._pilot][:1].tolist()
        if found and self._missing == "hold":
            self._stand_in = found
        self._angles.extend(found or self._stand_in)
