"""2-D MUSIC with smoothing, on the channel of an OFDM symbol at a half-wavelength line.

This is the estimator of SpotFi (Kotaru, Joshi, Bharadia and Katti, SIGCOMM 2015). Echoes are
coherent, so each window of antennas and subcarriers serves as one snapshot. Three things are added
in its favour: the empty centre subcarrier is interpolated, the covariance is averaged forwards and
backwards, and peaks are refined off the grid.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import eigh
from scipy.ndimage import maximum_filter

_SINE_STEP, _DELAY_STEP = 1 / 32, 1 / 8
_ZOOMS, _ZOOM = 4, np.linspace(-1, 1, 9)
# The noise that the interpolation allows for, as a share of the channel's power.
_RIDGE = 1e-2


def smoothed_music(
    frame: np.ndarray, pilot: np.ndarray, count: int, max_delay: float, window: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """The azimuths and delays of up to `count` paths. `window` is (subcarriers, antennas)."""
    snapshots = sliding_window_view(_channel(frame, pilot, max_delay), window)
    snapshots = snapshots.reshape(-1, window[0] * window[1])
    covariance = snapshots.T @ snapshots.conj()
    covariance += covariance[::-1, ::-1].conj()
    size = len(covariance)
    signal = eigh(covariance, subset_by_index=(size - count, size - 1))[1]
    signal = signal.T.conj().reshape(count, *window)

    def spectrum(delays: np.ndarray, sines: np.ndarray) -> np.ndarray:
        """The energy in the signal subspace, which peaks where the pseudospectrum does."""
        along_band = np.exp(-2j * np.pi * np.outer(delays, np.arange(window[0])) / len(pilot))
        along_line = np.exp(-1j * np.pi * np.outer(np.arange(window[1]), sines))
        return np.sum(abs(along_band @ signal @ along_line) ** 2, axis=0)

    delays, sines = np.arange(0, max_delay, _DELAY_STEP), np.arange(-1, 1, _SINE_STEP)
    grid = spectrum(delays, sines)
    peaks = np.argwhere(grid == maximum_filter(grid, 3, mode=("nearest", "wrap")))
    found = []
    for row, column in peaks[np.argsort(-grid[tuple(peaks.T)])[:count]]:
        delay, sine = delays[row], sines[column]
        for zoom in range(_ZOOMS):
            steps = _ZOOM / 4**zoom
            near = delay + _DELAY_STEP * steps, sine + _SINE_STEP * steps
            row, column = divmod(int(spectrum(*near).argmax()), len(steps))
            delay, sine = near[0][row], near[1][column]
        found.append((np.degrees(np.arcsin((sine + 1) % 2 - 1)), delay))
    azimuth_deg, delay = np.transpose(found)
    return azimuth_deg, delay


def _channel(frame: np.ndarray, pilot: np.ndarray, max_delay: float) -> np.ndarray:
    """`(subcarriers, antennas)`, from the lowest that is used to the highest."""
    sent = np.fft.fftshift(np.fft.fft(pilot))
    received = np.fft.fftshift(np.fft.fft(frame, axis=0), axes=0)
    used = np.flatnonzero(abs(sent) > 1e-6 * abs(sent).max())
    measured, band = received[used] / sent[used, None], np.arange(used[0], used[-1] + 1)
    # Wiener interpolation, for delays spread evenly up to max_delay.
    turns = np.subtract.outer(band, used) * max_delay / len(pilot)
    correlation = np.sinc(turns) * np.exp(-1j * np.pi * turns)
    known = correlation[used - used[0]] + _RIDGE * np.eye(len(used))
    channel = correlation @ np.linalg.solve(known, measured)
    channel[used - used[0]] = measured
    return channel
