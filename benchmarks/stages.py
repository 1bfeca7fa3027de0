"""Where a frame's time goes: the pipeline is run up to each stage in turn."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from gnuradio import onebit
from gnuradio.onebit.estimation.diagnosis.residual import examine
from gnuradio.onebit.estimation.fitting.fit import refine
from gnuradio.onebit.estimation.observation.samples import load_frame
from gnuradio.onebit.estimation.refined import find_candidates
from gnuradio.onebit.numerics.compiler import Entry
from library import SCENE, Row, per_frame, signs
from timing import in_turn, seconds

_STAGES = (
    "mapping samples to cells",
    "EM-GAMP and the search for candidates",
    "Gauss-Newton on the likelihood",
    "reading the residual",
    "trial fits, the report, and Python",
)


@Entry
def _run_stages(
    last: int, frames: np.ndarray, manifold: Any, pilots: Any, settings: Any, work: Any
) -> None:
    for index in range(len(frames)):
        load_frame(frames[index], settings.bits, settings.step, settings.used, False, work.samples)
        if last >= 1:
            find_candidates(manifold, pilots, settings, work)
        if last >= 2:
            refine(manifold, pilots, work.samples, work.fit, work.trial, math.inf)
        if last >= 3:
            examine(manifold, pilots, work.samples, work.search, work.trial, work.residual)


def stages() -> Iterator[Row]:
    estimator, frames = onebit.Estimator(SCENE.array, SCENE.pilots), signs(SCENE, 2000)
    arguments = (
        frames,
        *estimator._arguments(frames, np.zeros(0), estimator._borrow_workspace())[2:6],
    )
    kernel = _run_stages.compile(0, *arguments)
    runs = (partial(seconds, partial(kernel, last, *arguments)) for last in range(4))
    *partials, whole = in_turn(*runs, partial(per_frame, estimator, frames))
    ends = [0.0, *np.divide(partials, len(frames)), whole]
    for name, spent in zip(_STAGES, np.diff(ends), strict=True):
        yield name, f"{1e6 * spent:.0f} µs", f"{spent / whole:.0%} of a frame"
