"""Finding pilot bursts in a stream.

Offsets are scored in blocks that lie at fixed places in the stream, so where it was cut does not
matter. A peak is tested, fitted and subtracted, which uncovers a burst that overlaps it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..model.quantizer import Quantizer
from .frames import Frame, Lock, Snapshots, Window
from .matching import Match, Matcher, prepare
from .scan import Scan
from .significance import energy_of, least_share

_FALSE_BURST = 1e-7  # per sample, both to trigger and then to be confirmed
_FALSE_PILOT = 1e-4  # for one more pilot, per burst
_MOST_RIVALS, _RIVAL_SHARE = 12, 0.8
# Harmonics of the signs stay below this share of the burst that makes them.
_HARMONIC_SHARE = 0.15
_LEAST_BLOCK = 2048  # snapshots: enough to spread the cost of whitening
# Each false trigger raises the threshold by this, until a burst or the next block. Scores are
# bounded, so this bounds a block's false triggers, and the clearest bursts are the last to be lost.
_BACKOFF = 2**0.25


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
        self._cells = len(pilots) * len(carriers)
        size = fft.next_fast_len(max(4 * self._length, _LEAST_BLOCK), real=True)
        self._hop = size - self._length + 1
        chances = _FALSE_BURST / self._cells, _FALSE_PILOT / self._cells
        self._scan = Scan(self._templates.conj(), antennas, size, chances)
        self._gate = least_share(antennas, self._length - 1, chances[1])
        self._trigger = 1.0
        self._snapshots, self._rest = Snapshots(), Window()
        self._scores = Window()  # per offset: the best pilot's score, and all pilots' together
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
        while self._rest.end - self._length + 1 - self._scores.end >= self._hop:
            frames += self._advance(look_ahead=True)
        return frames

    def flush(self) -> list[Frame]:
        self.is_waiting = False
        return self._advance(look_ahead=False)

    def _advance(self, look_ahead: bool) -> list[Frame]:
        first, self._trigger = self._scores.end, 1.0
        end = min(first + self._hop, self._rest.end - self._length + 1)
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
        """Score the offsets from `first` up to `end`."""
        samples = self._rest.between(first, end + self._length - 1)
        return self._scan.scores(self._matcher.centred(samples))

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
        offset, match = self._find(peak, first, self._joint(near))
        burst = _Burst(match.energies.max(initial=0), offset, sorted(match.locks))

        overlapped = [b for b in self._recent if abs(b.offset - burst.offset) < length]
        is_new = all(
            not self._is_same(burst, b) and burst.energy > _HARMONIC_SHARE * b.energy
            for b in overlapped
        )
        if not (burst.locks and is_new):
            near[:] = 0
            self._trigger *= _BACKOFF
            return
        self._trigger = 1.0
        self._recent.append(burst)
        self._unsent.append(burst)
        window = self._rest.between(burst.offset, burst.offset + length)
        window -= match.templates.T @ match.channel
        first = max(burst.offset - length + 1, self._cursor)
        end = min(burst.offset + length, self._scores.end)
        self._scores.between(first, end)[:] = self._score(first, end)

    def _is_same(self, burst: _Burst, earlier: _Burst) -> bool:
        """Whether it starts with the earlier one, or has its pilots closer than they resolve."""
        apart = abs(burst.offset - earlier.offset)
        repeats = {lock.pilot for lock in burst.locks} <= {lock.pilot for lock in earlier.locks}
        return apart == 0 or (repeats and apart * self._matcher.band.snapshots < self._length)

    def _find(self, peak: int, first: int, joint: np.ndarray) -> tuple[int, Match]:
        """The offset and pilots of the burst at a peak, given the scores from `first` on."""
        samples = self._samples(peak)
        empty = self._matcher.notch(samples, [])
        lock = self._next_lock(empty)
        # Most false triggers end here, before any costly fit.
        if lock is None or not self._matcher.notch(samples, [lock]).is_present(
            0, math.sqrt(_FALSE_BURST / self._cells)
        ):
            return peak, empty
        # A shifted chirp resembles another pilot or carrier, so close rivals are fitted in full.
        rivals = np.argsort(-joint, kind="stable")[:_MOST_RIVALS]
        rivals = rivals[joint[rivals] >= _RIVAL_SHARE * joint[peak - first]]
        offsets = [first + int(rival) for rival in rivals]
        offset = max(offsets, key=self._peer_evidence) if len(offsets) > 1 else offsets[0]
        return offset, self._confirm(offset)

    def _samples(self, offset: int) -> np.ndarray:
        return self._matcher.centred(self._rest.between(offset, offset + self._length))

    def _next_lock(self, match: Match, share: float = 0.0) -> Lock | None:
        """The pilot that best explains the whitened rest, of those with this share of the
        strongest's energy."""
        overlaps = self._templates @ match.templates.T
        novel = 1 - np.sum(overlaps * (self._templates.conj() @ match.duals.T), axis=2).real
        novel = np.maximum(novel, 0.05)
        modes = self._matcher.modes(match)
        correlations = self._templates @ match.rest
        plain = energy_of(correlations, axis=2) / novel
        energies = energy_of(modes.whiten(correlations), axis=2) / novel
        energies[plain < share * match.energies.max(initial=0)] = 0
        energies[[lock.pilot for lock in match.locks]] = 0
        pilot, carrier = np.unravel_index(np.argmax(energies), energies.shape)
        white_energy = self._length * len(modes.powers) * modes.powers[-1]
        taken = max(
            energies[pilot, carrier] / white_energy, plain[pilot, carrier] / (match.left + 1e-300)
        )
        is_clear = taken > self._gate
        return self._grid[pilot][carrier] if is_clear and energies[pilot, carrier] else None

    def _gather(self, samples: np.ndarray, share: float) -> Match:
        """Add the best pilot while one is left that has this share of the strongest's energy."""
        match = self._matcher.notch(samples, [])
        for _ in range(min(len(self._grid), self._length // 2)):
            if (lock := self._next_lock(match, share)) is None:
                break
            match = self._matcher.refine(samples, [*match.locks, lock], with_delay=False)
            # For a chirp, a carrier beyond the search is a fraction of a delay.
            if any(map(self._matcher.is_at_edge, match.locks)):
                match = self._matcher.refine(samples, match.locks)
        return match

    def _peer_evidence(self, offset: int) -> float:
        """The log-likelihood that the strong pilots gain in noise of unknown covariance.

        Harmonics would mislead among shifted chirps.
        """
        match = self._gather(self._samples(offset), 2 * _HARMONIC_SHARE)
        before = self._matcher.modes(self._matcher.match(match.samples, []))
        return float(np.log(before.powers / self._matcher.modes(match).powers).sum())

    def _confirm(self, offset: int) -> Match:
        """The pilots that start at an offset; none unless one is beyond doubt."""
        samples = self._samples(offset)
        match = self._matcher.refine(samples, self._gather(samples, 0.0).locks)
        while doubtful := [
            k
            for k in range(len(match.locks))
            if not match.is_present(k, _FALSE_PILOT / self._cells)
        ]:
            match.locks.pop(min(doubtful, key=match.energies.__getitem__))
            match = self._matcher.refine(
                samples, [lock._replace(delay=0.0) for lock in match.locks]
            )
        is_sure = any(
            match.is_present(k, _FALSE_BURST / self._cells) for k in range(len(match.locks))
        )
        return match if is_sure else self._matcher.match(samples, [])
