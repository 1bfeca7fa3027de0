"""Finding lost samples in a live stream, from its restarts and its tags."""

import math
from fractions import Fraction

from ...formats.clock import Clock, lost_snapshots
from ...sync.frames import Gap
from .stream_tags import Stamp, Timing

_MOST_DECIMATION = 1024
# A decimator moves a tag by up to a sample. Allow for that once a gap could seldom pass for it.
_LONG_STRETCH = 10_000


class Continuity:
    """Compares each time tag with the last, and keeps the stream's clock.

    Args:
        sample_rate: the user's, which wins over "rx_rate" tags.
    """

    def __init__(self, sample_rate: float | None) -> None:
        self.clock = Clock(sample_rate)
        self._given_rate = sample_rate
        self._tagged_rate: float | None = None
        self._decimation: int | None = None  # between the tagged rate and ours, once it is seen
        self._last: tuple[int, Stamp] | None = None
        self._restarts: list[int] = []  # since the last time tag
        self._jitter = 0.0

    def restart(self, offset: int) -> Gap:
        """The scheduler has emptied its buffers. The next time tag may tell how much they held."""
        self._restarts.append(offset)
        self.clock.mark(offset, None)
        return Gap(offset, None)

    def follow(self, offset: int, timing: Timing) -> Gap | None:
        """Take the tags of one snapshot, and return the gap before it."""
        if not self.clock.sample_rate:
            self._set_rate(timing.rate)
        gap = None
        if timing.declares_gap:
            gap = self._declared(offset, timing.lost)
        elif timing.stamp and self._last:
            gap = self._measured(offset, timing.stamp, *self._last)
        if timing.stamp:
            self._last, self._restarts = (offset, timing.stamp), []
            self.clock.mark(offset, float(timing.stamp.seconds))
        elif gap:
            self._last = None
            self.clock.mark(offset, None)
        # A new rate holds from here on, and not for the stretch just measured.
        self._set_rate(timing.rate)
        return gap

    def _set_rate(self, rate: float | None) -> None:
        self._tagged_rate = rate or self._tagged_rate
        if self._tagged_rate and not self._given_rate:
            self.clock.sample_rate = self._tagged_rate / (self._decimation or 1)

    def _declared(self, offset: int, lost: int | None) -> Gap | None:
        if lost == 0 or (lost is None and offset in self._restarts):
            return None
        if lost and self._tagged_rate and self.clock.sample_rate:
            ours = lost * self.clock.sample_rate / self._tagged_rate
            lost = round(ours) if abs(ours - round(ours)) < 1e-3 else None
        return Gap(offset, lost)

    def _measured(self, offset: int, stamp: Stamp, start: int, earlier: Stamp) -> Gap | None:
        seconds, count = stamp.seconds - earlier.seconds, offset - start
        if not self.clock.sample_rate:
            return Gap(offset, None) if seconds < 0 and not self._restarts else None
        if self._decimation is None and not (self._given_rate or self._restarts):
            self._learn_decimation(float(seconds) * self.clock.sample_rate, count)
        slip = float(seconds * Fraction(self.clock.sample_rate) - count)
        error = max(stamp.error, earlier.error)
        if abs(slip - round(slip)) > 1e-3:
            # Off the samples' grid, so even whole and fractional seconds may come from one float.
            error = math.ulp(float(stamp.seconds))
        lost = lost_snapshots(slip, error * self.clock.sample_rate + self._jitter)
        if self._restarts:
            return None if lost is None else Gap(offset, lost, len(self._restarts))
        if lost == 0:
            self._jitter = min(max(self._jitter, abs(slip) - error * self.clock.sample_rate), 1)
            return None
        return Gap(offset, lost)

    def _learn_decimation(self, tagged: float, count: int) -> None:
        """A decimator passes "rx_rate" on unchanged, so time runs a whole number of times fast."""
        factor = round(tagged / count) if count else 0
        tolerance = factor if count >= _LONG_STRETCH else 0.5
        if 1 <= factor <= _MOST_DECIMATION and abs(tagged - factor * count) <= tolerance:
            self._decimation = factor
            self._set_rate(None)
