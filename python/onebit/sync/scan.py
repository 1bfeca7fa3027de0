"""Scoring every offset of a stretch of samples against the pilots, in whitened noise."""

import numpy as np
from scipy import fft, special

from .significance import least_share
from .whitening import DYNAMIC_RANGE, Band, notched


class Scan:
    """Correlates with `templates`, `(pilots, carriers, length)`, by one FFT of `size` points.

    Each mode's correlation is a share of that mode's in-band energy in the same window, so
    signals that come and go are weighed where they are. The shares must stand out together or
    one alone, since a strong pilot can fill no more than its own mode.

    Args:
        chances: per template and offset, that noise triggers, and that it adds to a joint score.
    """

    def __init__(
        self, templates: np.ndarray, antennas: int, size: int, chances: tuple[float, float]
    ) -> None:
        self._length, self._size = templates.shape[2], size
        self._filters = fft.fft(templates, size).conj().astype(np.complex64)
        self._band = Band(templates.reshape(-1, self._length), size)
        snapshots = self._band.snapshots
        # At this gain, noise gives a template one part in `snapshots` of a window's energy.
        self._passband = np.sqrt(self._band.weights * (size * snapshots / self._length))
        self._together, self._gate = (
            np.float32(special.gammainccinv(antennas, chance) / snapshots) for chance in chances
        )
        alone = least_share(1, snapshots, chances[0] / antennas)
        self._alone = np.float32(alone if self._band.can_whiten else np.inf)

    def scores(self, samples: np.ndarray) -> np.ndarray:
        """For each whole window: the best pilot's share over its threshold, and all pilots'."""
        length, count = self._length, len(samples) - self._length + 1
        scores = np.zeros((count, 2), np.float32)
        if not (largest := abs(samples).max()):
            return scores
        samples = samples / largest
        spectrum = fft.fft(notched(samples, samples, self._band), self._size, axis=0)
        spectrum = np.linalg.eigh(self._band.covariance(spectrum))[1].T @ spectrum.T
        sums = np.cumsum(abs(fft.ifft(spectrum * self._passband)) ** 2, axis=1, dtype=float)
        energy = sums[:, length - 1 :][:, :count].copy()
        energy[:, 1:] -= sums[:, : count - 1]
        if not self._band.can_whiten:
            energy[:] = energy.mean(axis=0)
        weights = (1 / np.maximum(energy, DYNAMIC_RANGE * energy.max() + 1e-30)).astype(np.float32)
        for filters in self._filters:
            shares = abs(fft.ifft(filters[:, None] * spectrum, overwrite_x=True)[..., :count])
            shares *= shares
            shares *= weights
            together, alone = shares.sum(axis=1).max(axis=0), shares.max(axis=(0, 1))
            best = np.maximum(together / self._together, alone / self._alone)
            scores[:, 0] = np.maximum(scores[:, 0], best)
            scores[:, 1] += np.where((together > self._gate) | (best > 1), together, 0)
        return scores
