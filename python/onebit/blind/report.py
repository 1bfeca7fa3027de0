"""From the sources that were found to what users read."""

import math

import numpy as np

from ..result.estimate import NO_SIGNAL_DB, STATUSES, Estimate
from .band_scan import Found

# Signs of a signal without noise could claim any SNR.
_LEAST_NOISE = 1e-6
# What a band's emitters leave of its power is known no better than this.
_LEAST_REST = 1e-3


def unusable(status: str, antennas: int, is_absolute: bool) -> Estimate:
    none, scale = np.zeros(0), "absolute" if is_absolute else "noise"
    channel = np.zeros((antennas, 0), np.complex64)
    return Estimate(
        np.zeros(0, int),
        none,
        none,
        none,
        none,
        none + 0j,
        none,
        none,
        channel,
        scale,
        NO_SIGNAL_DB,
        0.0,
        -1,
        status,
    )


def as_estimate(found: list[Found], power: float, covariance: np.ndarray) -> Estimate:
    """`power` is an antenna's in the input's units, or 0 if that is not known."""
    solutions = [stretch.solution for stretch in found]
    emitters = np.array([emitter[:3] for stretch in found for emitter in stretch.emitters]).reshape(
        -1, 3
    )
    order = np.argsort(-emitters[:, 2], kind="stable")
    centre, width, share = emitters[order].T
    angles = np.hstack([np.zeros((4, 0)), *(solution.angles for solution in solutions)])[:, order]
    direct = np.concatenate([np.zeros(0, int), *(solution.direct for solution in solutions)])[order]
    # Coherent sources' powers do not add, so one covariance's own noise is the better figure.
    is_whole = len(found) == 1 and width[:1].tolist() == [1.0]
    noise = max(solutions[0].noise, _LEAST_NOISE) if is_whole else max(1 - share.sum(), _LEAST_REST)
    troubled = [solution for solution in solutions if solution.status != "ok"]
    worst = min(troubled, key=lambda solution: STATUSES.index(solution.status), default=None)
    return Estimate(
        pilot=np.full(len(order), -1),
        azimuth_deg=angles[0],
        elevation_deg=angles[1],
        azimuth_std_deg=angles[2],
        elevation_std_deg=angles[3],
        gain=np.sqrt(share * (power or 1 / noise)) + 0j,
        carrier_offset=centre,
        delay=np.zeros(len(order)),
        channel=np.zeros((len(covariance), 0), np.complex64),
        gain_scale="absolute" if power else "noise",
        snr_db=max(10 * math.log10(share.sum() / noise + 1e-300), NO_SIGNAL_DB),
        fit=min((solution.fit for solution in solutions), default=1.0),
        bad_antenna=worst.bad_antenna if worst else -1,
        status=worst.status if worst else "ok",
        fault=worst.fault if worst else "none",
        delay_std=np.zeros(len(order)),
        direct=direct,
        bandwidth=width,
        _covariance=covariance,
    )
