"""How often a fault or a strong signal passes as "ok" with a wrong bearing, frame by frame."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from gnuradio import onebit
from library import Row
from support.faults import FAULTS, arriving, draw_fault, is_misleading, with_noise
from support.unknown_signals import bars_off, fm, noise, sent, spread_azimuths

_FRAMES, _BLIND_FRAMES, _LONG_FRAMES = 1000, 200, 40
_ARRAYS = {
    "line of 3": onebit.Array.ula(3),
    "line of 4": onebit.Array.ula(4),
    "circle of 5": onebit.Array.uca(5, 0.35),
    "line of 8": onebit.Array.ula(8),
    "circle of 12": onebit.Array.uca(12),
}


def misleading() -> Iterator[Row]:
    pilots, rng = onebit.random_qpsk(128, 4), np.random.default_rng(0)
    for kind in ("none", *FAULTS):
        shares = []
        for array in _ARRAYS.values():
            azimuths = rng.uniform(-50, 50, _FRAMES)
            clean = (arriving(rng, array, pilots[0], [(azimuth, 0)], 3) for azimuth in azimuths)
            frames = [with_noise(rng, draw_fault(rng, kind, len(array))[0](x)) for x in clean]
            found = onebit.Estimator(array, pilots, elevation_deg=0).estimate_many(frames)
            shares.append(f"{np.mean([*map(is_misleading, found, azimuths)]):.1%}")
        yield f"misleading frames, fault: {kind}", ", ".join(shares), ", ".join(_ARRAYS)


def misleading_without_pilots() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    finders = [onebit.DirectionFinder(array, elevation_deg=0) for array in _ARRAYS.values()]
    for kind, error_deg in (("none", 10), *product(("none", *FAULTS), [3])):
        shares = []
        for finder in finders:
            wrong, array = 0, finder.array
            for azimuth in rng.uniform(-50, 50, _BLIND_FRAMES):
                fault = draw_fault(rng, kind, len(array))[0]
                frame = sent(rng, array, [noise(rng, 4096)], [0], [azimuth], error_deg, fault)
                wrong += is_misleading(finder.estimate(frame), azimuth)
            shares.append(f"{wrong / _BLIND_FRAMES:.1%}")
        yield f"no pilots, {error_deg}°, fault: {kind}", ", ".join(shares), ", ".join(_ARRAYS)


def beside_fm() -> Iterator[Row]:
    """A second FM signal 18 dB weaker, or an echo 5 dB weaker."""
    rng, length, snrs_db = np.random.default_rng(0), 2**16, (5, 10, 15, 20, 25)
    for name, is_echo in product(("circle of 5", "line of 8"), (False, True)):
        finder, cells = onebit.DirectionFinder(_ARRAYS[name], elevation_deg=0), []
        for snr_db in snrs_db:
            right = wrong = 0
            for _ in range(_LONG_FRAMES):
                azimuths, strong = spread_azimuths(rng, 2, 45), fm(rng, length, 0.02)
                echo = strong * np.exp(2j * np.pi * rng.random())
                second, under = (echo, 5) if is_echo else (fm(rng, length, 0.02, -0.11), 18)
                levels = snr_db, snr_db - under
                found = finder.estimate(sent(rng, finder.array, [strong, second], levels, azimuths))
                is_ok, is_off = found.status == "ok", bars_off(found, azimuths) > 5
                right += is_ok and not is_off and found.num_paths == 2
                wrong += is_ok and is_off
            cells.append(f"{right} ({wrong})")
        what = f"{name}, FM and {'its echo' if is_echo else 'weak FM'}: right (misleading)"
        yield what, ", ".join(cells), f"of {_LONG_FRAMES} frames at {snrs_db} dB"
