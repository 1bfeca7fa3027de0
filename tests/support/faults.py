"""Receivers that are not what their user believes, built by hand."""

import numpy as np

from .signals import noise, unit

FAULTS = ("dead", "late", "inverted", "iq_swapped", "swapped", "board", "phases")


def draw_fault(rng, kind, antennas):
    """Returns what the fault does to a noiseless frame, and the antennas to blame."""
    m, n = rng.choice(antennas, 2, replace=False)
    lag, phases = rng.integers(1, 9), np.exp(2j * np.pi * rng.random(antennas))
    board = np.where(np.arange(antennas) >= antennas // 2, 1j ** rng.integers(1, 4), 1)

    def apply(clean):
        frame = clean * {"phases": phases, "board": board}.get(kind, 1)
        frame[:, m] = {
            "dead": 0,
            "late": np.roll(clean[:, m], lag),
            "inverted": -clean[:, m],
            "iq_swapped": 1j * clean[:, m].conj(),
            "swapped": clean[:, n],
        }.get(kind, frame[:, m])
        if kind == "swapped":
            frame[:, n] = clean[:, m]
        return frame

    return apply, {m, n} if kind == "swapped" else {m}


def arriving(rng, array, signal, paths, error_deg=0.0):
    """A noiseless frame. Paths are (azimuth, dB), each at a random phase."""
    channel = sum(
        10 ** (db / 20) * np.exp(2j * np.pi * (array.positions @ unit(azimuth, 0) + rng.random()))
        for azimuth, db in paths
    )
    return np.outer(
        signal, channel * np.exp(1j * np.radians(error_deg) * rng.normal(size=len(array)))
    )


def with_noise(rng, frame):
    return frame + noise(rng, *frame.shape)


def bars_off(estimate, azimuth):
    return abs((estimate.azimuth_deg[0] - azimuth + 180) % 360 - 180) / estimate.azimuth_std_deg[0]


def is_misleading(estimate, azimuth):
    return estimate.status == "ok" and estimate.num_paths > 0 and bars_off(estimate, azimuth) > 5
