"""The antennas' gains, by maximum likelihood from frames of transmitters at known directions.

    z[frame, t, m] = gain[m] Σ_k amplitude[frame, k] waveform[frame, k, t] steering[k, m] + bias[m]

Given the amplitudes each antenna is a small regression, and given the gains each frame is. The two
alternate. Signs take the probit likelihood, and finer levels least squares.
"""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy.special import erfcx

from .calibration import Calibration

_ROUNDS, _SETTLED = 40, 2e-3
# Holds the amplitudes, in noise deviations, when the signs could be fitted exactly.
_RIDGE = 1e-4
# How far above what noise gives a transmitter's energy must be. Real noise is not white.
_HEARD = 2.0
_LEAST_FIT, _LARGEST_DEVIATION = 0.8, 10.0


def fit_gains(
    frames: np.ndarray,
    waveforms: np.ndarray,
    steering: np.ndarray,
    pilots: Sequence[int],
    signs: bool,
) -> Calibration:
    """Fit `(frames, snapshots, antennas)`, with waveforms of unit power, or zero where absent."""
    has_bias = bool(abs(waveforms.mean(axis=2)).max() ** 2 < 0.5)
    bias = frames.mean(axis=(0, 1)) * has_bias
    scale = np.sqrt(np.mean(abs(frames - bias) ** 2) / 2) or 1.0
    frames, bias = frames / scale, bias / scale
    gains, fit = _first_guess(frames - bias, waveforms, steering, pilots)
    amplitudes = np.zeros(waveforms.shape[:2], complex)
    for _ in range(_ROUNDS):
        response = steering * gains
        mean = np.einsum("fkt,fk->ftk", waveforms, amplitudes) @ response + bias
        step = _amplitude_step(*_terms(frames, mean, signs), waveforms, response, amplitudes)
        amplitudes += step
        del mean  # as large as all the frames, like those deleted below

        signal = np.einsum("fkt,fk->ftk", waveforms, amplitudes) @ response
        score, weight = _terms(frames, signal + bias, signs)
        changes, variances = _antenna_step(score, weight, signal, has_bias)
        noise = 1.0 if signs else np.mean(abs(score) ** 2) / 2
        del signal, score, weight
        gains = gains * (1 + changes[:, 0] + 1j * changes[:, 1])
        bias = bias + changes[:, 2] + 1j * changes[:, 3]
        size = np.sqrt(np.mean(abs(gains) ** 2))
        gains, amplitudes = gains / size, amplitudes * size
        moved = max(
            abs(changes[:, :2] * gains[:, None]).max(), abs(step).max() / abs(amplitudes).max()
        )
        if moved < _SETTLED:
            break

    variances = variances * noise
    magnitudes = _shrink(abs(gains), variances[:, 0] * abs(gains) ** 2)
    reference = np.argmax(magnitudes > 0.3)
    gains = magnitudes * np.exp(1j * (np.angle(gains) - np.angle(gains[reference])))
    deviations = np.minimum(np.degrees(np.sqrt(variances[:, 1])), 180)
    if np.median(deviations) > _LARGEST_DEVIATION:
        warnings.warn(
            f"the phases are known only to {np.median(deviations):.0f} degrees: record more, "
            "or add dither if the signal is strong and steady",
            stacklevel=3,
        )
    return Calibration(gains, deviations, fit, len(frames))


def _first_guess(
    frames: np.ndarray, waveforms: np.ndarray, steering: np.ndarray, pilots: Sequence[int]
) -> tuple[np.ndarray, float]:
    """The vector that all correlations share once the directions are undone, and its fit."""
    snapshots, antennas = frames.shape[1:]
    correlations = waveforms.conj() @ frames / np.sqrt(snapshots)
    present = waveforms.any(axis=2)
    noise = np.mean(abs(frames) ** 2) * antennas * present.sum(axis=0)
    energy = np.sum(abs(correlations) ** 2, axis=(0, 2))
    turned = correlations * np.exp(-1j * np.angle(steering))
    for k, pilot in enumerate(pilots):
        count = present[:, k].sum()
        edge = np.mean(abs(frames) ** 2) * (np.sqrt(count) + np.sqrt(antennas) + 1) ** 2
        if not np.linalg.norm(turned[:, k], 2) ** 2 > _HEARD * edge:
            raise ValueError(
                f"pilot {pilot} is not heard in these {len(frames)} frames: check its number, "
                "and whether the capture needs sync"
            )
    _, values, vectors = np.linalg.svd(turned.reshape(-1, antennas), full_matrices=False)
    # The signals are part of the frames' power, but not of the noise.
    noise = noise.sum() * max(1 - (energy - noise).sum() / np.sum(abs(frames) ** 2), 0)
    fit = float(np.clip(values[0] ** 2 / (energy.sum() - noise * (1 - 1 / antennas)), 0, 1))
    if fit < _LEAST_FIT:
        warnings.warn(
            f"one set of gains explains only {fit:.0%} of the known transmitters: check their "
            "directions, the order of the antennas, and for echoes",
            stacklevel=4,
        )
    return vectors[0] * np.sqrt(antennas), fit


def _terms(frames: np.ndarray, mean: np.ndarray, signs: bool) -> tuple[np.ndarray, np.ndarray]:
    """The log-likelihood's slope and curvature; the real parts are for I, the imaginary for Q."""
    if not signs:
        return frames - mean, np.full(frames.shape, 1 + 1j)
    sign = np.sign(frames.view(frames.real.dtype))
    margin = sign * mean.view(float)
    mills = np.sqrt(2 / np.pi) / erfcx(-np.minimum(margin, 20) / np.sqrt(2))
    return (sign * mills).view(complex), (mills * (margin + mills)).view(complex)


def _amplitude_step(
    score: np.ndarray,
    weight: np.ndarray,
    waveforms: np.ndarray,
    response: np.ndarray,
    amplitudes: np.ndarray,
) -> np.ndarray:
    """Newton's step for each frame. Unequal weights on I and Q couple a step with its conjugate."""
    count = len(response)
    slope = (
        np.einsum("fkt,ftk->fk", waveforms.conj(), score @ response.conj().T) - _RIDGE * amplitudes
    )
    plain, twisted = np.zeros((2, len(score), count, count), complex)
    mean_weight, weight_gap = (weight.real + weight.imag) / 2, (weight.real - weight.imag) / 2
    for k in range(count):
        own = waveforms[:, k].conj()
        pairs = response[k].conj() * response, (response[k] * response).conj()
        plain[:, k] = np.einsum("ft,fjt,ftj->fj", own, waveforms, mean_weight @ pairs[0].T)
        twisted[:, k] = np.einsum("ft,fjt,ftj->fj", own, waveforms.conj(), weight_gap @ pairs[1].T)
    plain += _RIDGE * np.eye(count)
    hessian = np.block([[plain, twisted], [twisted.conj(), plain.conj()]])
    return np.linalg.solve(hessian, np.hstack([slope, slope.conj()])[..., None])[:, :count, 0]


def _antenna_step(
    score: np.ndarray, weight: np.ndarray, signal: np.ndarray, has_bias: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's step in each antenna's relative gain and bias, and their variances."""
    antennas = signal.shape[2]
    hessian, slope = np.zeros((antennas, 4, 4)), np.zeros((antennas, 4))
    for part in (np.real, np.imag):
        ways = [signal, 1j * signal, np.array(1.0 * has_bias), np.array(1j * has_bias)]
        ways = [np.broadcast_to(part(way), signal.shape) for way in ways]
        for i, way in enumerate(ways):
            slope[:, i] += np.einsum("ftm,ftm->m", way, part(score))
            for j in range(i + 1):
                hessian[:, i, j] += np.einsum("ftm,ftm,ftm->m", way, ways[j], part(weight))
                hessian[:, j, i] = hessian[:, i, j]
    covariance = np.linalg.inv(hessian + np.eye(4))
    steps = np.einsum("mij,mj->mi", covariance, slope)
    steps /= np.maximum(np.hypot(steps[:, :1], steps[:, 1:2]) / 0.5, 1)
    return steps, np.diagonal(covariance, axis1=1, axis2=2)


def _shrink(magnitudes: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Signs tell little of magnitudes at a high SNR, so keep only the spread that is not noise."""
    spread = max(magnitudes.var() - variances.mean(), 0)
    kept = spread / (spread + variances + 1e-30)
    shrunk = magnitudes.mean() + kept * (magnitudes - magnitudes.mean())
    return shrunk / np.sqrt(np.mean(shrunk**2))
