"""Keeping up with a live stream: a limit on the rate, and a worker that takes only the newest."""

import threading
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..capture.frames import Frame

_LONGEST_STOP = 0.5  # seconds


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
        self._last: Frame | None = None
        self.dropped = 0

    def due(self, frames: list[Frame], newest_only: bool) -> list[Frame]:
        chosen = []
        for frame in frames[-1:] if newest_only else frames:
            passed, last = frame.number, self._last
            if last is not None:
                if frame.offset - last.offset < self._interval:
                    continue
                passed -= last.number + 1
            if self._interval:
                slots = (
                    (frame.offset - last.offset) / self._interval - 1
                    if last
                    else frame.offset / self._interval
                )
                passed = min(passed, int(slots))
            self.dropped += passed if newest_only else 0
            self._last = frame
            chosen.append(frame)
        return chosen


class Worker:
    """A thread that works through the newest `depth` snapshots; older ones are lost."""

    def __init__(self, work: Callable[[list[Piece]], None], depth: int) -> None:
        self._work, self.depth = work, depth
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
            while self._size - len(self._backlog[0].samples) >= self.depth:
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
