"""Matching pilots to one frame of samples: what burst and periodic synchronisation share.

The antennas' phases are unknown before calibration, so a pilot's *energy* is its correlation's
power, summed over the antennas.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from ..model.pilots import delayed
from ..model.quantizer import Quantizer
from .frames import Lock
from .significance import Noise, energy_of
from .whitening import Band, Modes, noise_modes, notched

MAX_SEARCH_CELLS = 2**32
_POLISHING_STEPS, _DAMPING, _RIDGE = 8, 1e-3, 1e-6
_CONVERGED = 0.05  # in log-likelihood
# An offset at the very edge of the search must not be pulled inwards.
_CARRIER_SLACK = 1.02
_SEPARABLE = 4.0  # the condition number up to which nulls cost little noise
# In log-likelihood. A chirp's delay mimics a carrier offset, so it must earn this.
_WORTH_A_DELAY = 5.0
# A lock this much weaker than one from the same direction is that one's distortion.
_ECHO_SHARE, _ECHO_LIKENESS = 0.05, 0.8


def prepare(samples: np.ndarray, quantizer: Quantizer) -> np.ndarray:
    """The quantized samples, with bad values as zeros."""
    return np.nan_to_num(quantizer(samples), copy=False, nan=0, posinf=0, neginf=0)


@dataclass
class Match:
    """Locks fitted to samples: `samples = templates.T @ channel + rest`."""

    samples: np.ndarray
    locks: list[Lock]
    templates: np.ndarray
    duals: np.ndarray  # channel = duals @ samples
    channel: np.ndarray
    rest: np.ndarray

    @cached_property
    def left(self) -> float:
        return float(energy_of(self.rest))

    @cached_property
    def energies(self) -> np.ndarray:
        return energy_of(self.channel, axis=1)

    @cached_property
    def _noise(self) -> Noise:
        return Noise(self.rest, len(self.locks))

    def is_present(self, index: int, chance: float) -> bool:
        """Whether what only this lock explains is neither noise nor another lock's distortion."""
        energy, size = self.energies[index], np.linalg.norm(self.duals[index])
        likeness = abs(self.channel.conj() @ self.channel[index]) ** 2
        is_echo = (energy < _ECHO_SHARE * self.energies) & (
            likeness > _ECHO_LIKENESS * energy * self.energies
        )
        if is_echo.any() or size == 0:
            return False
        template, correlation = self.duals[index].conj() / size, self.channel[index] / size
        return self._noise.log_chance(template, correlation) < math.log(chance)


class Matcher:
    """Knows the pilots and the carrier offsets to search, in steps of half a bin."""

    def __init__(
        self, pilots: np.ndarray, antennas: int, max_carrier: float, periodic: bool
    ) -> None:
        self.pilots, self.length = pilots, pilots.shape[1]
        self._periodic, self._max_carrier = periodic, max_carrier
        if self.length < 8:
            raise ValueError(f"sync needs pilots of at least 8 snapshots, got {self.length}")
        side = math.ceil(2 * self.length * max_carrier)
        if pilots.size * (2 * side + 1) * antennas > MAX_SEARCH_CELLS:
            raise ValueError(
                f"sync would search {pilots.size * (2 * side + 1) * antennas:.2g} cells, and the "
                f"limit is {MAX_SEARCH_CELLS:.2g}: lower max_carrier_offset, or give fewer pilots"
            )
        self.half_bins = np.arange(-side, side + 1)
        self.carriers = np.clip(self.half_bins / (2 * self.length), -max_carrier, max_carrier)
        self._ramp = 2j * np.pi * np.linspace(-0.5, 0.5, self.length)
        # A DC bias is removed, unless that would remove a pilot.
        self.removes_dc = bool(
            np.all(abs(pilots.mean(axis=1)) ** 2 < np.mean(abs(pilots) ** 2, axis=1) / 2)
        )
        self.band = Band(pilots, self.length)
        if periodic and _has_shifted_copies(pilots):
            warnings.warn(
                "some pilots are cyclic shifts of others, so a delay makes one look like another: "
                "angles are right, but pilot numbers may not be",
                stacklevel=4,
            )

    def waveforms(self, locks: Sequence[Lock]) -> np.ndarray:
        """The pilots as they arrive. Each carrier's phase is zero at the frame's first sample."""
        shifted = [delayed(self.pilots[lock.pilot], lock.delay, self._periodic) for lock in locks]
        turns = np.outer([lock.carrier for lock in locks], 2j * np.pi * np.arange(self.length))
        return np.reshape(shifted, turns.shape) * np.exp(turns)

    def centred(self, samples: np.ndarray) -> np.ndarray:
        return samples - samples.mean(axis=0) if self.removes_dc else samples

    def templates(self, locks: Sequence[Lock]) -> np.ndarray:
        """The waveforms without their means, at unit energy."""
        waves = self.centred(self.waveforms(locks).T).T
        return waves / (np.sqrt(energy_of(waves, axis=1))[:, None] + 1e-30)

    def match(self, samples: np.ndarray, locks: Sequence[Lock]) -> Match:
        """Fit the locks to centred samples by least squares, with any gain on each antenna."""
        templates = self.templates(locks)
        gram = templates.conj() @ templates.T + _RIDGE * np.eye(len(locks))
        duals = np.linalg.solve(gram, templates.conj())
        channel = duals @ samples
        rest = samples - templates.T @ channel
        return Match(samples, list(locks), templates, duals, channel, rest)

    def notch(self, samples: np.ndarray, locks: Sequence[Lock]) -> Match:
        """Fit the locks with notches on the narrow signals that a plain fit leaves."""
        plain = self.match(samples, locks)
        flat = notched(samples, plain.rest, self.band)
        return plain if flat is samples else self.match(flat, locks)

    def modes(self, match: Match) -> Modes:
        """The spatial modes, in the pilots' band, of what a fit leaves."""
        covariance = self.band.covariance(fft.fft(match.rest, axis=0))
        snapshots = max(self.band.snapshots - len(match.locks), 1)
        return noise_modes(covariance, snapshots if self.band.can_whiten else 1)

    def refine(self, samples: np.ndarray, locks: Sequence[Lock], with_delay: bool = True) -> Match:
        """Polish the locks in whitened samples. The match is to the notched ones."""
        match = self.notch(samples, locks)
        if not locks:
            return match
        white = self.modes(match).whiten(match.samples)
        return self.match(match.samples, self.polish(white, locks, with_delay).locks)

    def polish(self, samples: np.ndarray, locks: Sequence[Lock], with_delay: bool = True) -> Match:
        """Refine the carriers together; and delays, by under a sample, where that clearly helps."""
        plain, _ = self._climb(samples, locks, [])
        if not (with_delay and locks):
            return plain
        shifted, gains = self._climb(samples, plain.locks, [*range(len(locks))])
        earned = [int(k) for k in np.flatnonzero(gains > _WORTH_A_DELAY)]
        if len(earned) == len(locks):
            return shifted
        # Delays that mimic each other may earn their place only together.
        if (
            not earned
            and (plain.left - shifted.left) * samples.size
            > _WORTH_A_DELAY * len(locks) * shifted.left
        ):
            return shifted
        return self._climb(samples, plain.locks, earned)[0] if earned else plain

    def is_at_edge(self, lock: Lock) -> bool:
        return abs(lock.carrier) >= self._max_carrier

    def polish_in_beams(
        self, samples: np.ndarray, locks: Sequence[Lock], steering: dict[int, np.ndarray]
    ) -> list[Lock]:
        """Refine each lock whose steering vector is known, with nulls on the other ones."""
        vectors = np.array([*steering.values()])
        if np.linalg.cond(vectors) > _SEPARABLE:
            return list(locks)
        beams = self.centred(samples) @ np.linalg.pinv(vectors)
        polished = list(locks)
        for column, index in enumerate(steering):
            polished[index] = self.polish(beams[:, [column]], [locks[index]]).locks[0]
        return polished

    def _climb(
        self, samples: np.ndarray, start: Sequence[Lock], free: list[int]
    ) -> tuple[Match, np.ndarray]:
        """Gauss-Newton steps in all carriers, in bins, and the `free` delays, with the gains
        projected out. Also return the log-likelihood that each free delay's move gained."""
        match, count = self.match(samples, start), len(start)
        owners, limit = [*range(count), *free], self._max_carrier * self.length * _CARRIER_SLACK
        first = np.array(
            [*(lock.carrier * self.length for lock in start), *(start[k].delay for k in free)]
        )
        low = np.r_[np.full(count, -limit), first[count:] - 0.9]
        high = np.r_[np.full(count, limit), first[count:] + 0.9]
        values, variances = first, np.ones(len(first))
        for _ in range(_POLISHING_STEPS if count else 0):
            later = [match.locks[k]._replace(delay=match.locks[k].delay + 0.01) for k in free]
            by_delay = (self.templates(later) - match.templates[free]) / 0.01
            ways = np.vstack([self._ramp * match.templates, by_delay])
            ways -= ways @ match.duals.T @ match.templates
            channel = match.channel[owners]
            gram = ((ways.conj() @ ways.T) * (channel.conj() @ channel.T)).real
            gram += np.diag(
                _DAMPING * energy_of(channel, axis=1) + match.left / samples.size + 1e-30
            )
            slope = np.sum((ways.conj() @ match.rest) * channel.conj(), axis=1).real
            held = ((values <= low) & (slope < 0)) | ((values >= high) & (slope > 0))
            inverse = np.linalg.inv(gram + np.diag(1e9 * held * gram.diagonal()))
            step, variances = inverse @ slope, np.linalg.inv(gram).diagonal()
            if step @ slope < _CONVERGED * match.left / samples.size:
                break
            moved = np.clip(values + step / max(abs(step).max() / 0.4, 1), low, high)
            delays = dict(zip(free, moved[count:].tolist(), strict=True))
            carriers = (moved[:count] / self.length).tolist()
            locks = [
                Lock(s.pilot, delays.get(k, s.delay), carriers[k]) for k, s in enumerate(start)
            ]
            better = self.match(samples, locks)
            if better.left >= match.left:
                break
            match, values = better, moved
        gains = (values - first) ** 2 / variances * samples.size / (match.left + 1e-30)
        return match, gains[count:]


def _has_shifted_copies(pilots: np.ndarray) -> bool:
    spectra = fft.fft(pilots / np.linalg.norm(pilots, axis=1, keepdims=True))
    return bool(len(pilots) > 1 and abs(fft.ifft(spectra[1:] * spectra[:-1].conj())).max() > 0.95)
