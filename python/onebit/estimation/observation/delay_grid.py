"""The columns in which paths are sought when they may be late: each pilot on a grid of delays."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from .pilot_table import COLUMN, PilotTable, tabulate_pilots
from .timing import new_timing

# Between neighbouring delays, in radians of RMS phase across the band. A peak loses at most 18%.
_SPACING = 0.9
MOST_VALUES, _MOST_PILOT_VALUES = 2**27, 2**22


class DelayGrid:
    """Delays from `before` samples ahead of a proposal to `after` samples behind it.

    Attributes:
        table: for every pilot, proposed at no delay. Its waveforms are left for a kernel to write.
        length: the range of delays, in radians of RMS phase across the band.
    """

    def __init__(
        self, pilots: np.ndarray, before: float, after: float, is_cyclic: bool, has_carrier: bool
    ) -> None:
        if pilots.size > _MOST_PILOT_VALUES:
            raise ValueError(
                f"delays can be sought for pilots of at most {_MOST_PILOT_VALUES} values in all, "
                f"got {pilots.size}"
            )
        table = tabulate_pilots(pilots)
        unit = pilots / table.amplitude[:, None]
        timing = new_timing(unit, is_cyclic, has_carrier)
        width = max(timing.width.max(), 1e-9)
        step = _SPACING / width
        self._delays = np.r_[_steps(before, step)[:0:-1] * -1, _steps(after, step)]
        if pilots.size * len(self._delays) > MOST_VALUES:
            raise ValueError(
                f"the search for delays needs {pilots.size * len(self._delays):.2g} values, and "
                f"the limit is {MOST_VALUES:.2g}: lower max_delay, or give fewer pilots"
            )
        self.length = float((before + after) * width)
        self._bands = table.columns["band"]
        self._template = table._replace(
            timing=timing,
            waveforms=np.zeros((0, 0, 0), np.float32),
            correlation=_worst_correlation(unit, table.correlation, math.ceil(before + after) + 1),
            share=min(_SPACING / (math.pi / math.sqrt(3)), 1.0) if len(self._delays) > 1 else 1.0,
        )
        self.table = self.around([(pilot, 0.0, 0.0) for pilot in range(len(pilots))])

    def around(self, proposals: Sequence[tuple[int, float, float]]) -> PilotTable:
        """The table for these (pilot, delay, carrier)."""
        count = len(self._delays)
        columns = np.zeros(len(proposals) * count + 1, COLUMN)
        for index, (pilot, delay, carrier) in enumerate(proposals):
            own = columns[index * count : (index + 1) * count]
            own[:] = (pilot, self._bands[pilot], 0.0, carrier)
            own["delay"] = self._delays + delay
        columns[-1] = (len(self._bands) - 1, -1, 0.0, 0.0)
        return self._template._replace(size=len(columns) - 1, columns=columns)


def _steps(reach: float, step: float) -> np.ndarray:
    return np.linspace(0, reach, math.ceil(reach / step) + 1)


def _worst_correlation(pilots: np.ndarray, aligned: np.ndarray, lags: int) -> np.ndarray:
    """The largest of each two pilots within so many lags. Very many are not compared."""
    worst = abs(aligned).astype(complex)
    if len(pilots) * pilots.size <= MOST_VALUES // 16:
        spectra, length = fft.fft(pilots.astype(np.complex64)), pilots.shape[1]
        near = np.arange(-lags, lags + 1) % length
        for index, spectrum in enumerate(spectra):
            worst[index, :-1] = (
                abs(fft.ifft(spectra * spectrum.conj())[:, near]).max(axis=1) / length
            )
    return worst
