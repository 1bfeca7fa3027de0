"""The rate and frequency of each stretch of a stream."""

from typing import NamedTuple, Protocol

from ...model.checks import positive_number

# Frames are estimated soon after they come, so only the latest changes can matter.
_MOST_KEPT = 4096


class Tuning(NamedTuple):
    """In Hz, where known."""

    sample_rate: float | None
    frequency: float | None
    stretch: float = 1.0  # of the array in wavelengths, since the first frequency


class TuningFollower(Protocol):
    def follow(self, offset: int, sample_rate: float | None, tagged: float | None) -> bool:
        """Take the rate, and any "rx_freq" tag. Return whether the frame under way must end."""


class Tunings:
    """Follows the stream's tags. A frequency that the user gives wins over them."""

    def __init__(self, sample_rate: float | None, frequency: float | None) -> None:
        self._given = None if frequency is None else positive_number("frequency", frequency)
        self._first = self._given
        rate = None if sample_rate is None else positive_number("sample_rate", sample_rate)
        # Replaced whole, as other threads read it.
        self._changes: tuple[tuple[int, Tuning], ...] = ((0, Tuning(rate, self._given)),)

    @property
    def latest(self) -> Tuning:
        return self._changes[-1][1]

    def set_frequency(self, frequency: float) -> None:
        self._given = positive_number("frequency", frequency)

    def follow(self, offset: int, sample_rate: float | None, tagged: float | None) -> bool:
        """Take what holds from `offset` on. Return whether the radio was tuned anew there."""
        last = self.latest
        frequency = self._given or tagged or last.frequency
        if (sample_rate, frequency) == last[:2]:
            return False
        self._first = self._first or frequency
        stretch = frequency / self._first if frequency and self._first else 1.0
        self._changes = (
            *self._changes[-_MOST_KEPT:],
            (offset, Tuning(sample_rate, frequency, stretch)),
        )
        return any(
            old and old != new for old, new in zip(last, (sample_rate, frequency), strict=False)
        )

    def at(self, offset: int) -> Tuning:
        changes = self._changes
        return next(
            (tuning for start, tuning in reversed(changes) if start <= offset), changes[0][1]
        )
