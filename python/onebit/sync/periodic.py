"""Pilots that repeat without a gap, each with its own delay and carrier: acquire, then track."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..model.quantizer import Quantizer
from .frames import Lock
from .matching import Match, Matcher, prepare
from .significance import energy_of

_FALSE_LOCK = 1e-3  # per search of all pilots
_FALSE_HOLD = 1e-3  # that a pilot which has gone seems to be there, per frame
_MISSES_TO_LOSE = 3
_CARRIER_MEMORY = 8  # frames
# After the first frame, the search for missing pilots takes at most this many cells a frame.
_CELLS_PER_FRAME = 2**22
# Pilots hidden under stronger ones are sought again if those held this share of the energy.
_MASKING_SHARE = 0.1


@dataclass
class _Track:
    lock: Lock
    hits: int = 1
    misses: int = 0


class Tracker:
    """Finds the locks of each frame. Frames must start a whole number of periods apart."""

    def __init__(self, matcher: Matcher, quantizer: Quantizer) -> None:
        self._matcher, self._quantizer = matcher, quantizer
        self._spectra = fft.fft(matcher.pilots / np.linalg.norm(matcher.pilots, axis=1)[:, None])
        self._spectra = self._spectra.conj().astype(np.complex64)
        self._tracks: dict[int, _Track] = {}
        self._queue = list(range(len(matcher.pilots)))  # whose turn it is to be sought
        self._has_searched = False

    def locks(self, frame: np.ndarray) -> list[Lock]:
        samples = self._matcher.centred(prepare(frame, self._quantizer))
        if not (np.isfinite(frame).all() and samples.any()):
            return []
        match, sought = self._track(samples), self._take_turn(frame.size)
        while sought:
            before, again = match.left, self._acquire(sought, samples, match)
            if len(self._tracks) == len(match.locks):
                break
            match = self._matcher.refine(samples, self._locks())
            for lock in match.locks:
                self._tracks[lock.pilot].lock = lock
            sought = [pilot for pilot in sought if pilot not in self._tracks]
            if before - match.left < _MASKING_SHARE * energy_of(match.samples):
                sought = again
        # A delay just before the frame's start is as good as one a period later, and plainer.
        length = self._matcher.length
        return [lock._replace(delay=(lock.delay + 0.5) % length - 0.5) for lock in self._locks()]

    def _locks(self) -> list[Lock]:
        return [self._tracks[pilot].lock for pilot in sorted(self._tracks)]

    def _take_turn(self, samples: int) -> list[int]:
        share = max(_CELLS_PER_FRAME // (samples * len(self._matcher.carriers)), 1)
        missing = [pilot for pilot in self._queue if pilot not in self._tracks]
        sought = missing[:share] if self._has_searched else missing
        self._queue = [pilot for pilot in self._queue if pilot not in sought] + sought
        self._has_searched = True
        return sought

    def _track(self, samples: np.ndarray) -> Match:
        """Follow the locks into this frame, and let go of those that have faded."""
        found = self._matcher.refine(samples, self._locks())
        for index, lock in enumerate(found.locks):
            track = self._tracks[lock.pilot]
            if found.is_present(index, _FALSE_HOLD):
                track.hits, track.misses = track.hits + 1, 0
                change = lock.carrier - track.lock.carrier
                # Average a carrier only while it moves no more than noise would move it.
                deviation = np.sqrt(found.left / samples.size / found.energies[index] / 6)
                is_steady = abs(change) * self._matcher.length < 3 * deviation
                change /= min(track.hits, _CARRIER_MEMORY) if is_steady else 1
                track.lock = lock._replace(carrier=track.lock.carrier + change)
            else:
                track.misses += 1
                if track.misses >= min(track.hits, _MISSES_TO_LOSE):
                    del self._tracks[lock.pilot]
        return self._matcher.match(found.samples, self._locks())

    def _acquire(self, sought: list[int], samples: np.ndarray, match: Match) -> list[int]:
        """Lock on the strongest first. Return the pilots to seek again in what is then left."""
        matcher, again = self._matcher, []
        chance = _FALSE_LOCK / (matcher.pilots.size * len(matcher.carriers))
        half_bin = np.exp(-1j * np.pi * np.arange(matcher.length) / matcher.length)
        white = matcher.modes(match).whiten(match.rest)
        spectra = fft.fft(np.array([white.T, white.T * half_bin], np.complex64, order="C"))
        for energy, lock in sorted(
            (self._search(spectra, pilot) for pilot in sought), reverse=True
        ):
            if energy_of(matcher.templates([lock]).conj() @ white) < energy / 2:
                again.append(lock.pilot)  # its peak belonged to a stronger pilot
            elif matcher.match(match.rest, [lock]).is_present(0, np.sqrt(chance)):
                lock = matcher.refine(match.rest, [lock]).locks[0]
                larger = matcher.notch(samples, [*match.locks, lock])
                if larger.is_present(-1, chance):
                    self._tracks[lock.pilot], match = _Track(lock), larger
                    white = matcher.match(white, match.locks).rest
        return again

    def _search(self, spectra: np.ndarray, pilot: int) -> tuple[float, Lock]:
        """The best delay and carrier on the grid. Among equals, as for chirps, the smallest."""
        length, best = self._matcher.length, (-1.0, Lock(pilot, 0.0, 0.0))
        preference = 1 - 1e-3 * abs(fft.fftfreq(length))
        for half_bins, carrier in zip(self._matcher.half_bins, self._matcher.carriers, strict=True):
            # Moving the pilot's spectrum in place of the samples' changes only the phases.
            product = spectra[half_bins % 2] * np.roll(self._spectra[pilot], half_bins // 2)
            parts = fft.ifft(product, overwrite_x=True).view(np.float32)
            squares = np.einsum("mt,mt->t", parts, parts)
            energies = (squares[::2] + squares[1::2]) * preference * (1 - 0.02 * abs(carrier))
            delay = int(np.argmax(energies))
            best = max(best, (float(energies[delay]), Lock(pilot, float(delay), float(carrier))))
        return best
