"""Finding pilot bursts in a stream.

Every offset gets a score from its own window of samples alone, so where the stream was cut does
not matter. A peak is tested, fitted and subtracted, which uncovers a burst that overlaps it.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ..model.quantizer import Quantizer
from .frames import Frame, Lock, Snapshots, Window
from .matching import Match, Matcher, prepare
from .significance import energy_of

_FALSE_BURST = 1e-9  # per sample of white noise
_FALSE_IN_CLUTTER = 1e-7  # per sample of coloured noise, or of other signals
_FALSE_PILOT = 1e-4  # for one more pilot, per burst
_MOST_RIVALS, _RIVAL_SHARE = 12, 0.8
# Harmonics of the signs stay below this share of the burst that makes them.
_HARMONIC_SHARE = 0.15
_LEAST_HOP = 2048


class _Burst(NamedTuple):
    energy: float  # of its strongest pilot
    offset: int
    locks: list[Lock]


class BurstFramer:
    """A frame for each burst. Transmitters that start together share one."""

    tail = 0

    def __init__(self, matcher: Matcher, antennas: int, quantizer: Quantizer) -> None:
        self._matcher, self._quantizer, self._length = matcher, quantizer, matcher.length
        pilots, carriers = range(len(matcher.pilots)), matcher.carriers
        self._grid = [
            [Lock(pilot, 0.0, float(carrier)) for carrier in carriers] for pilot in pilots
        ]
        self._templates = np.array([*map(matcher.templates, self._grid)]).conj()
        self._size = fft.next_fast_len(max(4 * self._length, 512), real=True)
        self._filters = fft.fft(self._templates.conj(), self._size).conj().astype(np.complex64)
        self._cells = len(pilots) * len(carriers)
        # In white noise, the share of a window's energy that a template takes is beta distributed.
        self._trigger, self._gate = (
            1 - special.betaincinv(antennas * (self._length - 2), antennas, chance / self._cells)
            for chance in (_FALSE_BURST, _FALSE_PILOT)
        )
        self._snapshots, self._rest = Snapshots(), Window()
        self._scores = Window()  # per offset: the best pilot's share, and all pilots' together
        self._cursor = self._number = 0
        self._recent: list[_Burst] = []
        self._unsent: list[_Burst] = []
        self.is_waiting = False

    def push(self, samples: np.ndarray, power: np.ndarray | None, offset: int) -> list[Frame]:
        frames = []
        if offset != self._snapshots.end:
            frames, self._cursor, self._scores = self.flush(), offset, Window()
            self._scores.append(np.zeros((0, 2), np.float32), offset)
        self._snapshots.take(samples, power, offset)
        self._rest.append(prepare(samples, self._quantizer), offset)
        self.is_waiting = True
        if self._rest.end - self._length - self._scores.end >= max(_LEAST_HOP, self._length):
            frames += self._advance(look_ahead=True)
        return frames

    def flush(self) -> list[Frame]:
        self.is_waiting = False
        return self._advance(look_ahead=False)

    def _advance(self, look_ahead: bool) -> list[Frame]:
        first, end = self._scores.end, self._rest.end - self._length + 1
        if first < end:
            self._scores.append(self._score(first, end), first)
        while (peak := self._next_peak(look_ahead)) is not None:
            self._examine(peak)

        frames = []
        self._unsent.sort(key=lambda burst: burst.offset)
        while self._unsent and self._unsent[0].offset < self._cursor:
            burst = self._unsent.pop(0)
            frames.append(self._snapshots.frame(self._number, burst.offset, self._length))
            frames[-1].locks, self._number = burst.locks, self._number + 1
        self._recent = [b for b in self._recent if b.offset > self._cursor - self._length]
        for window in (self._snapshots, self._rest, self._scores):
            window.forget_before(self._cursor)
        return frames

    def _score(self, first: int, end: int) -> np.ndarray:
        """Score the offsets from `first` up to `end`, by overlapping FFTs."""
        length, scores = self._length, np.zeros((end - first, 2), np.float32)
        hop = self._size - length + 1
        for start in range(first, end, hop):
            count = min(hop, end - start)
            samples = self._rest.between(start, start + count + length - 1)
            precise, largest = samples.astype(complex), float(abs(samples).max() or 1)
            total = _moving_sum(energy_of(precise, axis=1), length)
            floor = 1e-5 * total.max() + 1e-300
            if self._matcher.removes_dc:
                total -= energy_of(_moving_sum(precise, length), axis=1) / length
            spectrum = fft.fft(samples.T / np.float32(largest), self._size)
            total = np.maximum(total, floor) / largest**2
            out = scores[start - first :][:count]
            for filters in self._filters:
                parts = fft.ifft(filters[:, None] * spectrum, overwrite_x=True).view(np.float32)
                squares = np.einsum("cmt,cmt->ct", parts, parts)[:, : 2 * count]
                share = (squares[:, ::2] + squares[:, 1::2]).max(axis=0) / total
                out[:, 0] = np.maximum(out[:, 0], share)
                out[:, 1] += np.maximum(share - self._gate, 0)
        return scores

    def _joint(self, scores: np.ndarray) -> np.ndarray:
        """All pilots' score together, at the offsets where one of them triggers."""
        return np.where(scores[:, 0] > self._trigger, scores[:, 1], 0)

    def _next_peak(self, look_ahead: bool) -> int | None:
        """Move the cursor to the first trigger. Return the peak that no later overlap beats."""
        scores = self._scores.between(self._cursor, self._scores.end).reshape(-1, 2)
        triggers = np.flatnonzero(scores[:, 0] > self._trigger)
        self._cursor += int(triggers[0]) if triggers.size else len(scores)
        if not triggers.size:
            return None
        joint = self._joint(scores[triggers[0] :])
        peak = 0
        while step := int(np.argmax(joint[peak : peak + self._length])):
            peak += step
        return None if look_ahead and peak + self._length > len(joint) else self._cursor + peak

    def _examine(self, peak: int) -> None:
        """Take the burst near a peak out of the stream, or else forget the peak."""
        length = self._length
        first = max(peak - length // 2, self._cursor)
        end = min(peak + length // 2 + 1, self._scores.end)
        near = self._scores.between(first, end)
        # A shifted chirp resembles another pilot or carrier, so close rivals are fitted in full.
        joint = self._joint(near)
        rivals = np.argsort(-joint, kind="stable")[:_MOST_RIVALS]
        rivals = rivals[joint[rivals] >= _RIVAL_SHARE * joint[peak - first]]
        offsets = [first + int(rival) for rival in rivals]
        offset = max(offsets, key=self._peer_energy) if len(offsets) > 1 else offsets[0]
        match = self._confirm(offset)
        burst = _Burst(match.energies.max(initial=0), offset, sorted(match.locks))

        overlapped = [b for b in self._recent if abs(b.offset - burst.offset) < length]
        is_new = all(
            burst.offset != b.offset and burst.energy > _HARMONIC_SHARE * b.energy
            for b in overlapped
        )
        if not (burst.locks and is_new):
            near[:] = 0
            return
        self._recent.append(burst)
        self._unsent.append(burst)
        window = self._rest.between(burst.offset, burst.offset + length)
        window -= match.templates.T @ match.channel
        first = max(burst.offset - length + 1, self._cursor)
        end = min(burst.offset + length, self._scores.end)
        self._scores.between(first, end)[:] = self._score(first, end)

    def _samples(self, offset: int) -> np.ndarray:
        return self._matcher.centred(self._rest.between(offset, offset + self._length))

    def _gather(self, samples: np.ndarray, least_share: float) -> Match:
        """Add the best pilot while one is left that has this share of the strongest's energy."""
        match = self._matcher.match(samples, [])
        for _ in range(min(len(self._grid), self._length // 2)):
            overlaps = self._templates @ match.templates.T
            novel = 1 - np.sum(overlaps * (self._templates.conj() @ match.duals.T), axis=2).real
            energies = energy_of(self._templates @ match.rest, axis=2) / np.maximum(novel, 0.05)
            energies[[lock.pilot for lock in match.locks]] = -1
            pilot, carrier = np.unravel_index(np.argmax(energies), energies.shape)
            least = max(self._gate * match.left, least_share * match.energies.max(initial=0))
            if not energies[pilot, carrier] > least:
                break
            locks = [*match.locks, self._grid[pilot][carrier]]
            match = self._matcher.polish(samples, locks, with_delay=False)
            # For a chirp, a carrier beyond the search is a fraction of a delay.
            if any(map(self._matcher.is_at_edge, match.locks)):
                match = self._matcher.polish(samples, match.locks)
        return match

    def _peer_energy(self, offset: int) -> float:
        """What the strong pilots explain. Harmonics would mislead among shifted chirps."""
        samples = self._samples(offset)
        return float(energy_of(samples)) - self._gather(samples, 2 * _HARMONIC_SHARE).left

    def _confirm(self, offset: int) -> Match:
        """The pilots that start at an offset; none unless one is beyond doubt."""
        samples = self._samples(offset)
        match = self._matcher.polish(samples, self._gather(samples, 0.0).locks)
        while doubtful := [
            k
            for k in range(len(match.locks))
            if not match.is_present(k, _FALSE_PILOT / self._cells)
        ]:
            match.locks.pop(min(doubtful, key=match.energies.__getitem__))
            match = self._matcher.polish(
                samples, [lock._replace(delay=0.0) for lock in match.locks]
            )
        is_sure = any(
            match.is_present(k, _FALSE_IN_CLUTTER / self._cells) for k in range(len(match.locks))
        )
        return match if is_sure else self._matcher.match(samples, [])


def _moving_sum(values: np.ndarray, length: int) -> np.ndarray:
    sums = np.cumsum(values, axis=0)
    sums[length:] -= sums[:-length].copy()
    return sums[length - 1 :]
