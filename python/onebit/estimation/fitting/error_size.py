"""How large the errors in the antennas' gains are, given what a fit leaves of them.

A slope of phase across the array looks like a direction, so its size can only be inferred from the
other errors. Few antennas leave few of those, and the prior then matters: half of it lies at the
tolerance, which bounds by √2 how far error bars can fall short for an array that is just as stated.
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.compiler import kernel
from ...numerics.special import log
from .hypothesis import Hypothesis
from .nuisance import SLOPE, UNKNOWNS, Nuisance, absorbed

_AT_TOLERANCE, _PERFECT = 0.5, 0.25
# The rest falls off from the tolerance as this power of the variance, so the mean stays near it.
_TAIL = 1.3
# An array is more often worse than stated than better, by this factor.
_OPTIMISM = 4.0
# A calibration is stale if its phases err by this much, and by three times the tolerance.
_STALE = math.radians(12.5) ** 2
# The ladder doubles from here if the tolerance is less.
_LEAST_RUNG, _HIGHEST_RUNG = math.radians(0.5), math.radians(60)


class ErrorPrior(NamedTuple):
    """A ladder of sizes."""

    tolerance: float  # the variance that is to be expected
    stale: float  # that of the phases, beyond which a calibration no longer holds
    variances: np.ndarray
    log_chances: np.ndarray


def new_error_prior(calibration_error_deg: float) -> ErrorPrior:
    tolerance = math.radians(calibration_error_deg)
    middle = max(tolerance, _LEAST_RUNG)
    octaves = np.arange(-2, math.floor(math.log2(_HIGHEST_RUNG / middle)) + 1)
    octaves = octaves[(octaves != 0) | (middle > tolerance)]
    tail = 4.0 ** (-_TAIL * abs(octaves)) * np.where(octaves > 0, _OPTIMISM, 1)
    chances = np.r_[_PERFECT, _AT_TOLERANCE, tail / tail.sum() * (1 - _PERFECT - _AT_TOLERANCE)]
    sizes = np.r_[0, tolerance, middle * 2.0**octaves]
    return ErrorPrior(tolerance**2, max(_STALE, 9 * tolerance**2), sizes**2, np.log(chances))


@kernel
def infer_error_size(
    prior: ErrorPrior, nuisance: Nuisance, hypothesis: Hypothesis, unknown: int, freedom: int
) -> tuple[float, float, float]:
    """After `linearise_unknowns`: of the amplitudes' or the phases' variance, the posterior mean,
    the likeliest value that is not under the tolerance, and -log of that one's prior odds."""
    curvature = nuisance.table[UNKNOWNS * unknown + unknown]
    slope, error = nuisance.table[UNKNOWNS * SLOPE + unknown], hypothesis.antennas[unknown]
    sharpest = 0.0
    for m in range(curvature.size):
        sharpest = max(sharpest, curvature[m])
    # Each further path on a pilot takes up as many errors again.
    taken = absorbed(unknown, freedom) + _further_paths(hypothesis) * (2 + freedom) / 2

    top = best = -math.inf
    total = mean = 0.0
    likeliest = 1
    for rung in range(len(prior.variances)):
        variance, gain, volume = prior.variances[rung], 0.0, np.float32(0)
        for m in range(curvature.size):
            pull, swell = slope[m] + curvature[m] * error[m], 1 + variance * max(curvature[m], 0.0)
            gain += variance * pull * pull / swell
            volume += log(np.float32(swell))
        seen = max(volume - taken * math.log1p(variance * sharpest), 0.0)
        belief = prior.log_chances[rung] + (gain - seen) / 2
        if belief > top:
            total, mean, top = total * math.exp(top - belief), mean * math.exp(top - belief), belief
        total, mean = total + math.exp(belief - top), mean + math.exp(belief - top) * variance
        if variance >= prior.tolerance and belief > best:
            best, likeliest = belief, rung
    odds = prior.log_chances[1] - prior.log_chances[likeliest]
    return mean / total, prior.variances[likeliest], odds


@kernel
def _further_paths(hypothesis: Hypothesis) -> int:
    """Beyond the first, on the pilot of the strongest path."""
    count, paths, lead, further = hypothesis.state[0].count, hypothesis.paths, 0, -1
    for k in range(count):
        lead = k if abs(paths[k].gain) > abs(paths[lead].gain) else lead
    for k in range(count):
        further += paths[k].column == paths[lead].column
    return max(further, 0)
