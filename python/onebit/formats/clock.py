"""The time of any sample, from the times that a stream gives for some."""

from bisect import bisect_right


class Clock:
    """Without a sample rate, only the marked samples themselves have a time."""

    def __init__(self, sample_rate: float | None = None) -> None:
        self.sample_rate = sample_rate
        self._marks: list[tuple[int, float]] = []

    def mark(self, offset: int, seconds: float) -> None:
        """Marks must come in order."""
        self._marks.append((offset, seconds))

    def time_at(self, offset: int) -> float | None:
        """Offsets must come in order, as older marks are forgotten."""
        index = bisect_right(self._marks, offset, key=lambda mark: mark[0]) - 1
        if index < 0:
            return None
        del self._marks[:index]
        start, seconds = self._marks[0]
        if self.sample_rate:
            return seconds + (offset - start) / self.sample_rate
        return seconds if offset == start else None
