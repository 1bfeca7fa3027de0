"""What is computed once from the pilots."""

from typing import NamedTuple

import numpy as np

from ...numerics.compiler import kernel
from ...numerics.linear import dot, inner
from .bands import Bands, find_bands
from .spreading import as_blocks


class PilotTable(NamedTuple):
    """Pilots scaled to unit power. One more pilot, all ones, stands for the receivers' DC bias."""

    size: int
    waveforms: np.ndarray  # blocks
    amplitude: np.ndarray  # each pilot's RMS before scaling
    correlation: np.ndarray  # mean conj(s_p) s_q of each pair, the bias included
    bands: Bands
    damping: float  # EM-GAMP's step: shorter as pilots correlate
    steady: bool  # a pilot is so nearly constant that it cannot be told from a DC bias


def tabulate_pilots(pilots: np.ndarray) -> PilotTable:
    count, snapshots = pilots.shape
    amplitude = np.sqrt(np.mean(abs(pilots) ** 2, axis=1))
    rows = np.vstack([pilots / amplitude[:, None], np.ones(snapshots)]).astype(np.complex64)
    correlation = (rows.conj() @ rows.T / snapshots).astype(complex)
    return PilotTable(
        size=count,
        waveforms=as_blocks(rows),
        amplitude=amplitude,
        correlation=correlation,
        bands=find_bands(rows[:count]),
        damping=float(1 / np.linalg.eigvalsh(correlation[:count, :count])[-1]),
        steady=bool(abs(correlation[count, :count]).max() ** 2 > 0.5),
    )


@kernel
def received_power(pilots: PilotTable, channel: np.ndarray) -> float:
    """The mean |z|² that a channel gives, summed over the antennas. Its last row is the bias."""
    total = 0.0
    for p in range(pilots.size + 1):
        power = dot(channel, p, channel, p)
        total += power
        for q in range(p if power > 0 else 0):
            total += 2 * (pilots.correlation[p, q] * inner(channel, p, channel, q)).real
    return total
