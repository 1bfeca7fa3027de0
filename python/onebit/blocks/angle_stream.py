"""One pilot's or emitter's angle as a float stream."""

import math
from collections import deque
from typing import Any

import numpy as np

from ..model.checks import one_of, real_number, whole_number
from .runtime.base import WORK_DONE, Block
from .runtime.frequencies import emitter_frequencies
from .runtime.messages import from_message

_BAND_KEYS = ("carrier_offset", "bandwidth", "sample_rate", "frequency")


class angle_stream(Block):
    """Turns estimates into a stream for GNU Radio's own sinks.

    Message input "estimates".
    Output: one float per estimate, the angle in degrees of one of the pilot's paths.

    Args:
        pilot: the row of the pilots to follow. Paths without a pilot, which is -1, match any.
        angle: "azimuth" or "elevation".
        missing: what a frame without that pilot gives: "hold" the last angle (nothing until
            there is one), "nan", or "skip".
        path: the pilot's "strongest" path, or its "direct" one, which is the earliest.
        frequency: follow the emitter whose centre is nearest to this. It is in Hz; from the band's
            middle if the messages have no `frequency`; in cycles a sample if they have no rate.
        tolerance: how much further than its own bandwidth that centre may be, in the same unit.
    """

    def __init__(
        self,
        pilot: int = 0,
        angle: str = "azimuth",
        missing: str = "hold",
        path: str = "strongest",
        frequency: float | None = None,
        tolerance: float = 0.0,
    ) -> None:
        self._pilot = whole_number("pilot", pilot, -1)
        self.set_frequency(frequency)
        self._tolerance = real_number("tolerance", tolerance, 0)
        self._key = one_of("angle", angle, ("azimuth", "elevation")) + "_deg"
        self._missing = one_of("missing", missing, ("hold", "nan", "skip"))
        self._is_direct = one_of("path", path, ("strongest", "direct")) == "direct"
        self._stand_in = [math.nan] if missing == "nan" else []
        self._angles: deque[float] = deque()
        super().__init__("angle_stream", outputs=[np.float32])
        self.add_input("estimates", self._collect)

    def set_frequency(self, frequency: float | None) -> None:
        self._frequency = None if frequency is None else real_number("frequency", frequency)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        is_last = self.finished()
        self.drain_messages()
        count = min(len(self._angles), len(outputs[0]))
        outputs[0][:count] = [self._angles.popleft() for _ in range(count)]
        return WORK_DONE if is_last and not count else count

    def _collect(self, message: Any) -> None:
        record = from_message(message, "pilot", self._key, "direct", optional=["direct"])
        wanted = (record["pilot"] == self._pilot) | (record["pilot"] < 0)
        # In a message without the key, a pilot's paths tie in delay, so the strongest is direct.
        if self._is_direct and "direct" in record:
            wanted &= record["direct"] == 1
        paths = np.flatnonzero(wanted)
        if (frequency := self._frequency) is not None:
            paths = self._near(frequency, paths, message)
        found = record[self._key][paths[:1]].tolist()
        if found and self._missing == "hold":
            self._stand_in = found
        self._angles.extend(found or self._stand_in)

    def _near(self, frequency: float, paths: np.ndarray, message: Any) -> np.ndarray:
        """Those of the paths that are near enough, nearest first."""
        band = from_message(message, *_BAND_KEYS, optional=_BAND_KEYS[2:])
        rate = band.get("sample_rate")
        centres = emitter_frequencies(band["carrier_offset"][paths], rate, band.get("frequency"))
        distances = abs(centres - frequency)
        is_near = distances <= band["bandwidth"][paths] * (rate or 1) + self._tolerance
        return paths[is_near][np.argsort(distances[is_near], kind="stable")]
