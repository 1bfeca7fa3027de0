"""EM-GAMP, the paper's Algorithm 1.

A = S^T ⊗ diag(gains) F^H is never formed: it is an FFT across the antennas and a product with the
pilots. As |A|² is |pilot|² |gain|² / antennas, the variances need only sums over each column.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from ...aperture.geometry import Geometry
from ...aperture.manifold import Manifold
from ...numerics.compiler import kernel
from ...numerics.lanes import LANES, aligned_zeros, padded
from ...numerics.linear import accumulate, clear, copy, dot, multiply, scale_antennas
from ...numerics.transform import Transform, apply, widest
from ..observation.likelihood import evaluate
from ..observation.pilot_table import PilotTable
from ..observation.samples import Samples
from .prior import Prior, denoise, learn, new_prior, reset_prior

# Of the frame's power: float32 resolves no less.
NOISE_FLOOR = 1e-8


class Gamp(NamedTuple):
    """The state, in planes with one complex row per pilot unless said otherwise."""

    to_bins: Transform
    from_bins: Transform
    prior: Prior
    free: np.ndarray  # per pilot: whether its column is unknown
    known: np.ndarray  # a part of the channel that is given, with the bias as the last pilot
    estimate: np.ndarray  # x̂
    variance: np.ndarray  # ν^x, averaged over each column
    noisy: np.ndarray  # r̂
    noise: np.ndarray  # ν^r of each column
    residual: np.ndarray  # 2 ŝ, per sample
    certainty: np.ndarray  # Σ |gain|² ν^s over the antennas, per snapshot
    uncertainty: np.ndarray  # ν^p / |gain|², per snapshot
    sharpness: np.ndarray  # 1 / sqrt((σ² + ν^p) / 2), per sample
    channel: np.ndarray  # gains * F^H x̂ + known
    antenna_power: np.ndarray  # |gain|²
    temporary: np.ndarray
    scratch: np.ndarray


class Schedule(NamedTuple):
    iterations: int
    damping: float  # the share of each new message that is taken
    tolerance: float  # stop when |change of x̂|² / |x̂|² falls below
    learn_noise: bool
    dense: bool  # start from a prior that is nearly Gaussian, not from a sparse one


def new_gamp(geometry: Geometry, pilots: int, snapshots: int) -> Gamp:
    antennas = geometry.manifold.antennas
    width = padded(antennas)
    return Gamp(
        to_bins=geometry.to_bins,
        from_bins=geometry.from_bins,
        prior=new_prior(antennas),
        free=np.zeros(pilots, bool),
        known=aligned_zeros(2 * pilots + 2, width),
        estimate=aligned_zeros(2 * pilots, width),
        variance=np.zeros(pilots),
        noisy=aligned_zeros(2 * pilots, width),
        noise=np.zeros(pilots),
        residual=aligned_zeros(2 * snapshots, width),
        certainty=np.zeros(snapshots),
        uncertainty=np.zeros(snapshots),
        sharpness=aligned_zeros(2 * snapshots, width),
        channel=aligned_zeros(2 * pilots + 2, width),
        antenna_power=np.sum(geometry.manifold.gains**2, axis=0),
        temporary=aligned_zeros(2 * pilots, width),
        scratch=aligned_zeros(2, widest(geometry.to_bins), 2 * LANES),
    )


@kernel
def forget_channel(gamp: Gamp) -> None:
    """Make every column unknown, with no part given."""
    clear(gamp.known)
    for p in range(len(gamp.free)):
        gamp.free[p] = True


@kernel
def run_gamp(
    manifold: Manifold,
    pilots: PilotTable,
    samples: Samples,
    gamp: Gamp,
    schedule: Schedule,
    signal_power: float,
    noise_variance: float,
) -> float:
    """Estimate the free columns from first guesses of their total power and of σ². Return σ².

    All is in the units of the samples' levels. `update_channel` turns x̂ into the channel.
    """
    columns = 0
    for p in range(pilots.size):
        columns += gamp.free[p]
    reset_prior(gamp.prior, signal_power / columns, schedule.dense)
    for p in range(pilots.size):
        gamp.variance[p] = signal_power / columns * gamp.free[p]
    clear(gamp.estimate)
    clear(gamp.residual)
    copy(gamp.known, gamp.channel)

    for iteration in range(schedule.iterations):
        if iteration > 0:
            update_channel(manifold, gamp, gamp.estimate)
        multiply(pilots.basis, True, gamp.channel, samples.mean)
        _predict(pilots, samples, gamp, noise_variance)
        evaluate(samples, gamp.sharpness, 1.0)
        surprise = _weigh(samples, gamp, schedule.damping if iteration > 0 else 1.0)
        _back_project(manifold, pilots, gamp)
        change = _shrink(manifold, gamp, schedule.damping)
        learn(gamp.prior, columns * manifold.antennas)
        if schedule.learn_noise and iteration > 0:
            # EM's fixed point is Σ|ŝ|² = Σ ν^s. Its own step is far slower at a high SNR.
            noise_variance *= min(max(surprise, 0.25), 4.0) ** schedule.damping
            noise_variance = max(noise_variance, NOISE_FLOOR * samples.facts[0].power)
        if not change > schedule.tolerance:
            break
    return noise_variance


@kernel
def update_channel(manifold: Manifold, gamp: Gamp, bins: np.ndarray) -> None:
    """Set the channel to gains * F^H bins + known."""
    apply(gamp.from_bins, bins, gamp.temporary, gamp.scratch)
    copy(gamp.known, gamp.channel)
    scale_antennas(gamp.temporary, manifold.gains, False)
    for p in range(len(gamp.free)):
        accumulate(gamp.channel, p, 1 + 0j, gamp.temporary, p)


@kernel
def _predict(pilots: PilotTable, samples: Samples, gamp: Gamp, noise_variance: float) -> None:
    """Lines 4 and 5: ν^p, and p̂ = A x̂ - ν^p ŝ."""
    uncertainty, antenna_power, live = gamp.uncertainty, gamp.antenna_power, samples.live[0]
    for t in range(len(uncertainty)):
        uncertainty[t] = 0.0
    for p in range(pilots.size):
        pilot, variance = pilots.basis[2 * p], gamp.variance[p]
        for t in range(len(uncertainty)):
            uncertainty[t] += variance * (pilot[2 * t] ** 2 + pilot[2 * t + 1] ** 2)
    for row in range(len(samples.mean)):
        mean, residual, sharpness = samples.mean[row], gamp.residual[row], gamp.sharpness[row]
        half_uncertainty, half_noise = f32(uncertainty[row // 2] / 2), f32(noise_variance / 2)
        for m in range(mean.size):
            half_variance = half_uncertainty * antenna_power[m]
            mean[m] -= half_variance * residual[m]
            sharpness[m] = live[m] / f32(math.sqrt(half_noise + half_variance))


@kernel
def _weigh(samples: Samples, gamp: Gamp, damping: float) -> float:
    """Lines 6 to 9. Return Σ|ŝ|² / Σ ν^s.

    The moments of z enter only through ŝ and ν^s, which are the likelihood's derivatives at p̂
    with noise σ² + ν^p: ŝ is half the score, and ν^s a quarter of the I and Q weights together.
    """
    squares = weights = 0.0
    for row in range(len(samples.score)):
        score, weight, residual = samples.score[row], samples.weight[row], gamp.residual[row]
        row_squares = row_weights = certainty = f32(0)
        for m in range(score.size):
            row_squares += score[m] * score[m]
            row_weights += weight[m]
            certainty += weight[m] * gamp.antenna_power[m]
            residual[m] += f32(damping) * (score[m] - residual[m])
        squares, weights = squares + row_squares, weights + row_weights
        if row % 2 == 0:
            gamp.certainty[row // 2] = (
                (1 - damping) * gamp.certainty[row // 2] if damping < 1 else 0
            )
        gamp.certainty[row // 2] += damping * certainty / 4
    return squares / weights


@kernel
def _back_project(manifold: Manifold, pilots: PilotTable, gamp: Gamp) -> None:
    """Lines 10 and 11: ν^r, and r̂ = x̂ + ν^r A^H ŝ."""
    multiply(pilots.basis, False, gamp.residual, gamp.temporary)
    scale_antennas(gamp.temporary, manifold.gains, True)
    apply(gamp.to_bins, gamp.temporary, gamp.temporary, gamp.scratch)
    copy(gamp.estimate, gamp.noisy)
    for p in range(pilots.size):
        pilot, certainty = pilots.basis[2 * p], 1e-20
        for t in range(len(gamp.certainty)):
            certainty += gamp.certainty[t] * (pilot[2 * t] ** 2 + pilot[2 * t + 1] ** 2)
        gamp.noise[p] = manifold.antennas / certainty
        accumulate(gamp.noisy, p, complex(gamp.noise[p] / 2), gamp.temporary, p)


@kernel
def _shrink(manifold: Manifold, gamp: Gamp, damping: float) -> float:
    """Lines 12 and 13, damped. Return |change of x̂|² / |x̂|²."""
    change = size = 0.0
    for p in range(len(gamp.free)):
        if gamp.free[p]:
            rows = slice(2 * p, 2 * p + 2)
            variance = denoise(gamp.prior, gamp.noisy[rows], gamp.noise[p], gamp.temporary[rows])
            gamp.variance[p] += damping * (variance / manifold.antennas - gamp.variance[p])
            accumulate(gamp.temporary, p, -1 + 0j, gamp.estimate, p)
            accumulate(gamp.estimate, p, complex(damping), gamp.temporary, p)
            change += dot(gamp.temporary, p, gamp.temporary, p)
            size += dot(gamp.estimate, p, gamp.estimate, p)
    return change / size
