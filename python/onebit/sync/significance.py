"""Whether a correlation is more than noise, when the noise is known only from the same frame."""

import math

import numpy as np
from scipy import fft, optimize


def energy_of(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    return np.sum(values.real**2 + values.imag**2, axis=axis)


class Noise:
    """What a fit leaves of a frame.

    It may be coloured; and where it comes from one direction, as a payload does, summing over the
    antennas does not average it.
    """

    def __init__(self, rest: np.ndarray, fitted: int) -> None:
        self._snapshots = max(len(rest) - fitted - 1, 1)
        self._spectrum = energy_of(fft.fft(rest, axis=0), axis=1)
        self._modes = _noise_modes(rest, self._snapshots) if rest.any() else None

    def is_exceeded(self, template: np.ndarray, energy: float, chance: float) -> bool:
        """Whether it gives a unit template this energy with less than this chance."""
        if self._modes is None:
            return energy > 0
        colour = max(abs(fft.fft(template)) ** 2 @ self._spectrum / self._spectrum.sum(), 1.0)
        return _log_tail(colour * self._modes, energy, self._snapshots) < math.log(chance)


def _noise_modes(noise: np.ndarray, snapshots: int) -> np.ndarray:
    """The eigenvalues of the noise's spatial covariance, levelled where chance explains them."""
    antennas = noise.shape[1]
    gram = noise.conj().T @ noise if antennas <= len(noise) else noise @ noise.conj().T
    found = np.linalg.eigvalsh(gram)[::-1] / snapshots
    edge = 1.1 * (1 + math.sqrt(antennas / snapshots)) ** 2
    strong = 0
    while strong < len(found) - 1 and found[strong] > edge * found[strong:].sum() / (
        antennas - strong
    ):
        strong += 1
    level = max(found[strong:].sum() / (antennas - strong), 1e-12 * found[0])
    return np.r_[found[:strong], np.full(antennas - strong, level)]


def _log_tail(powers: np.ndarray, energy: float, snapshots: int) -> float:
    """Chernoff's bound on log P(Σ powers * exponentials > energy), with the powers estimated.

    Each is taken as the mean of `snapshots` exponentials, as in an F-test.
    """
    scaled = powers / powers.max()
    energy /= powers.max()
    freedom = snapshots * scaled.sum() ** 2 / np.sum(scaled**2)

    def bound(tilt: float) -> float:
        return -np.log1p(-tilt * scaled).sum() - freedom * math.log1p(tilt * energy / freedom)

    return float(optimize.minimize_scalar(bound, bounds=(0, 1 - 1e-9), method="bounded").fun)
