"""Noticing that a standard's pilots were made for another rate than the stream has."""

import math
from collections.abc import Callable

from ...formats.clock import Clock
from ...formats.pilot_files import own_rate


class AssumedRate:
    """Pilots are made before the first tag comes, so without `sample_rate` at their own rate."""

    def __init__(self, pilots: object, sample_rate: float | None) -> None:
        self._rate = own_rate(pilots) if isinstance(pilots, str) and not sample_rate else None

    def check(self, clock: Clock, warn: Callable[[str], object]) -> None:
        """Warn once if the stream's tags give another."""
        if self._rate and clock.sample_rate:
            if not math.isclose(self._rate, clock.sample_rate, rel_tol=1e-4):
                warn(
                    f"the pilots are made for {self._rate:g} Hz, but the stream is tagged "
                    f"{clock.sample_rate:g} Hz: set sample_rate, and they will be resampled"
                )
            self._rate = None
