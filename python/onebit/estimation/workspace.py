"""All the memory that estimating a frame needs, allocated once for each thread at work."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..aperture.geometry import Geometry
from ..aperture.manifold import Manifold
from ..aperture.search import Search, new_search
from ..model.quantizer import Quantizer
from .diagnosis.residual import Residual, new_residual
from .fitting.equations import Fit, new_fit
from .fitting.hypothesis import Hypothesis, new_hypothesis
from .gamp.iteration import NOISE_FLOOR, Gamp, new_gamp
from .observation.pilot_table import PilotTable
from .observation.samples import Samples, new_samples

_MOST_PATHS_PER_PILOT = 16
_LEAST_CAPACITY = 32
# The prior variance of a gain behind one bit, per real part: an SNR of 40 dB.
_SIGN_GAIN_VARIANCE = 1e4
# In radians of RMS phase: paths within about a beamwidth are neighbours.
NEIGHBOUR_PHASE = 2.0
_NEIGHBOURHOODS = {
    1: (2 * NEIGHBOUR_PHASE, 0.0),
    2: (math.pi * NEIGHBOUR_PHASE, math.pi * NEIGHBOUR_PHASE**2),
}


class Settings(NamedTuple):
    bits: int  # 0 for none
    step: float
    noise_variance: float  # 0 where it is learnt
    threshold: float  # the log-likelihood that a path must add
    split_threshold: float  # the same beside one other path, where there is less to search
    tolerance: float  # the variance of the antennas' relative gain errors that is to be expected
    paths_per_pilot: int
    used: np.ndarray  # the antennas whose gain is not zero


class Workspace(NamedTuple):
    samples: Samples
    gamp: Gamp
    search: Search
    fit: Fit
    residual: Residual
    current: Hypothesis
    trial: Hypothesis


def new_settings(
    manifold: Manifold,
    pilots: int,
    quantizer: Quantizer,
    noise_variance: float | None,
    false_alarm: float,
    calibration_error_deg: float,
) -> Settings:
    used = manifold.gains[:, : manifold.antennas].any(axis=0)
    antennas = int(used.sum())
    # One snapshot of M antennas determines M/2 paths; and some misfit must be left to see.
    determined = min(antennas // 2, (2 * antennas - 2) // (2 + manifold.freedom))
    return Settings(
        bits=quantizer.bits or 0,
        step=quantizer.step,
        noise_variance=noise_variance or 0.0,
        threshold=detection_threshold(manifold, false_alarm / pilots),
        split_threshold=_level_exceeded(*_NEIGHBOURHOODS[manifold.freedom], false_alarm / 2),
        tolerance=math.radians(calibration_error_deg) ** 2,
        paths_per_pilot=min(max(determined, 1), _MOST_PATHS_PER_PILOT),
        used=used,
    )


def detection_threshold(manifold: Manifold, chance: float) -> float:
    """The log-likelihood that noise exceeds with this chance, in any direction on one pilot.

    It follows from the expected number of a χ² field's peaks above a level, which needs only the
    length and area of the range of directions, in radians of RMS phase across the array.
    """
    a, b, c = (manifold.radius * spread for spread in manifold.spread)
    perimeter = math.pi * (3 * (a + b) - math.sqrt((3 * a + b) * (a + 3 * b)))
    if manifold.freedom == 1:
        length, area = 2 * a if manifold.rank == 1 else perimeter, 0.0
    elif manifold.rank == 2:
        length, area = perimeter / 2, math.pi * a * b
    else:
        mean_face = (((a * b) ** 1.6 + (a * c) ** 1.6 + (b * c) ** 1.6) / 3) ** (1 / 1.6)
        length, area = 0.0, 4 * math.pi * mean_face
    return _level_exceeded(length, area, chance)


def _level_exceeded(length: float, area: float, chance: float) -> float:
    level = 10.0
    for _ in range(20):
        peaks = 1 + length * math.sqrt(level / math.pi) + area * (level - 0.5) / math.pi
        level = max(math.log(peaks / chance), 1.0)
    return level


def new_workspace(
    geometry: Geometry, pilots: PilotTable, settings: Settings, false_alarm: float
) -> Workspace:
    manifold, snapshots = geometry.manifold, pilots.basis.shape[1] // 2
    capacity = min(pilots.size * settings.paths_per_pilot, max(_LEAST_CAPACITY, 2 * pilots.size))
    # Without noise the fit stops where this prior acts like noise at the floor.
    level_ridge = NOISE_FLOOR * snapshots * manifold.antennas
    if settings.bits:
        level_ridge = 1 / (_SIGN_GAIN_VARIANCE * 4 ** (settings.bits - 1))
    level_ridge = 1e-16 if settings.noise_variance else level_ridge
    priors = (1 / _SIGN_GAIN_VARIANCE, level_ridge, settings.tolerance)
    # A loose false-alarm rate asks for more paths, not for more complaints about the model.
    sigmas = float(-ndtri(min(false_alarm, 1e-3) / pilots.size))
    return Workspace(
        samples=new_samples(snapshots, manifold.antennas),
        gamp=new_gamp(geometry, pilots.size, snapshots),
        search=new_search(geometry, pilots.size),
        fit=new_fit(manifold, pilots, capacity, priors, not settings.noise_variance),
        residual=new_residual(manifold, pilots, sigmas),
        current=new_hypothesis(capacity, manifold.antennas),
        trial=new_hypothesis(capacity, manifold.antennas),
    )
