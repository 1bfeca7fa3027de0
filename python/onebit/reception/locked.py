"""Estimating a synchronised frame.

Signs cannot be delayed or derotated, so the samples stay as they are and the pilots move.
"""

from dataclasses import replace

import numpy as np

from ..estimation.estimator import Estimator
from ..result.estimate import ALL_ZERO, CONSTANT, NAN, NO_LOCK, NO_SIGNAL_DB, STATUSES, Estimate
from ..sync.frames import Frame, Lock
from ..sync.matching import Matcher, prepare

_BAD_FRAMES = [STATUSES[code] for code in (NAN, ALL_ZERO, CONSTANT)]
# Waveforms that overlap by this much spoil each other's carrier estimates.
_ENTANGLED = 0.1
# A path with less than this share of the strongest's power may be their leakage.
_STRONG_SHARE = 0.15


def estimate_locked(estimator: Estimator, matcher: Matcher, frame: Frame) -> Estimate:
    """Estimate with the locked pilots alone, and number them as the full set does."""
    channel = np.zeros((len(estimator.array), len(estimator.pilots)), np.complex64)
    locks = frame.locks or [Lock(0, 0.0, 0.0)]
    waveforms = matcher.waveforms(locks)
    found = estimator._with_pilots(waveforms).estimate(frame.samples, frame.power)
    if not frame.locks:
        paths = {
            key: value[:0] for key, value in vars(found).items() if getattr(value, "ndim", 0) == 1
        }
        status = found.status if found.status in _BAD_FRAMES else STATUSES[NO_LOCK]
        return replace(found, **paths, channel=channel, snr_db=NO_SIGNAL_DB, fit=0.0, status=status)

    if found.num_paths > 1 and _are_entangled(waveforms):
        # Directions tell such transmitters apart where their waveforms cannot.
        samples = prepare(frame.samples, estimator.quantizer)
        locks = matcher.polish_in_beams(samples, locks, _main_directions(estimator, found))
        found = estimator._with_pilots(matcher.waveforms(locks)).estimate(
            frame.samples, frame.power
        )
    pilot, delay, carrier = map(np.array, zip(*locks, strict=True))
    channel[:, pilot], rows = found.channel, found.pilot
    return replace(
        found, pilot=pilot[rows], delay=delay[rows], carrier_offset=carrier[rows], channel=channel
    )


def _are_entangled(waveforms: np.ndarray) -> bool:
    unit = waveforms / np.linalg.norm(waveforms, axis=1, keepdims=True)
    return bool(np.triu(abs(unit @ unit.conj().T) ** 2, 1).max() > _ENTANGLED)


def _main_directions(estimator: Estimator, found: Estimate) -> dict[int, np.ndarray]:
    """The steering vector of each strong pilot's strongest path."""
    strong = abs(found.gain) ** 2 >= _STRONG_SHARE * abs(found.gain[0]) ** 2
    steering = estimator.array.steering(found.azimuth_deg[strong], found.elevation_deg[strong])
    return dict(zip(found.pilot[strong][::-1].tolist(), steering[::-1], strict=True))
