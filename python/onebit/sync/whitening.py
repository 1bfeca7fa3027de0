"""Whitening noise in frequency and in space, where it is coloured beyond what chance explains.

Noise is split into spatial *modes*, the eigenvectors of its covariance in the pilots' band. What
is narrow is notched in its own mode. What then fills the band is scaled down as a whole mode.
White noise passes unchanged. Spectra are `(bins, antennas)`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

# A notch's least width, in bins of a frame: a tapered carrier's main lobe and first sidelobes.
_NOTCH_BINS = 5
_FALSE_NOTCH = 1e-6  # per bin of white noise
_NOTCH_RATIO = float(special.gammainccinv(_NOTCH_BINS, _FALSE_NOTCH)) / _NOTCH_BINS
# The share of a frame tapered at each end, lest a strong carrier leak over the band. Costs 0.4 dB.
_TAPER_SHARE = 1 / 8
# Noise under a narrower pilot is measured around it, in this many bins. They give it to 1 dB.
_LEAST_BINS = 16
# A pilot with fewer independent snapshots, such as a tone, would be whitened away with the noise:
# to reach a burst's false-alarm rate it would have to hold over 85% of its own mode.
_LEAST_SNAPSHOTS = 12
# The largest eigenvalue of white noise scatters about the Marchenko-Pastur edge by about this.
_EDGE_MARGIN = 1.1
# The weakest power, beside the strongest, that sums of float32 samples still resolve.
DYNAMIC_RANGE = 1e-6


class Band:
    """Where some waveforms have their power, as weights on `size` bins that sum to 1."""

    def __init__(self, waveforms: np.ndarray, size: int) -> None:
        self.length = waveforms.shape[1]
        weights, peakiness = np.zeros(size), 0.0
        for wave in waveforms:
            power = abs(fft.fft(wave, size)) ** 2 + 1e-100
            power /= power.sum()
            weights += power / len(waveforms)
            peakiness = max(peakiness, power @ power * size / self.length)
        self.can_whiten = bool(peakiness * _LEAST_SNAPSHOTS <= 1)
        least = min(_LEAST_BINS, self.length // 2) * size / self.length
        if least * (weights @ weights) > 1:
            weights = ndimage.uniform_filter1d(weights, math.ceil(least), mode="wrap").clip(0)
        self.weights: np.ndarray = weights.astype(np.float32)
        # The independent snapshots that a frame has in the band.
        self.snapshots = float(self.length / size / (weights @ weights))
        # Bins at equal steps of power, so that a plain median over them is a weighted one.
        steps = (np.arange(self.length) + 0.5) / self.length
        self.quantiles = np.searchsorted(np.cumsum(weights), steps)

    def covariance(self, spectrum: np.ndarray) -> np.ndarray:
        """Between the antennas, per snapshot, of white noise that is as strong in the band."""
        return (spectrum.conj().T * self.weights) @ spectrum / len(spectrum)


class Modes(NamedTuple):
    """Noise in space. `samples @ vectors` has these powers, the first `strong` above the rest."""

    vectors: np.ndarray
    powers: np.ndarray
    strong: int

    def whiten(self, samples: np.ndarray) -> np.ndarray:
        """Scale the strong modes down to the others."""
        if not self.strong:
            return samples
        return samples @ (self.vectors * np.sqrt(self.powers[-1] / self.powers))


def noise_modes(covariance: np.ndarray, snapshots: float) -> Modes:
    """The modes of a covariance from so many snapshots, levelled where chance explains them."""
    values, vectors = np.linalg.eigh(covariance.astype(complex))
    values, antennas = values[::-1].clip(DYNAMIC_RANGE * values[-1] + 1e-300), len(values)
    levels = np.cumsum(values[::-1])[::-1] / np.arange(antennas, 0, -1)
    edge = _EDGE_MARGIN * (1 + math.sqrt(antennas / snapshots)) ** 2
    strong = 0
    # Nulls on over half of the snapshots would cost more than 3 dB (Reed, Mallett and Brennan).
    while strong + 1 <= snapshots / 2 and values[strong] > edge * levels[strong]:
        strong += 1
    values[strong:] = levels[strong]
    return Modes(vectors[:, ::-1], values, strong)


def notched(samples: np.ndarray, noise: np.ndarray, band: Band) -> np.ndarray:
    """Weigh the samples by 1 / spectrum, wherever a mode of the noise stands above its median."""
    size = len(band.weights)
    largest = float(abs(noise).max())
    if not (largest and band.can_whiten):
        return samples
    taper = _taper(len(samples), int(_TAPER_SHARE * band.length))
    spectrum = fft.fft((noise / largest).astype(np.complex64) * taper, size, axis=0)
    vectors = np.linalg.eigh(band.covariance(spectrum))[1]
    spectrum = spectrum @ vectors
    power = ndimage.uniform_filter1d(
        spectrum.real**2 + spectrum.imag**2, _NOTCH_BINS * size // band.length, axis=0, mode="wrap"
    )
    level = np.maximum(np.median(power[band.quantiles], axis=0), DYNAMIC_RANGE * power.max())
    is_high = power > _NOTCH_RATIO * level
    modes = is_high.any(axis=0)
    if not modes.any():
        return samples
    weights = level[modes] / np.where(is_high, power, level)[:, modes]
    coloured = samples @ vectors[:, modes]
    flat = fft.ifft(fft.fft(coloured * taper, size, axis=0) * weights, axis=0)[: len(samples)]
    return samples + (flat - coloured) @ vectors[:, modes].conj().T


def _taper(count: int, ramp: int) -> np.ndarray:
    """Tukey's window, as a column."""
    taper = np.ones((count, 1), np.float32)
    taper[:ramp, 0] = np.sin(np.pi / 2 * (np.arange(ramp) + 0.5) / ramp) ** 2
    taper[count - ramp :] = taper[:ramp][::-1]
    return taper
