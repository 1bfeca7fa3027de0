"""Keeping up with a live stream: a rate limit, helper threads, and a worker that drops frames."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ...reception.receiver import Reception
from ...sync.frames import Frame

_LONGEST_STOP = 0.5  # seconds
_FRAMES_PER_JOB, _MOST_JOBS = 16, 3


class Piece(NamedTuple):
    """A stretch of the stream. Its marks include those of what was lost just before it."""

    offset: int
    samples: np.ndarray
    power: np.ndarray | None
    marks: list[int]


class Pace:
    """Lets frames through at least `interval` snapshots apart, and counts those that were lost."""

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._next_number, self._next_offset = 0, 0.0
        self.dropped = 0

    def due(self, frames: list[Frame], newest_only: bool) -> list[Frame]:
        chosen = []
        for frame in frames[-1:] if newest_only else frames:
            if frame.offset < self._next_offset:
                continue
            if newest_only:
                passed = frame.number - self._next_number
                slots = (
                    (frame.offset - self._next_offset) // self._interval
                    if self._interval
                    else passed
                )
                self.dropped += min(passed, int(slots))
            self._next_number, self._next_offset = frame.number + 1, frame.offset + self._interval
            chosen.append(frame)
        return chosen


class Helpers:
    """Threads that estimate under load, while the block's own turns their results into messages."""

    def __init__(self, threads: int, deliver: Callable[[list[Reception]], None]) -> None:
        self._threads, self._deliver = threads, deliver
        self._pool = ThreadPoolExecutor(threads)
        self._jobs: deque[Future[list[Reception]]] = deque()

    @property
    def is_busy(self) -> bool:
        return bool(self._jobs)

    def run(self, work: Callable[[list[Frame]], list[Reception]], frames: list[Frame]) -> None:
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


class Worker:
    """A thread that works through the newest `depth` snapshots; older ones are lost."""

    def __init__(self, work: Callable[[list[Piece]], None], depth: int) -> None:
        self._work, self._depth = work, depth
        self._backlog: deque[Piece] = deque()
        self._size, self._is_working, self._is_open = 0, False, True
        self._change = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="onebit estimator", daemon=True)
        self._thread.start()

    @property
    def is_busy(self) -> bool:
        with self._change:
            return self._is_working or bool(self._backlog)

    def put(self, piece: Piece) -> None:
        with self._change:
            self._backlog.append(piece)
            self._size += len(piece.samples)
            while self._size - len(self._backlog[0].samples) >= self._depth:
                lost = self._backlog.popleft()
                self._size -= len(lost.samples)
                self._backlog[0].marks[:0] = lost.marks
            self._change.notify()

    def close(self) -> None:
        with self._change:
            self._is_open = False
            self._change.notify()
        self._thread.join(_LONGEST_STOP)

    def _run(self) -> None:
        while True:
            with self._change:
                self._is_working = False
                self._change.wait_for(lambda: self._backlog or not self._is_open)
                if not self._is_open:
                    return
                pieces, self._size, self._is_working = list(self._backlog), 0, True
                self._backlog.clear()
            self._work(pieces)
