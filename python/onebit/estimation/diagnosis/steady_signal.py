"""The likelihood of signs beside one signal of steady envelope, such as a carrier or FM.

Its phase is unknown afresh at each snapshot, and summed out on a grid. Signs are
`(snapshots, 2 * antennas)`, I and Q in turn, and a *wave* is in deviations of one part's noise.
"""

import math

import numpy as np
from scipy import special

from ...aperture.fitted_direction import CLEAR_LEAD

_TURNS = np.exp(2j * np.pi * np.arange(64) / 64)
_FITTED_SNAPSHOTS, _BLOCK, _STEPS = 512, 4096, 5
# The grid of phases is too coarse beyond the last of these, which is 21 dB over the noise.
_AMPLITUDES = 0.5 * 2.0 ** np.arange(6)
_FIRST_AMPLITUDE = 5.0
# Each amplitude's chance under Rayleigh's law, by its RMS.
_EDGES = np.r_[0, _AMPLITUDES[1:] / math.sqrt(2), np.inf]
_FADING = -np.diff(np.exp(-((_EDGES / np.geomspace(1.5, 24, 9)[:, None]) ** 2)))
# A wave that is fitted poorly seems to fade, by about this much log-likelihood a snapshot.
_MISFIT = 0.03


def fit_wave(signs: np.ndarray) -> tuple[np.ndarray, bool]:
    """The strongest signal at each antenna, by EM, and whether its envelope fades like noise."""
    # From the whole frame, at a changing spacing that no carrier keeps in step with.
    if len(signs) > _FITTED_SNAPSHOTS:
        signs = signs[
            (np.sqrt(np.linspace(0, 1, _FITTED_SNAPSHOTS)) * (len(signs) - 1)).astype(int)
        ]
    values = signs.view(np.complex64)
    phases = np.exp(1j * np.angle(np.linalg.svd(values, full_matrices=False)[2][0]))
    amplitude = _FIRST_AMPLITUDE
    for _ in range(_STEPS):
        posterior, _, if_up, if_down = _infer(signs, amplitude * phases)
        count, balance = posterior.sum(axis=0)[:, None], posterior.T @ signs
        slope = ((count + balance) * if_up - (count - balance) * if_down) / 2
        gradient = _TURNS.conj() @ slope.view(np.complex64) * phases.conj()
        weight, along = count * if_up * if_down, np.outer(_TURNS, phases)
        radial = np.sum(weight * along.view(float) ** 2)
        turning = np.sum(weight * (1j * along).view(float) ** 2, axis=0).reshape(-1, 2).sum(axis=1)
        amplitude = np.clip(amplitude + gradient.real.sum() / (radial + 0.1), 1, _AMPLITUDES[-1])
        phases = phases * np.exp(1j * gradient.imag / (turning + 0.1) / amplitude)

    steady = _infer(signs, amplitude * phases)[1].sum()
    each = np.array([_infer(signs, level * phases)[1] for level in _AMPLITUDES], float)
    top = each.max(axis=0)
    fading = np.log(_FADING @ np.exp(each - top) + 1e-300).sum(axis=1).max() + top.sum()
    lead = fading - max(steady, each.sum(axis=1).max())
    return amplitude * phases, bool(lead > CLEAR_LEAD + _MISFIT * len(signs))


def scores_beside(signs: np.ndarray, wave: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The likelihood's gradient by a weak signal at each sample, and the steady signal's phasor."""
    scores, phasor = np.empty_like(signs), np.empty(len(signs), complex)
    for start in range(0, len(signs), _BLOCK):
        block = slice(start, start + _BLOCK)
        posterior, _, if_up, if_down = _infer(signs[block], wave)
        scores[block] = np.where(signs[block] > 0, posterior @ if_up, -(posterior @ if_down))
        phasor[block] = np.exp(1j * np.angle(posterior @ _TURNS))
    return scores.view(np.complex64), phasor


def _infer(signs: np.ndarray, wave: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each snapshot's posterior of the phase and log-likelihood; each phase's scores, by sign."""
    means = np.outer(_TURNS, wave).view(float)
    up = special.log_ndtr(means).astype(np.float32)
    down = np.roll(up, len(_TURNS) // 2, axis=0)
    logs = signs @ (up - down).T / 2 + (up + down).sum(axis=1) / 2
    top = logs.max(axis=1, keepdims=True)
    # Denormal numbers would be slow.
    posterior = np.exp(np.maximum(logs - top, -30))
    total = posterior.sum(axis=1, keepdims=True)
    if_up = np.exp(np.maximum(-(means**2) / 2 - up, -30)).astype(np.float32) / math.sqrt(2 * np.pi)
    if_down = np.roll(if_up, len(_TURNS) // 2, axis=0)
    return posterior / total, (top + np.log(total))[:, 0], if_up, if_down
