"""What a fitted hypothesis leaves unexplained, read from the gradient of its likelihood.

Signs make harmonics, but the fitted likelihood expects them, so its gradient shows no ghosts.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32

from ...aperture.manifold import Manifold, steer
from ...aperture.search import Search, scan
from ...numerics.compiler import inline, kernel
from ...numerics.lanes import aligned_zeros, padded
from ...numerics.linear import accumulate, clear, dot, multiply
from ..fitting.equations import pair_information
from ..fitting.hypothesis import BIAS, Hypothesis, direction_of, paths_on, write_column
from ..observation.pilot_table import PilotTable
from ..observation.samples import Samples
from ..selection.split_score import score_split
from .noise import chi_square_limit, common_noise, interference, mean_power, measure_colour

_COLUMN = np.dtype(
    [
        ("paths", "i8"),
        ("power", "f8"),  # of its channel, per antenna
        ("information", "f8"),  # on one real part of a new path's gain
        ("energy", "f8"),  # the χ² that its channel would leave if it were not fitted
        ("score", "f8"),  # the score test's estimate of what the best new path would add
        ("misfit", "f8"),  # χ² of the channel's residual
        ("phase_misfit", "f8"),  # the part of it that lies in the antennas' phases
        ("phase_energy", "f8"),  # what errors of one radian would add to that part
        ("freedom", "f8"),  # the misfit's degrees of freedom
        ("excess", "f8"),  # the misfit beyond what noise gives, where significant; or 0
        ("colour", "f8"),  # the noise after despreading, over the white noise's
        ("tested", "?"),
    ],
    align=True,
)


class Residual(NamedTuple):
    """One row per pilot, and a last one for the DC bias."""

    sigmas: float  # the deviations beyond which a χ² is significant
    columns: np.ndarray
    gradient: np.ndarray  # planes: d log p / d channel
    channel: np.ndarray  # planes
    antenna_misfit: np.ndarray  # χ² of each antenna, over the pilots in use
    floor: np.ndarray  # one value: the noise that most pilots show, over white noise
    shared_phase: np.ndarray  # `phase_misfit` and `phase_energy` of all pilots together
    total_power: np.ndarray  # one value: mean |z|²
    column_misfit: np.ndarray
    products: np.ndarray
    information: np.ndarray
    weighted: np.ndarray


def new_residual(manifold: Manifold, pilots: PilotTable, sigmas: float) -> Residual:
    width, rows = padded(manifold.antennas), 2 * pilots.size + 2
    return Residual(
        sigmas=sigmas,
        columns=np.zeros(pilots.size + 1, _COLUMN),
        gradient=aligned_zeros(rows, width),
        channel=aligned_zeros(rows, width),
        antenna_misfit=aligned_zeros(width),
        floor=np.ones(1),
        shared_phase=np.zeros(2),
        total_power=np.zeros(1),
        column_misfit=aligned_zeros(width),
        products=aligned_zeros(4, pilots.basis.shape[1]),
        information=aligned_zeros(4, width),
        weighted=aligned_zeros(2, width),
    )


@inline
def relative_error(column: Any, antennas: int) -> float:
    """The variance of the antennas' relative gain errors that would explain a column's excess."""
    return column.excess * 2 * antennas / (column.freedom * column.energy) if column.paths else 0.0


@kernel
def examine(
    manifold: Manifold,
    pilots: PilotTable,
    samples: Samples,
    search: Search,
    hypothesis: Hypothesis,
    residual: Residual,
) -> None:
    """Fill in `residual`, and each path's scores, straight after `refine`."""
    count = pilots.size
    multiply(pilots.basis, False, samples.score, residual.gradient)
    scan(search, residual.gradient[: 2 * count])
    measure_colour(pilots, samples, residual.columns)
    _measure_shared_phase(samples, hypothesis, residual)
    residual.total_power[0] = mean_power(samples.mean, manifold.antennas)
    for m in range(len(residual.antenna_misfit)):
        residual.antenna_misfit[m] = 0

    for p in range(count + 1):
        column = residual.columns[p]
        column.paths, column.tested = paths_on(hypothesis, p), False
        write_column(manifold, hypothesis, p, residual.channel, p, search.waves)
        pair_information(
            pilots.basis, p, p, samples.weight, residual.products, residual.information
        )
        _measure_column(manifold, residual, p)
        column.power = dot(residual.channel, p, residual.channel, p) / manifold.antennas
        if p < count:
            column.score = search.peak[p] / (2 * column.information)
        antennas, per_path = samples.facts[0].antennas, 2 + manifold.freedom
        column.freedom = max(2.0 * antennas - per_path * column.paths, 0.5)
        _judge_misfit(column, residual.sigmas)
        for k in range(hypothesis.state[0].count):
            path = hypothesis.paths[k]
            if path.pilot == p:
                steer(manifold, direction_of(path), search.waves, 0)
                path.interference = interference(samples, search.waves, column.information)
                score_split(manifold, search.waves, residual, path)
                path.tested = False
    accumulate(residual.channel, count, 1 + 0j, hypothesis.nuisance, BIAS)
    residual.floor[0] = common_noise(residual.columns[:count])


@inline
def _judge_misfit(column: Any, sigmas: float) -> None:
    # On an unused pilot, one wave too weak to report is no fault of the model.
    misfit = column.misfit - (0.0 if column.paths else 2 * column.score)
    expected = column.colour * column.freedom
    # The χ² law is only asymptotic, which shows as a few percent on large arrays.
    limit = max(column.colour * chi_square_limit(column.freedom, sigmas), 1.2 * expected)
    column.excess = misfit - expected if misfit > limit else 0.0


@kernel
def _measure_column(manifold: Manifold, residual: Residual, p: int) -> None:
    """Sum g' I⁻¹ g and its kin over the antennas, for the gradient g and information I."""
    column, information = residual.columns[p], residual.information
    real_real, mixed, imag_imag = information[0], information[1], information[3]
    x, y = residual.gradient[2 * p], residual.gradient[2 * p + 1]
    u, v = residual.channel[2 * p], residual.channel[2 * p + 1]
    gain_real, gain_imag = manifold.gains[0], manifold.gains[1]
    misfits = residual.column_misfit
    total = total_misfit = total_energy = phase_misfit = phase_energy = f32(0)
    for m in range(x.size):
        # An antenna far from every threshold has almost no information; keep it invertible.
        floor = f32(1e-4) * (real_real[m] + imag_imag[m]) + f32(1e-9)
        a, b, c = real_real[m] + floor, mixed[m], imag_imag[m] + floor
        misfit = (c * x[m] * x[m] - f32(2) * b * x[m] * y[m] + a * y[m] * y[m]) / (a * c - b * b)
        energy = f32(0.5) * (a + c) * (u[m] * u[m] + v[m] * v[m])
        turn = u[m] * y[m] - v[m] * x[m]
        turn_information = a * v[m] * v[m] - f32(2) * b * u[m] * v[m] + c * u[m] * u[m]
        phase_misfit += turn * turn / (turn_information + f32(1e-20))
        phase_energy += turn_information
        total += f32(0.5) * (a + c) * (gain_real[m] * gain_real[m] + gain_imag[m] * gain_imag[m])
        total_misfit, total_energy = total_misfit + misfit, total_energy + energy
        misfits[m] = misfit
    column.information, column.energy = total, total_energy
    column.phase_misfit, column.phase_energy = phase_misfit, phase_energy
    column.misfit = total_misfit
    if column.paths:
        for m in range(x.size):
            residual.antenna_misfit[m] += misfits[m] / f32(column.colour)


@kernel
def _measure_shared_phase(samples: Samples, hypothesis: Hypothesis, residual: Residual) -> None:
    """The score test for turning each antenna's whole signal."""
    slope, information, bias = residual.weighted[0], residual.weighted[1], hypothesis.nuisance
    clear(residual.weighted)
    for row in range(len(samples.mean)):
        other, offset = samples.mean[row ^ 1], bias[2 * BIAS + (row ^ 1) % 2]
        score, weight, sign = samples.score[row], samples.weight[row], f32(2 * (row % 2) - 1)
        for m in range(slope.size):
            turned = sign * (other[m] - offset[m])
            slope[m] += turned * score[m]
            information[m] += turned * turned * weight[m]
    misfit = energy = 0.0
    for m in range(slope.size):
        misfit, energy = misfit + slope[m] ** 2 / (information[m] + 1e-20), energy + information[m]
    residual.shared_phase[0], residual.shared_phase[1] = misfit, energy
