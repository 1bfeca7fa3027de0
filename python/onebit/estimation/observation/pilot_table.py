"""What is computed once from the pilots."""

from typing import NamedTuple

import numpy as np
from scipy import fft

_LONGEST_LAG = 64


class PilotTable(NamedTuple):
    """Pilots scaled to unit power. One more pilot, all ones, stands for the receivers' DC bias."""

    size: int
    basis: np.ndarray  # rows 2p and 2p + 1: the I and Q samples that gains 1 and j give on pilot p
    amplitude: np.ndarray  # each pilot's RMS before scaling
    overlap: np.ndarray  # |correlation coefficient|² of each pair, the bias included
    autocorrelation: np.ndarray  # (pilots and bias, lags from 1)
    damping: float  # EM-GAMP's step: shorter as pilots correlate
    steady: bool  # a pilot is so nearly constant that it cannot be told from a DC bias


def tabulate_pilots(pilots: np.ndarray) -> PilotTable:
    count, snapshots = pilots.shape
    amplitude = np.sqrt(np.mean(abs(pilots) ** 2, axis=1))
    rows = np.vstack([pilots / amplitude[:, None], np.ones(snapshots)]).astype(np.complex64)
    basis = np.stack([rows, 1j * rows], axis=1).astype(np.complex64).view(np.float32)
    correlation = rows @ rows.conj().T / snapshots
    overlap = abs(correlation).astype(float) ** 2
    lags = min(_LONGEST_LAG, snapshots // 4)
    spectrum = abs(fft.fft(rows, fft.next_fast_len(snapshots + lags))) ** 2
    return PilotTable(
        size=count,
        basis=basis.reshape(2 * count + 2, 2 * snapshots),
        amplitude=amplitude,
        overlap=overlap,
        autocorrelation=np.array(fft.ifft(spectrum)[:, 1 : lags + 1] / snapshots, complex),
        damping=float(1 / np.linalg.eigvalsh(correlation[:count, :count])[-1]),
        steady=bool(overlap[count, :count].max() > 0.5),
    )
