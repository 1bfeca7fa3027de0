"""The DirectionFinder beside NumPy's covariance, eigenvectors and MUSIC, on one thread."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from gnuradio import onebit
from library import Row
from timing import in_turn, seconds

_AZIMUTHS, _AMPLITUDES = [-150, 70], [1.8, 1.0]
_RADIO = 2.4e6


def finder() -> Iterator[Row]:
    for antennas, snapshots in (5, 262_144), (5, 4096), (24, 262_144), (24, 4096), (64, 65_536):
        yield _beside_music(antennas, snapshots)
    array, frame = _scene(5, 262_144)
    scanner = onebit.DirectionFinder(array, channels=256)
    (time,) = in_turn(partial(seconds, partial(scanner.estimate, frame)))
    rate = len(frame) / time
    yield "a scan of 256 channels", f"{rate / 1e6:.0f} M snapshots/s", f"{rate / _RADIO:.1f} radios"
    longer = _scene(5, 10 * len(frame))[1]
    for name, built in ("whole band", onebit.DirectionFinder(array)), ("scan", scanner):
        short, long = (_peak(partial(built.estimate, x)) for x in (frame, longer))
        yield (
            f"ten times the snapshots, {name}",
            f"{long / 1e3:.0f} kB",
            f"{long / short:.2f} times the memory",
        )


def _scene(antennas: int, snapshots: int) -> tuple[onebit.Array, np.ndarray]:
    """Two sources, 5 and 0 dB, on a circle whose neighbours are 0.41 wavelengths apart."""
    turns = np.exp(2j * np.pi * np.arange(antennas) / antennas) * 0.205 / np.sin(np.pi / antennas)
    array = onebit.Array(np.c_[turns.real, turns.imag, np.zeros(antennas)])
    normal = np.random.default_rng(0).standard_normal((snapshots, 2 * antennas + 4), np.float32)
    normal = normal.view(np.complex64)
    frame = normal[:, :2] * _AMPLITUDES @ array.steering(_AZIMUTHS, 0) + normal[:, 2:]
    return array, frame.astype(np.complex64)


def _beside_music(antennas: int, snapshots: int) -> Row:
    array, frame = _scene(antennas, snapshots)
    built = onebit.DirectionFinder(array, elevation_deg=0)
    grid = array.steering(np.arange(360), 0).T
    assert built.estimate(frame).num_paths == len(_AZIMUTHS)

    def music() -> np.ndarray:
        noise = np.linalg.eigh(frame.T @ frame.conj())[1][:, : -len(_AZIMUTHS)]
        return 1 / np.sum(abs(noise.conj().T @ grid) ** 2, axis=0)

    def each(work: Callable[[], object]) -> float:
        repeats = max(2**19 // frame.size, 1)
        return seconds(lambda: [work() for _ in range(repeats)]) / repeats

    ours, theirs = in_turn(
        partial(each, partial(built.estimate, frame)), partial(each, music), rounds=15
    )
    ratio = f"{theirs / ours:.2f} times as fast as MUSIC's {theirs * 1e3:.3g} ms"
    return f"no pilots: {antennas} antennas, {snapshots:,} snapshots", f"{ours * 1e3:.3g} ms", ratio


def _peak(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
