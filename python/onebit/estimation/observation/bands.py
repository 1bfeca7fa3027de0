"""The parts of the spectrum that the pilots occupy. Only the noise there disturbs them."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ...numerics.lanes import WIDE
from .spreading import block_shape

MOST_BANDS = 16
# |correlation|² times the snapshots: a white sequence exceeds this once in 160,000 lags.
_CORRELATED = 12.0
# A spectrum whose |correlation|² stays below this at every lag is flat to a tenth or so.
_NEARLY_WHITE = 0.003
# A filter spans this many of its pilot's correlation times to each side.
_REACH = 4
# Pilots share a band if their filters' |correlation|² exceeds this.
_SAME_BAND = 0.8


class Bands(NamedTuple):
    of_pilot: np.ndarray
    filters: np.ndarray  # float32 planes, a row per band, of unit energy
    oversampling: np.ndarray  # the whole spectrum over the band's width; 1 needs no filter


def find_bands(pilots: np.ndarray) -> Bands:
    """Group pilots of unit power by spectrum. A band's filter is its tapered autocorrelation."""
    snapshots = pilots.shape[1]
    lags = max(min(block_shape(snapshots)[1], snapshots) // 8 - 1, 0)
    lag, size = np.arange(-lags, lags + 1), fft.next_fast_len(snapshots + lags)
    correlation = np.array([fft.ifft(abs(fft.fft(p, size)) ** 2)[lag] for p in pilots]) / snapshots
    strongest = np.max(abs(correlation[:, lag > 0]) ** 2, axis=1, initial=0)
    correlation[strongest < max(_CORRELATED / snapshots, _NEARLY_WHITE)] = lag == 0
    spans = np.sum(abs(correlation) ** 2, axis=1)
    reaches = np.minimum(np.ceil(_REACH * spans), lags)
    shapes = correlation * np.cos(np.pi / 2 * np.minimum(abs(lag) / (reaches[:, None] + 1), 1)) ** 2
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)

    leaders, of_pilot = [0], np.zeros(len(pilots), np.int64)
    for pilot, shape in enumerate(shapes):
        likeness = abs(shapes[leaders].conj() @ shape) ** 2
        of_pilot[pilot] = likeness.argmax()
        if likeness.max() < _SAME_BAND and len(leaders) < MOST_BANDS:
            of_pilot[pilot] = len(leaders)
            leaders.append(pilot)

    reach = int(reaches[leaders].max())
    taps = shapes[leaders, lags - reach : lags + reach + 1]
    filters = np.zeros((2 * len(taps), -(-taps.shape[1] // WIDE) * WIDE), np.float32)
    filters[::2, : taps.shape[1]], filters[1::2, : taps.shape[1]] = taps.real, taps.imag
    response = abs(fft.fft(taps, 2 * taps.shape[1])) ** 2
    return Bands(of_pilot, filters, np.mean(response**2, axis=1).astype(float).round(3))
