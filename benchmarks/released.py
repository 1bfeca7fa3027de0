"""Today's estimator beside the released commit's: on one thread, through the public interface."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import baseline
import cases
import numpy as np
from gnuradio import onebit
from library import SCENE, TART, Row, per_frame, signs
from timing import in_turn, seconds


def released(tart: Path) -> Iterator[Row]:
    try:
        baseline.load()
    except baseline.Unavailable as reason:
        yield f"beside commit {baseline.COMMIT}", "skipped", str(reason)
        return
    yield from _circle()
    yield _tart(tart)
    yield _paper_scene()
    new, old = in_turn(*(partial(_first_compile, name) for name in ("today", "released")), rounds=1)
    yield "the first compile", f"{new:.1f} s", f"{new / old:.2f} of {baseline.COMMIT}'s {old:.1f} s"


def _new_and_old(
    build: Callable[[ModuleType], Any], frames: np.ndarray
) -> list[Callable[[], float]]:
    return [partial(per_frame, build(package), frames) for package in (onebit, baseline.load())]


def _row(name: str, new: float, old: float) -> Row:
    ratio = f"{old / new:.2f} times as fast as {baseline.COMMIT}'s {1e3 * old:.3f} ms"
    return name, f"{1e3 * new:.3f} ms", ratio


def _circle() -> Iterator[Row]:
    snapshots = cases.CIRCLE_SNAPSHOTS
    frames = cases.circle_frames(snapshots, 20)
    steering = cases.CIRCLE.steering(np.arange(360.0) - 179).astype(np.complex64)
    new, old, music = in_turn(
        *_new_and_old(partial(cases.circle_estimator, snapshots=snapshots), frames),
        lambda: seconds(lambda: [_music(frame, steering) for frame in frames]) / len(frames),
        rounds=3,
    )
    yield _row(f"circle of 5, {snapshots:,} snapshots, 10 dB, 3° of phase error", new, old)
    yield (
        "the same, as a rate",
        f"{snapshots / new / 1e6:.2f} M snapshots/s",
        f"{baseline.COMMIT}: {snapshots / old / 1e6:.2f} M snapshots/s",
    )
    yield (
        "the same, by NumPy's covariance and MUSIC",
        f"{1e3 * music:.3f} ms",
        f"`estimate()` takes {new / music:.1f} times as long; {baseline.COMMIT}: {old / music:.1f}",
    )


def _music(frame: np.ndarray, steering: np.ndarray) -> int:
    """The row of `steering` at the peak of one source's pseudo-spectrum."""
    noise_subspace = np.linalg.eigh(frame.T @ frame.conj())[1][:, :-1]
    return int(np.argmin(np.sum(abs(steering.conj() @ noise_subspace) ** 2, axis=1)))


def _tart(folder: Path) -> Row:
    if not folder.is_dir():
        return TART, "skipped", f"{folder} is absent"
    runs = _new_and_old(partial(cases.tart_estimator, folder=folder), cases.tart_frames(folder))
    return _row(TART, *in_turn(*runs, rounds=3))


def _paper_scene() -> Row:
    def build(package: ModuleType) -> Any:
        return package.Estimator(package.Array(SCENE.array.positions), SCENE.pilots)

    return _row("the paper's scene", *in_turn(*_new_and_old(build, signs(SCENE, 1000))))


def _first_compile(version: str) -> float:
    command = [sys.executable, str(Path(__file__).with_name("first_compile.py")), version]
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        run = subprocess.run(command, env=environment, capture_output=True, check=True)
    return float(run.stdout)
