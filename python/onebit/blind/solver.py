"""Runs the search on one covariance, and lets faults of the receivers compete with its result."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from ..aperture.error_prior import new_error_prior
from ..aperture.fitted_direction import CLEAR_LEAD
from ..aperture.geometry import Geometry
from ..aperture.thresholds import detection_threshold
from ..result.clues import FAULT_PRICE
from ..result.estimate import STATUSES
from .covariance import as_matrix, write_matrix
from .crosstalk import baseline_weights
from .error_size import AMPLITUDE_FACTOR
from .faults import deaf_antenna, name_fault
from .scores import sky_waves
from .source_search import search_sources
from .workspace import DIRECT, POWER, Search, new_search

# A Gaussian of this variance is as dense as a phase that could be anything.
_ANY_PHASE = 2 * np.pi
_LEAST_FIT = 0.85
# On more antennas a fault leaves a misfit that no sources take up, and one antenna hardly matters.
_FEW = 16
_STRAIN_CHANCE = 1e-3
# Paths that cancel each other down to this share of their power are not to be trusted.
_CANCELLED = 0.4
_REWEIGHTINGS = 2


@dataclass
class Solution:
    """Powers are shares of the covariance's diagonal."""

    table: np.ndarray  # as in `Search`
    waves: np.ndarray  # planes
    noise: float
    fit: float
    evidence: float
    is_misfit: bool  # it needs a steady misfit, or larger errors in the antennas than were stated
    has_echoes: bool
    status: str
    fault: str = "none"
    bad_antenna: int = -1

    @property
    def count(self) -> int:
        return self.table.shape[1]

    @property
    def is_plain(self) -> bool:
        return not (self.is_misfit or self.has_echoes)


class Solver:
    """It may serve several threads, each of which borrows a workspace."""

    def __init__(
        self, geometry: Geometry, false_alarm: float, calibration_error_deg: float
    ) -> None:
        self.manifold = manifold = geometry.manifold
        prior = new_error_prior(calibration_error_deg)
        self._tolerance = prior.tolerance
        thresholds = detection_threshold(manifold, false_alarm), float(-np.log(false_alarm / 4))
        self._new_search = partial(new_search, geometry, sky_waves(geometry), prior, *thresholds)
        # Its direction and its power take two of a source's degrees of freedom.
        self._most_strain = float(special.chdtri(max(2 * manifold.antennas - 3, 1), _STRAIN_CHANCE))
        self._idle = [self._new_search()]
        self._search = search_sources.compile(self._idle[0], 0.0, 0.0, 1)
        self._deaf_antenna = deaf_antenna.compile(self._idle[0].problem.covariance)

    def borrow(self) -> Search:
        """A workspace, whose covariance is for the caller to fill in."""
        try:
            return self._idle.pop()
        except IndexError:
            return self._new_search()

    def give_back(self, work: Search) -> None:
        self._idle.append(work)

    def solve(self, work: Search, stretch: float = 1.0) -> Solution:
        """The best explanation of the workspace's covariance, for an array a little larger."""
        if stretch != 1:
            manifold = self.manifold._replace(positions=self.manifold.positions * stretch)
            work = work._replace(problem=work.problem._replace(manifold=manifold))
        live, deaf = work.problem.covariance.live, self._deaf_antenna(work.problem.covariance)
        if deaf >= 0:
            live[deaf] = False
            return replace(self.solve(work), status="bad_antenna", fault="dead", bad_antenna=deaf)
        sound = self._run(work, self._tolerance, len(work.best.sources))
        is_few = len(live) <= _FEW
        if not is_few and work.best.state["is_steady"][0]:
            sound = self._weigh_baselines(work, sound)
        if sound.count == len(work.best.sources) and not sound.is_plain:
            sound.status = "too_many_paths"
        elif sound.fit < _LEAST_FIT and (is_few or not sound.count):
            sound.status = "poor_fit"
        is_doubtful = sound.count > 0 and not sound.is_plain and live.sum() >= 3
        if is_doubtful and (is_few or sound.fit < _LEAST_FIT):
            return self._weigh_phases(work, sound)
        return sound

    def _weigh_baselines(self, work: Search, even: Solution) -> Solution:
        """Fit the model plus its weighted misfit, which has weighted least squares' optimum."""
        covariance, antennas = work.problem.covariance, self.manifold.antennas
        measured, distorted = as_matrix(covariance.matrix), as_matrix(covariance.distorted)
        modelled, before = np.zeros_like(measured), work.best.state["misfit"][0]
        positions = self.manifold.positions[:, :antennas].T
        for _ in range(_REWEIGHTINGS):
            misfit = measured - modelled
            change = (baseline_weights(misfit, positions, covariance.live) - 1) * misfit
            write_matrix(measured + change, covariance.matrix)
            write_matrix(distorted + change, covariance.distorted)
            weighted = self._run(work, self._tolerance, len(work.best.sources))
            modelled = as_matrix(work.problem.equations.signal)
        if work.best.state["misfit"][0] < before:
            return weighted
        write_matrix(measured, covariance.matrix)
        write_matrix(distorted, covariance.distorted)
        return even

    def _weigh_phases(self, work: Search, sound: Solution) -> Solution:
        """One source behind unknown phases is as coherent as a source with its echoes."""
        rival = self._run(work, _ANY_PHASE, max(int(sound.table[DIRECT].sum()), 1))
        lead = rival.evidence - sound.evidence
        if not rival.count or lead < -CLEAR_LEAD:
            return self._doubt_echoes(sound, work.problem.covariance.live)
        if lead < FAULT_PRICE:
            is_rivalled = rival.is_plain or sound.has_echoes
            return replace(sound, status="undecided", fault="phases") if is_rivalled else sound
        problem, live = work.problem, work.problem.covariance.live
        for antenna in np.flatnonzero(live) if 4 <= live.sum() <= _FEW else ():
            live[antenna] = False
            rest = self._run(work, self._tolerance, rival.count)
            live[antenna] = True
            if rest.is_plain and rest.count:
                fault = name_fault(problem.covariance.matrix, problem.equations.signal, antenna)
                return replace(rest, status="bad_antenna", fault=fault, bad_antenna=int(antenna))
        return replace(sound, status="poor_fit", fault="phases")

    def _doubt_echoes(self, sound: Solution, live: np.ndarray) -> Solution:
        """Echoes can mimic any fault, unless they fit well and leave numbers over to check them."""
        unknowns = sound.count * (2 + self.manifold.freedom)
        is_checked = unknowns <= 2 * live.sum() - 3 and not (sound.is_misfit and len(live) <= _FEW)
        if sound.status != "ok" or not sound.has_echoes:
            return sound
        if sound.table[POWER].sum() * _CANCELLED > 1:
            return replace(sound, status="unresolved")
        return sound if is_checked else replace(sound, status="undecided", fault="phases")

    def _run(self, work: Search, phase_variance: float, most: int) -> Solution:
        amplitude_variance = max(AMPLITUDE_FACTOR**2 * self._tolerance, 1e-6)
        status, count, echoes, is_steady, noise, fit, evidence, strain = self._search(
            work, amplitude_variance, phase_variance, most
        )
        table, waves = (
            work.table[:, :count].copy(),
            work.problem.equations.waves[: 2 * count].copy(),
        )
        is_misfit = is_steady or strain > self._most_strain
        return Solution(table, waves, noise, fit, evidence, is_misfit, echoes > 0, STATUSES[status])
