"""Where trials run: in local processes, or on a Dask cluster."""

import multiprocessing
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from ..model.checks import whole_number
from ..model.quantizer import ONE_BIT
from .trials import Point, estimator_for

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


@contextmanager
def open_executor(
    scheduler: str | None, workers: int | None, points: Sequence[Point]
) -> Iterator[Executor]:
    if scheduler:
        from distributed import Client

        with Client(scheduler, timeout=10) as client:
            yield client.get_executor(pure=False)
        return

    workers = None if workers is None else whole_number("workers", workers, 1, 1024)
    # Compiling here fills the cache, so that the workers do not each compile.
    for method in sorted({"refined", "paper"} & {point.method for point in points}):
        estimator_for(method, 2, ONE_BIT)
    added = [name for name in _BLAS_THREADS if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        for name in added:
            del os.environ[name]
