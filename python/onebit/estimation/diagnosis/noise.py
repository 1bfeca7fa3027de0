"""How the noise that a fit leaves departs from white noise of the fitted power."""

import math
from typing import Any

import numpy as np

from ...numerics.compiler import inline, kernel
from ...numerics.linear import dot, inner, power_of
from ..observation.pilot_table import PilotTable
from ..observation.samples import Samples

# |correlation|² times the sample count: white noise exceeds this once in 160,000 lags.
_CORRELATED = 12.0
# Paths that are still missing look like more noise, so growth trusts that only up to this factor.
MOST_TRUSTED_NOISE = 4.0


@inline
def chi_square_limit(freedom: float, sigmas: float) -> float:
    """Wilson and Hilferty's quantile of χ², for a normal deviate."""
    variance = 2 / (9 * freedom)
    root = 1 - variance + sigmas * math.sqrt(variance)
    return freedom * root * root * root


@kernel
def mean_power(planes: np.ndarray, antennas: int) -> float:
    total = 0.0
    for row in range(len(planes) // 2):
        total += dot(planes, row, planes, row)
    return total / (antennas * (len(planes) // 2))


@kernel
def measure_colour(pilots: PilotTable, samples: Samples, columns: np.ndarray) -> None:
    """colour = 1 + 2 Re Σ_lag (the residual's correlation) conj(the pilot's), but at least 1."""
    score, snapshots = samples.score, len(samples.score) // 2
    energy = mean_power(score, 1) * snapshots
    for p in range(pilots.size + 1):
        columns[p].colour = 1.0
    quiet_lags = 0
    for lag in range(1, pilots.autocorrelation.shape[1] + 1):
        correlation = 0j
        for t in range(lag, snapshots):
            correlation += inner(score, t - lag, score, t)
        correlation /= energy + 1e-300
        if power_of(correlation) * snapshots * samples.facts[0].antennas > _CORRELATED:
            quiet_lags = 0
            for p in range(pilots.size + 1):
                match = correlation * pilots.autocorrelation[p, lag - 1].conjugate()
                columns[p].colour += 2 * match.real
        else:
            quiet_lags += 1
            if quiet_lags > 1 + lag // 2:
                break
    for p in range(pilots.size + 1):
        columns[p].colour = max(columns[p].colour, 1.0)


@kernel
def interference(samples: Samples, waves: np.ndarray, information: float) -> float:
    """The residual's power in the direction of the first wave, over the noise's; or 1."""
    snapshots, energy = len(samples.score) // 2, 0.0
    for t in range(snapshots):
        energy += power_of(inner(waves, 0, samples.score, t))
    ratio = energy / (2 * information)
    return ratio if 2 * snapshots * ratio > chi_square_limit(2.0 * snapshots, 3.0) else 1.0


@kernel
def common_noise(columns: np.ndarray) -> float:
    """The median misfit per degree of freedom, beyond each pilot's best peak.

    It catches what the noise's correlation misses, such as transmitters that have no pilot here.
    """
    median = MOST_TRUSTED_NOISE
    for p in range(len(columns)):
        level, below = _dispersion(columns[p]), 0
        if level < median:
            for q in range(len(columns)):
                below += _dispersion(columns[q]) <= level
            median = level if 2 * below >= len(columns) else median
    is_clear = len(columns) >= 4 and median > 1 + 6 / math.sqrt(len(columns) * columns[0].freedom)
    return median if is_clear else 1.0


@inline
def _dispersion(column: Any) -> float:
    return (column.misfit - 2 * column.score) / column.freedom
