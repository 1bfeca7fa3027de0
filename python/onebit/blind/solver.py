"""Runs the search on one covariance, and lets faults of the receivers compete with its result."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..aperture.fitted_direction import CLEAR_LEAD
from ..aperture.geometry import Geometry
from ..aperture.thresholds import detection_threshold
from ..result.clues import FAULT_PRICE
from ..result.estimate import STATUSES
from .covariance import as_matrix, new_covariance, write_matrix
from .crosstalk import baseline_weights
from .equations import new_equations
from .fit import Problem
from .scores import new_sky, sky_waves
from .source_search import Search, search_sources
from .sources import SCALE, new_sources
from .weights import new_weights

_MOST_SOURCES = 24
# Receivers' noise differs as well as their gain, so amplitudes err by this much more than phases.
_AMPLITUDE_FACTOR = 2.0
# A Gaussian of this variance is as dense as a phase that could be anything.
_ANY_PHASE = 2 * np.pi
_LEAST_FIT = 0.85
# A deaf antenna shares less than this with the others, of what they share with each other.
_DEAF = 0.04
# An antenna is inverted if its phase is within this many radians of opposite.
_OPPOSITE = 0.7
# On more antennas a fault leaves a misfit that no sources take up, and one antenna hardly matters.
_FEW = 16
_STRAIN_CHANCE = 1e-3
# Paths that cancel each other down to this share of their power are not to be trusted.
_CANCELLED = 0.4
_REWEIGHTINGS = 2


@dataclass
class Solution:
    """Powers are shares of the covariance's diagonal."""

    angles: np.ndarray  # by source: azimuth, elevation, and their deviations
    power: np.ndarray
    direct: np.ndarray
    waves: np.ndarray  # (sources, antennas)
    noise: float
    fit: float
    evidence: float
    is_misfit: bool  # it needs a steady misfit, or larger errors in the antennas than were stated
    status: str
    fault: str = "none"
    bad_antenna: int = -1

    @property
    def is_plain(self) -> bool:
        return not self.is_misfit and bool(self.direct.all())


class Solver:
    """It may serve several threads, each of which borrows a workspace."""

    def __init__(
        self, geometry: Geometry, false_alarm: float, calibration_error_deg: float
    ) -> None:
        self._geometry, self._waves, manifold = geometry, sky_waves(geometry), geometry.manifold
        self.manifold = manifold
        self._tolerance = float(np.radians(calibration_error_deg)) ** 2
        self._threshold = detection_threshold(manifold, false_alarm)
        self._echo_threshold = float(-np.log(false_alarm / 4))
        # Its direction and its power take two of a source's degrees of freedom.
        self._most_strain = float(special.chdtri(max(2 * manifold.antennas - 3, 1), _STRAIN_CHANCE))
        self._idle = [self._new_workspace()]
        self._search = search_sources.compile(self._idle[0], 0.0, 0.0, 1)

    @contextmanager
    def workspace(self) -> Iterator[Search]:
        """Its covariance is for the caller to fill in."""
        work = None
        with suppress(IndexError):
            work = self._idle.pop()
        work = work or self._new_workspace()
        yield work
        self._idle.append(work)

    def solve(self, work: Search, stretch: float = 1.0) -> Solution:
        """The best explanation of the workspace's covariance, for an array a little larger."""
        if stretch != 1:
            manifold = self.manifold._replace(positions=self.manifold.positions * stretch)
            work = work._replace(problem=work.problem._replace(manifold=manifold))
        live, deaf = work.problem.covariance.live, _deaf_antenna(work)
        if deaf >= 0:
            live[deaf] = False
            return replace(self.solve(work), status="bad_antenna", fault="dead", bad_antenna=deaf)
        sound = self._run(work, self._tolerance, len(work.best.sources))
        is_few = len(live) <= _FEW
        if not is_few and work.best.state["is_steady"][0]:
            sound = self._weigh_baselines(work, sound)
        if len(sound.power) == len(work.best.sources) and not sound.is_plain:
            sound.status = "too_many_paths"
        elif sound.fit < _LEAST_FIT and (is_few or not len(sound.power)):
            sound.status = "poor_fit"
        is_doubtful = len(sound.power) > 0 and not sound.is_plain and live.sum() >= 3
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
        rival = self._run(work, _ANY_PHASE, max(int(sound.direct.sum()), 1))
        lead = rival.evidence - sound.evidence
        if not len(rival.power) or lead < -CLEAR_LEAD:
            return self._doubt_echoes(sound, work.problem.covariance.live)
        if lead < FAULT_PRICE:
            is_rivalled = rival.is_plain or not sound.direct.all()
            return replace(sound, status="undecided", fault="phases") if is_rivalled else sound
        live = work.problem.covariance.live
        for antenna in np.flatnonzero(live) if 4 <= live.sum() <= _FEW else ():
            live[antenna] = False
            rest = self._run(work, self._tolerance, len(rival.power))
            live[antenna] = True
            if rest.is_plain and len(rest.power):
                fault = self._name_fault(work, antenna)
                return replace(rest, status="bad_antenna", fault=fault, bad_antenna=int(antenna))
        return replace(sound, status="poor_fit", fault="phases")

    def _doubt_echoes(self, sound: Solution, live: np.ndarray) -> Solution:
        """Echoes can mimic any fault, unless they fit well and leave numbers over to check them."""
        unknowns = len(sound.power) * (2 + self.manifold.freedom)
        is_checked = unknowns <= 2 * live.sum() - 3 and not (sound.is_misfit and len(live) <= _FEW)
        if sound.status != "ok" or sound.direct.all():
            return sound
        if sound.power.sum() * _CANCELLED > 1:
            return replace(sound, status="unresolved")
        return sound if is_checked else replace(sound, status="undecided", fault="phases")

    @staticmethod
    def _name_fault(work: Search, antenna: int) -> str:
        """From the antenna's correlations, beside those that the last run predicts for it."""
        measured, predicted = (
            planes[2 * antenna] + 1j * planes[2 * antenna + 1]
            for planes in (work.problem.covariance.matrix, work.problem.equations.signal)
        )
        predicted[antenna] = 0
        return "inverted" if abs(np.angle(-np.vdot(predicted, measured))) < _OPPOSITE else "gain"

    def _run(self, work: Search, phase_variance: float, most: int) -> Solution:
        amplitude_variance = max(_AMPLITUDE_FACTOR**2 * self._tolerance, 1e-6)
        status = self._search(work, amplitude_variance, phase_variance, most)
        state = work.best.state.item()
        count, echoes, _, _, _, is_steady, noise, *_, misfit, unexplained, _, strain, evidence = (
            state
        )
        antennas, direct = self.manifold.antennas, np.ones(count, int)
        planes = work.problem.equations.waves[: 2 * count, :antennas]
        scale = float(np.exp(2 * work.best.antennas[SCALE, :antennas]).mean())
        power = work.best.sources["power"][:count] * scale
        for first, second, *_ in work.best.echoes[:echoes].tolist():
            direct[first if power[first] < power[second] else second] = 0
        _, freedom, _, correlation = work.problem.weights.facts.item()
        # Noise accounts for `freedom` of the misfit.
        unexplained *= 1 - freedom / misfit if is_steady else 0.0
        return Solution(
            angles=work.angles[:, :count].copy(),
            power=power,
            direct=direct,
            waves=planes[::2] + 1j * planes[1::2],
            noise=noise * scale,
            fit=max(1 - unexplained / (correlation + 1e-300), 0.0),
            evidence=evidence,
            is_misfit=is_steady or strain > self._most_strain,
            status=STATUSES[status],
        )

    def _new_workspace(self) -> Search:
        manifold = self._geometry.manifold
        antennas, capacity = manifold.antennas, _capacity(self._geometry)
        origin, *models = (new_sources(capacity, antennas) for _ in range(7))
        equations = new_equations(manifold, capacity)
        problem = Problem(
            manifold,
            new_covariance(antennas),
            new_weights(antennas),
            equations,
            origin,
            self._threshold,
            self._echo_threshold,
        )
        sky = new_sky(self._geometry, self._waves, len(equations.slope))
        return Search._make([problem, sky, *models, np.zeros((4, capacity))])


def _capacity(geometry: Geometry) -> int:
    """Each distinct baseline gives two numbers; and some misfit must be left to see."""
    manifold = geometry.manifold
    places = manifold.positions[:, : manifold.antennas][
        :, manifold.gains.any(axis=0)[: manifold.antennas]
    ].T
    baselines = len(np.unique((places[:, None] - places).reshape(-1, 3).round(2) + 0.0, axis=0)) - 1
    return int(min(max(baselines // (2 + manifold.freedom), 1), _MOST_SOURCES))


def _deaf_antenna(work: Search) -> int:
    """One that shares nothing with the others, though they do with each other; or -1."""
    covariance = work.problem.covariance
    live, antennas = covariance.live, len(covariance.live)
    squares = covariance.matrix[:, :antennas] ** 2 @ live
    shared = (squares[::2] + squares[1::2] - covariance.matrix[::2].diagonal() ** 2)[live]
    others = len(shared) - 1
    least, usual = shared.min(), (shared.sum() - 2 * shared.min()) / max(others - 1, 1)
    # Noise alone gives each entry about this much, and more if it is filtered.
    noise = (
        np.square(covariance.deviations[: covariance.facts["blocks"][0]]).sum() / len(shared)
        or others / covariance.facts["snapshots"][0]
    )
    is_deaf = others >= 2 and least < _DEAF * usual + 3 * noise and usual > 10 * noise / _DEAF**0.5
    return int(np.flatnonzero(live)[shared.argmin()]) if is_deaf else -1
