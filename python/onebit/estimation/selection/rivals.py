"""Faults of the receivers as rival explanations of a frame.

On few antennas a second path can imitate almost any fault. So each kind of fault is fitted too, on
the reduction, and competes on the same evidence. Each starts twice: from one path a pilot, which
may then grow; and from all the paths that sound receivers would need, which are then pruned.
"""

import math
from typing import NamedTuple

import numpy as np

from ...aperture.manifold import Manifold
from ...aperture.search import CANDIDATE_TOLERANCE, scan, strongest
from ...numerics.compiler import kernel
from ...numerics.lanes import aligned_zeros, padded
from ...numerics.linear import clear_rows, copy, dot, entry, power_of, put, set_entry
from ...numerics.special import log_add
from ..fitting.error_size import infer_error_size, stale_variance
from ..fitting.fit import screen
from ..fitting.hypothesis import (
    AMPLITUDE,
    ERROR,
    PHASE,
    TRUST,
    Hypothesis,
    add_path,
    assign,
    new_hypothesis,
    paths_on,
)
from ..fitting.nuisance import linearise_unknowns
from ..fitting.prediction import swap_cables
from ..observation.reduction import Reduction, pair_row
from .contest import Contest, evidence_for, refit
from .growth import grow
from .pruning import prune

# -log of the prior odds of a fault of one kind, against sound receivers. Such receivers are then
# blamed in under one frame of a thousand.
FAULT_PRICE = -math.log(1e-3)
# So many of the antennas that fit worst are suspected.
_SUSPECTS = 8
_ROUNDS_OF_SIZING = 3
# The leverage of a line's end antenna on its phases is about this over the number of antennas.
_BENDING = 4
# Paths with less than this share of a pilot's degrees of freedom leave most of any fault to see.
_HIDING_SHARE = 1 / 8
# Paths are put to a test only if each leaves this many degrees of freedom.
_LEAST_FREEDOM = 2


class Rivals(NamedTuple):
    rival: Hypothesis
    best: Hypothesis
    measured: np.ndarray  # planes, per slot: each antenna's own channel
    suspects: np.ndarray


def new_rivals(capacity: int, slots: int, antennas: int) -> Rivals:
    rival, best = (new_hypothesis(capacity, slots, antennas) for _ in range(2))
    measured = aligned_zeros(2 * slots, padded(antennas))
    return Rivals(rival, best, measured, np.zeros(min(antennas, _SUSPECTS), np.int64))


@kernel
def is_in_doubt(contest: Contest) -> bool:
    """Whether a fault could explain the frame better than the hypothesis in hand."""
    for p in range(contest.observation.pilots.size):
        if contest.residual.columns[p].paths > 1 and contest.residual.columns[p].excess > 0:
            return True
    return _has_suspect(contest) or _could_hide_a_fault(contest)


@kernel
def _has_suspect(contest: Contest) -> bool:
    """Whether blaming one antenna could gain its price. That gains half the antenna's χ²."""
    antennas, misfit = contest.manifold.antennas, contest.residual.antenna_misfit
    worst = strongest_pilot = occam = 0.0
    for m in range(antennas):
        worst = max(worst, misfit[0, m])
    for p in range(contest.observation.pilots.size):
        column = contest.residual.columns[p]
        own = 1 + math.log1p(column.energy / (2 * antennas)) if column.paths else 0.0
        occam, strongest_pilot = occam + own, max(strongest_pilot, own)
    # On a small array the fit has bent towards the antenna, and hides some of its misfit.
    gain = worst / 2 * (1 + _BENDING / antennas)
    return gain > FAULT_PRICE + math.log(antennas) + occam - strongest_pilot


@kernel
def _could_hide_a_fault(contest: Contest) -> bool:
    """Whether one pilot's paths have so many parameters that a fault would leave no misfit."""
    antennas, per_path = contest.observation.samples.facts[0].antennas, 2 + contest.manifold.freedom
    for p in range(contest.observation.pilots.size):
        paths = contest.residual.columns[p].paths
        if paths > 1 and paths * per_path >= _HIDING_SHARE * 2 * antennas:
            return True
    return False


@kernel
def find_best_explanation(contest: Contest, sound: Hypothesis, rivals: Rivals) -> bool:
    """Put the best explanation in `rivals.best`. Return whether it is another than `sound`."""
    rival, antennas = rivals.rival, contest.observation.samples.facts[0].antennas
    copy(contest.residual.measured, rivals.measured, contest.observation.reduction.terms[0].slots)
    assign(sound, rivals.best)
    can_hide = _could_hide_a_fault(contest)
    _rank_suspects(contest, rivals.suspects)
    _start_from(sound, rival)
    _suppose_drift(contest, rivals, False)
    # On a large array no drift can take up one antenna's fault.
    is_small = antennas <= _SUSPECTS
    if antennas < 3 or not (can_hide or is_small or _has_suspect(contest)):
        return rivals.best.state[0].is_rival

    _start_from(sound, rival)
    _distrust(rival, rivals.suspects[0])
    _suppose_broken(contest, rivals, False)
    if can_hide:
        _start_plain(contest, sound, rivals, -1, -1)
        _rank_suspects(contest, rivals.suspects)
        _suppose_drift(contest, rivals, True)
    if can_hide or is_small:
        _start_plain(contest, sound, rivals, _likeliest_culprits(contest, rivals, False)[0], -1)
        _suppose_broken(contest, rivals, can_hide)
        _start_plain(contest, sound, rivals, *_likeliest_culprits(contest, rivals, True))
    elif rivals.best.state[0].untrusted < 2:
        return rivals.best.state[0].is_rival
    else:
        _start_from(sound, rival)
        rival.state[0].swapped, rival.state[0].swapped_with = rivals.suspects[0], rivals.suspects[1]
    rival.state[0].surprise = FAULT_PRICE + math.log(antennas * (antennas - 1) / 2)
    _search(contest, rival, can_hide)
    _enter(contest, rivals)
    return rivals.best.state[0].is_rival


@kernel
def _start_from(sound: Hypothesis, rival: Hypothesis) -> None:
    assign(sound, rival)
    rival.state[0].is_rival = True


@kernel
def _start_plain(contest: Contest, sound: Hypothesis, rivals: Rivals, m: int, n: int) -> None:
    """Fit one path a pilot: with antennas m and n swapped, m alone left out, or neither (-1)."""
    manifold, reduction, rival = contest.manifold, contest.observation.reduction, rivals.rival
    columns, search, state = contest.residual.gradient, contest.residual.search, rival.state[0]
    _start_from(sound, rival)
    clear_rows(rival.antennas, ERROR, ERROR + 1)
    state.count = 0
    state.amplitude_variance = state.phase_variance = contest.criteria.errors.tolerance
    if n >= 0:
        state.swapped, state.swapped_with = m, n
    elif m >= 0:
        _distrust(rival, m)
    for slot in range(reduction.terms[0].slots):
        pilot = reduction.slot_pilot[slot]
        if paths_on(sound, pilot) > 0:
            _undo_fault(manifold, rivals.measured, slot, m, n, columns)
            scan(search, columns, 1)
            direction, output = strongest(manifold, search, columns, 0, CANDIDATE_TOLERANCE)
            add_path(rival, pilot, slot, output * (1 / manifold.antennas), direction)
    refit(contest, rival)


@kernel
def _undo_fault(
    manifold: Manifold, measured: np.ndarray, slot: int, m: int, n: int, out: np.ndarray
) -> None:
    put(out, 0, 1 + 0j, measured, slot)
    if n >= 0:
        swap_cables(manifold, m, n, out, 0)
    elif m >= 0:
        set_entry(out, 0, m, 0j)


@kernel
def _rank_suspects(contest: Contest, suspects: np.ndarray) -> None:
    """List the antennas in use by their misfit, the worst first; then -1."""
    misfit, live = contest.residual.antenna_misfit, contest.observation.samples.live
    for rank in range(len(suspects)):
        worst = -1
        for m in range(len(live)):
            if live[m] and misfit[0, m] >= 0 and (worst < 0 or misfit[0, m] > misfit[0, worst]):
                worst = m
        suspects[rank] = worst
        if worst >= 0:
            misfit[0, worst] = -1.0


@kernel
def _likeliest_culprits(contest: Contest, rivals: Rivals, in_pairs: bool) -> tuple[int, int]:
    """The suspect whose absence, or the pair whose exchange, is most like one wave a pilot."""
    manifold, suspects, measured = contest.manifold, rivals.suspects, rivals.measured
    columns, search, lead = contest.residual.gradient, contest.residual.search, 0
    for slot in range(contest.observation.reduction.terms[0].slots):
        lead = (
            slot
            if dot(measured, slot, measured, slot) > dot(measured, lead, measured, lead)
            else lead
        )
    best, least = (suspects[0], suspects[1] if in_pairs else -1), math.inf
    for i in range(len(suspects)):
        for j in range(i if in_pairs else 1):
            m, n = suspects[i], suspects[j] if in_pairs else -1
            if m >= 0:
                _undo_fault(manifold, measured, lead, m, n, columns)
                scan(search, columns, 1)
                output = strongest(manifold, search, columns, 0, CANDIDATE_TOLERANCE)[1]
                size = manifold.antennas - (
                    0.0 if in_pairs else power_of(entry(manifold.gains, 0, m))
                )
                misfit = dot(columns, 0, columns, 0) - power_of(output) / size
                if misfit < least:
                    best, least = (m, n), misfit
    return best


@kernel
def _distrust(hypothesis: Hypothesis, antenna: int) -> None:
    if antenna >= 0:
        state = hypothesis.state[0]
        state.untrusted, state.worst = (
            state.untrusted + 1,
            state.worst if state.untrusted else antenna,
        )
        for row in (AMPLITUDE, PHASE, TRUST):
            hypothesis.antennas[row, antenna] = 0.0


@kernel
def _search(contest: Contest, rival: Hypothesis, grows: bool) -> None:
    refit(contest, rival)
    if grows:
        grow(contest, rival)
    prune(contest, rival)


@kernel
def _enter(contest: Contest, rivals: Rivals) -> None:
    """Keep the rival in hand if it is the best so far.

    Enough paths fit any channel without one of its antennas. So to blame an antenna a rival must
    also leave room to be wrong, and beat a channel that is scattered at random.
    """
    rival, state = rivals.rival, rivals.rival.state[0]
    evidence = evidence_for(contest, rival)
    if state.untrusted > 0 or state.swapped >= 0:
        for p in range(contest.observation.pilots.size):
            column = contest.residual.columns[p]
            if column.paths > 1 and column.freedom < _LEAST_FREEDOM * column.paths:
                return
        if not evidence > _evidence_for_scattering(contest, rival, rivals.measured):
            return
    if evidence > evidence_for(contest, rivals.best):
        assign(rival, rivals.best)


@kernel
def _evidence_for_scattering(
    contest: Contest, hypothesis: Hypothesis, measured: np.ndarray
) -> float:
    cost = contest.observation.reduction.terms[0].cost
    for m in range(contest.manifold.antennas):
        cost += _price_alone(contest, hypothesis, measured, m)[1]
    return -cost


@kernel
def _suppose_drift(contest: Contest, rivals: Rivals, grows: bool) -> None:
    """The errors in the antennas' gains are larger than the tolerance."""
    rival, solver, freedom = rivals.rival, contest.solver, contest.manifold.freedom
    state, nuisance, prior = rival.state[0], solver.equations.nuisance, contest.criteria.errors
    for _ in range(_ROUNDS_OF_SIZING):
        screen(contest.manifold, contest.observation, solver, rival, math.inf)
        linearise_unknowns(contest.observation.reduction, rival, solver.prediction, 2, nuisance)
        _, amplitudes, first = infer_error_size(prior, nuisance, rival, AMPLITUDE, freedom)
        _, phases, second = infer_error_size(prior, nuisance, rival, PHASE, freedom)
        is_tolerable = first + second == 0
        if is_tolerable or (
            amplitudes == state.amplitude_variance and phases == state.phase_variance
        ):
            return
        state.amplitude_variance, state.phase_variance = amplitudes, max(phases, 1e-12)
        state.surprise = first + second + FAULT_PRICE * (phases > stale_variance(prior))
        _search(contest, rival, grows)
        _enter(contest, rivals)


@kernel
def _suppose_broken(contest: Contest, rivals: Rivals, grows: bool) -> None:
    """The untrusted antenna is broken; and if that helps the next worst, up to a quarter."""
    rival, antennas = rivals.rival, contest.observation.samples.facts[0].antennas
    state, before = rival.state[0], -math.inf
    while True:
        _search(contest, rival, grows)
        state.surprise = FAULT_PRICE + _price_untrusted(contest, rival, rivals.measured)
        _enter(contest, rivals)
        now = evidence_for(contest, rival)
        if not now > before or state.untrusted >= antennas // 4:
            return
        before, worst, misfit = now, 0, contest.residual.antenna_misfit
        for m in range(contest.manifold.antennas):
            worst = m if misfit[0, m] > misfit[0, worst] else worst
        _distrust(rival, worst)


@kernel
def _price_untrusted(contest: Contest, rival: Hypothesis, measured: np.ndarray) -> float:
    """What the untrusted antennas' own samples cost, if each is dead or else delivers anything."""
    antennas, total = contest.manifold.antennas, 0.0
    for m in range(antennas):
        if rival.antennas[TRUST, m] == 0:
            dead, anything = _price_alone(contest, rival, measured, m)
            total += math.log(2 * antennas) - log_add(-dead, -anything)
    return total


@kernel
def _price_alone(
    contest: Contest, hypothesis: Hypothesis, measured: np.ndarray, m: int
) -> tuple[float, float]:
    """One antenna's cost, from the point of expansion: with no signal, and with any."""
    reduction, dead, anything = contest.observation.reduction, 0.0, 0.0
    for slot in range(reduction.terms[0].slots):
        pilot = reduction.slot_pilot[slot]
        if paths_on(hypothesis, pilot) > 0:
            centre, own = entry(reduction.centre, slot, m), entry(measured, slot, m)
            gain = _weighted_square(reduction, slot, m, own - centre) / 2
            # No signal is too far off for the reduction to tell, but the matched filter can.
            dead += power_of(entry(reduction.matched, pilot, m)) / 2 - gain
            power = dot(measured, slot, measured, slot) / contest.manifold.antennas
            anything += _occam_factor(reduction, slot, m, power / 2) + power_of(own) / power - gain
    return dead, anything


@kernel
def _weighted_square(reduction: Reduction, slot: int, m: int, value: complex) -> float:
    information, row, x, y = reduction.information, pair_row(slot, slot), value.real, value.imag
    return (
        information[row, m] * x * x
        + 2 * information[row + 1, m] * x * y
        + information[row + 3, m] * y * y
    )


@kernel
def _occam_factor(reduction: Reduction, slot: int, m: int, variance: float) -> float:
    """The log of how much one antenna narrows a prior of this variance on its channel."""
    information, row = reduction.information, pair_row(slot, slot)
    a, b, c = information[row, m], information[row + 1, m], information[row + 3, m]
    return math.log(max((1 + variance * a) * (1 + variance * c) - (variance * b) ** 2, 1.0)) / 2
