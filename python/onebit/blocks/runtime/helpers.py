"""Estimating on other threads, with the results kept in order."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from ...result.estimate import Estimate
from ...sync.frames import Frame

Result = tuple[Frame, Estimate]

_FRAMES_PER_JOB, _MOST_JOBS = 16, 3


class Helpers:
    """Threads that estimate under load, while the block's own turns their results into messages."""

    def __init__(self, threads: int, deliver: Callable[[list[Result]], None]) -> None:
        self._threads, self._deliver = threads, deliver
        self._pool = ThreadPoolExecutor(threads)
        self._jobs: deque[Future[list[Result]]] = deque()

    @property
    def is_busy(self) -> bool:
        return bool(self._jobs)

    def run(self, work: Callable[[list[Frame]], list[Result]], frames: list[Frame]) -> None:
        """Deliver results in order: now for a few frames, and perhaps later for many."""
        if len(frames) <= _FRAMES_PER_JOB and not self._jobs:
            self._deliver(work(frames))
            return
        for first in range(0, len(frames), _FRAMES_PER_JOB):
            self._jobs.append(self._pool.submit(work, frames[first : first + _FRAMES_PER_JOB]))
        while self._jobs and (len(self._jobs) > _MOST_JOBS or self._jobs[0].done()):
            self.deliver_oldest()

    def deliver_oldest(self) -> None:
        self._deliver(self._jobs.popleft().result())

    def rest(self) -> None:
        """End the threads. Results not yet delivered are kept, in case the flowgraph restarts."""
        self._pool.shutdown()
        self._pool = ThreadPoolExecutor(self._threads)
