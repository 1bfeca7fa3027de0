"""Running many points on any `concurrent.futures` executor."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, as_completed
from typing import NamedTuple

from .rivals import RIVALS
from .trials import BOUNDS, Point, Score, run_trials

_BATCH = 20


class Outcome(NamedTuple):
    score: Score
    effort: float | None  # a rival's setting, as tuned


def _efforts(point: Point) -> tuple[float, ...]:
    return RIVALS[point.method][1] if point.method in RIVALS else ()


def _trials(point: Point, trials: int) -> int:
    """A bound needs only one, unless the scene is random."""
    return 1 if point.method in BOUNDS and not point.separation else trials


def _tuning_trials(trials: int) -> int:
    return min(max(trials // 5, 2), 40)


def count_trials(points: Sequence[Point], trials: int) -> int:
    return sum(
        _trials(point, trials) + len(_efforts(point)) * _tuning_trials(trials) for point in points
    )


def run_sweeps(
    points: Sequence[Point],
    trials: int,
    seed: int,
    executor: Executor,
    advance: Callable[[int], object] = lambda trials: None,
) -> dict[Point, Outcome]:
    """Tune each rival at each point, then score every point. `advance` hears of finished trials."""

    def run_all(
        jobs: dict[tuple[Point, float], int], is_tuning: bool
    ) -> dict[tuple[Point, float], Score]:
        futures: dict[tuple[Point, float], list[Future[Score]]] = {
            (point, effort): [
                executor.submit(
                    run_trials, point, seed, range(count)[first : first + _BATCH], effort, is_tuning
                )
                for first in range(0, count, _BATCH)
            ]
            for (point, effort), count in jobs.items()
        }
        for future in as_completed(f for batches in futures.values() for f in batches):
            advance(future.result().trials)
        # Adding in a fixed order keeps the sums the same to the last bit.
        return {
            job: sum((f.result() for f in batches), Score()) for job, batches in futures.items()
        }

    tuning = run_all(
        {(p, effort): _tuning_trials(trials) for p in points for effort in _efforts(p)}, True
    )

    def best_effort(point: Point) -> float:
        def loss(effort: float) -> tuple[int, float]:
            return tuning[point, effort].missed, tuning[point, effort].angle_error

        return min(_efforts(point), key=loss, default=0.0)

    scores = run_all(
        {(point, best_effort(point)): _trials(point, trials) for point in points}, False
    )
    return {point: Outcome(score, effort or None) for (point, effort), score in scores.items()}
