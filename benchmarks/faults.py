"""How often a fault of the receivers passes as "ok" with a wrong bearing, frame by frame."""

from collections.abc import Iterator

import numpy as np
from gnuradio import onebit
from library import Row
from support.faults import FAULTS, arriving, draw_fault, is_misleading, with_noise

_FRAMES = 1000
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
