"""Runs the search on one covariance, and lets faults of the receivers compete with its result."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from ..aperture.error_prior import new_error_prior
from ..aperture.fitted_direction import CLEAR_LEAD
from ..aperture.geometry import Geometry
from ..aperture.thresholds import detection_threshold
from ..result.clues import ANY_PHASE, UNTRIED, Clues
from ..result.estimate import STATUSES
from .covariance import as_matrix, write_matrix
from .crosstalk import baseline_weights
from .error_size import AMPLITUDE_FACTOR
from .faults import deaf_antenna
from .rivals import weigh_faults
from .scores import sky_waves
from .solution import Solution
from .source_search import AFRESH, GIVEN, STEADY, search_sources
from .starts import further_starts
from .workspace import POWER, Search, new_search

_LEAST_FIT = 0.85
# On more antennas a fault leaves a misfit that no sources take up, and one antenna hardly matters.
_FEW = 16
_STRAIN_CHANCE = 1e-3
# Paths that cancel each other down to this share of their power are not to be trusted.
_CANCELLED = 0.4
_REWEIGHTINGS = 2
# A steady envelope captures the signs from this share of the power on, if the other sources
# together have under this share of its own. Its law must then explain this much.
_LEAST_CAPTURING, _WEAK, _CLOSE_FIT = 0.65, 0.2, 0.995


class Solver:
    """It may serve several threads, each of which borrows a workspace."""

    def __init__(
        self, geometry: Geometry, false_alarm: float, calibration_error_deg: float
    ) -> None:
        self.manifold = manifold = geometry.manifold
        prior = new_error_prior(calibration_error_deg)
        self._tolerance, self._stale = prior.tolerance, prior.stale
        self._loosest = float(prior.variances[prior.variances <= prior.stale].max())
        thresholds = detection_threshold(manifold, false_alarm), float(-np.log(false_alarm / 4))
        self._new_search = partial(
            new_search, geometry, sky_waves(manifold, geometry.grid), prior, *thresholds
        )
        # Its direction and its power take two of a source's degrees of freedom.
        self._most_strain = float(special.chdtri(max(2 * manifold.antennas - 3, 1), _STRAIN_CHANCE))
        self._idle = [self._new_search()]
        self._search = search_sources.compile(self._idle[0], 0.0, 0.0, 1, AFRESH)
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
        deaf = self._deaf_antenna(work.problem.covariance)
        if deaf >= 0:
            return self._weigh_deafness(work, deaf)
        first = self._run(work, len(work.best.sources))
        if not may_be_captured(work, first):
            return self._conclude(work, first)
        exact = self._run(work, len(work.best.sources), start=STEADY)
        if exact.is_plain:
            return exact
        # An echo or a fault may be what neither law explains. Only the exact one has no ghosts.
        found = self._conclude(work, first)
        return (
            exact
            if found.signals > 1 and found.fault == "none" and exact.fit > _CLOSE_FIT
            else found
        )

    def _conclude(self, work: Search, sound: Solution) -> Solution:
        """Search further where the first search leaves doubt, and let faults compete."""
        live = work.problem.covariance.live
        is_few = len(live) <= _FEW
        if is_few and not sound.is_plain:
            sound = self._search_further(work, sound)
        elif work.best.state["is_steady"][0] and not is_few:
            sound = self._weigh_baselines(work, sound)
        if sound.count == len(work.best.sources) and not sound.is_plain:
            sound.status = "too_many_paths"
        elif sound.fit < _LEAST_FIT and (is_few or not sound.count):
            sound.status = "poor_fit"
        is_doubtful = sound.count > 0 and (sound.is_suspect or not sound.is_plain)
        if is_doubtful and (is_few or sound.fit < _LEAST_FIT) and live.sum() >= 3:
            return self._doubt_echoes(weigh_faults(self._run, work, sound, is_few), live)
        return sound

    def _weigh_deafness(self, work: Search, antenna: int) -> Solution:
        """Several waves can also cancel in one antenna's correlations."""
        live = work.problem.covariance.live
        live[antenna] = False
        rest = self.solve(work)
        live[antenna] = True
        if len(live) <= _FEW and (rest.count > 1 or not rest.is_plain):
            whole = self._run(work, len(work.best.sources))
            if whole.count > 1 and whole.is_plain and not whole.is_suspect:
                return whole
        return replace(rest, status="bad_antenna", fault="dead", bad_antenna=antenna)

    def _search_further(self, work: Search, first: Solution) -> Solution:
        """Sound receivers may err more than was stated; and the sources may lie elsewhere."""
        found = [first, self._run(work, max(first.signals, 1), self._loosest)]
        found += [self._run(work, most, start=GIVEN) for most in further_starts(work)]
        best = max(found, key=lambda solution: solution.evidence)
        close = (other for other in found if other.evidence > best.evidence - CLEAR_LEAD)
        if best.status == "ok" and not all(map(best.is_borne_out_by, close)):
            best.status = "ambiguous"
        return best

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
            weighted = self._run(work, len(work.best.sources))
            modelled = as_matrix(work.problem.equations.signal)
        if work.best.state["misfit"][0] < before:
            return weighted
        write_matrix(measured, covariance.matrix)
        write_matrix(distorted, covariance.distorted)
        return even

    def _doubt_echoes(self, sound: Solution, live: np.ndarray) -> Solution:
        """Echoes can mimic any fault, unless they fit well and leave numbers over to check them."""
        unknowns = sound.count * (2 + self.manifold.freedom)
        is_checked = unknowns <= 2 * live.sum() - 3 and not (sound.is_misfit and len(live) <= _FEW)
        if sound.status != "ok" or not sound.has_echoes:
            return sound
        if sound.table[POWER].sum() * _CANCELLED > 1:
            return replace(sound, status="unresolved")
        return sound if is_checked else replace(sound, status="undecided", fault="phases")

    def _run(
        self, work: Search, most: int, phase_variance: float | None = None, start: int = AFRESH
    ) -> Solution:
        amplitude_variance = max(AMPLITUDE_FACTOR**2 * self._tolerance, 1e-6)
        phase_variance = self._tolerance if phase_variance is None else phase_variance
        status, count, echoes, is_steady, noise, fit, evidence, strain, phases, deafness = (
            self._search(work, amplitude_variance, phase_variance, most, start)
        )
        is_stale = self._stale < phases < ANY_PHASE
        return Solution(
            work.table[:, :count].copy(),
            work.problem.equations.waves[: 2 * count].copy(),
            noise,
            fit,
            evidence,
            is_misfit=is_steady or strain > self._most_strain,
            is_suspect=deafness > CLEAR_LEAD / 2,
            has_echoes=echoes > 0,
            status="poor_fit" if is_stale else STATUSES[status],
            fault="phases" if is_stale else "none",
            clues=Clues(UNTRIED, work.errors.likelihood.copy(), self._stale),
        )


def may_be_captured(work: Search, found: Solution) -> bool:
    """Whether one source drives the signs of a whole band, and may have a steady envelope."""
    if found.is_plain and not work.best.state["products"][0]:
        return False
    facts, powers = work.problem.covariance.facts[0], found.table[POWER].tolist()
    strongest = max(powers, default=0.0)
    is_dominant = strongest > _LEAST_CAPTURING and sum(powers) - strongest < _WEAK * strongest
    return is_dominant and facts["is_of_signs"] and len(work.problem.signs.measured) > 0
