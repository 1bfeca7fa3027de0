"""Timing on a machine that is never quiet."""

import statistics
import time
from collections.abc import Callable


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_turn(*works: Callable[[], float], rounds: int = 5) -> list[float]:
    """The median of each measurement. They take turns, so that a busy spell slows all alike."""
    results = [[work() for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*results, strict=True)]
