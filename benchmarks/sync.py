"""Synchronisation beside the released commit's, on one thread."""

import importlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import ModuleType

import baseline
import cases
import numpy as np
from gnuradio import onebit
from gnuradio.onebit.sync.front_end import FrontEnd
from library import Row
from support.signals import noise
from timing import in_turn, seconds

_PACKETS, _SPACING = 40, 10_000
_BURSTS = "burst sync: 5 antennas, 4 pilots of 128"
_TART = "periodic sync: TART's 32 codes"


def sync(tart: Path) -> Iterator[Row]:
    try:
        baseline.load()
    except baseline.Unavailable as reason:
        yield f"sync beside commit {baseline.COMMIT}", "skipped", str(reason)
        return
    yield _bursts(f"{_BURSTS}, a packet every {_SPACING:,} snapshots, through `Receiver`", _PACKETS)
    yield _bursts(f"{_BURSTS}, between packets", 0)
    if tart.is_dir():
        yield from _periodic(tart)
    else:
        yield _TART, "skipped", f"{tart} is absent"


def _bursts(name: str, packets: int) -> Row:
    rng, pilots = np.random.default_rng(0), onebit.random_qpsk(128, 4)
    samples = noise(rng, _PACKETS * _SPACING, len(cases.CIRCLE)).astype(np.complex64)
    for packet in range(packets):
        carrier = np.exp(2j * np.pi * rng.uniform(-0.004, 0.004) * np.arange(128))
        wave = np.outer(pilots[packet % 4] * carrier, cases.CIRCLE.steering(rng.uniform(-180, 180)))
        samples[packet * _SPACING + rng.integers(1000) :][:128] += wave

    def receive(package: ModuleType) -> float:
        array = package.Array(cases.CIRCLE.positions)
        receiver = package.Receiver(package.Estimator(array, pilots, elevation_deg=0), "burst")
        found: list[object] = []
        time = seconds(lambda: found.extend(receiver.push(samples) + receiver.flush()))
        assert len(found) == packets
        return time

    new, old = in_turn(partial(receive, onebit), partial(receive, baseline.load()))
    rate, old_rate = (f"{len(samples) / time / 1e6:.2f} M snapshots/s" for time in (new, old))
    return name, rate, f"{old / new:.1f} times as fast as {baseline.COMMIT}'s {old_rate}"


def _periodic(folder: Path) -> Iterator[Row]:
    """The search and the fit of the locks, without the estimate."""
    samples = onebit.open_capture(folder / "gps.sigmf-meta").read()
    codes, released = onebit.load_pilots(folder / "codes.npy"), baseline.load()
    released_front_end = importlib.import_module(f"{released.__name__}.capture.front_end").FrontEnd

    def lock(build: type[FrontEnd], package: ModuleType, first: int, end: int) -> float:
        front_end = build(codes, samples.shape[1], package.Quantizer(), "periodic")
        frames = front_end.push(samples)[:end]
        return float(np.mean([seconds(partial(front_end.prepare, f)) for f in frames][first:]))

    for name, first, end in (("the first frame's search", 0, 1), ("each later frame", 1, 4)):
        new, old = in_turn(
            partial(lock, FrontEnd, onebit, first, end),
            partial(lock, released_front_end, released, first, end),
            rounds=3,
        )
        ratio = f"{old / new:.1f} times as fast as {baseline.COMMIT}'s {old:.2f} s"
        yield f"{_TART}, {name}", f"{new:.3f} s", ratio
