"""A hypothesis about a frame: its paths, its noise level and the receivers' faults.

Gains are in noise deviations of one real part, for pilots and antenna gains of unit power, and
refer to the array's centre, where their phase does not depend on the direction.
"""

from typing import Any, NamedTuple

import numpy as np

from ...aperture.manifold import Manifold, Vector, steer
from ...numerics.compiler import inline, kernel
from ...numerics.lanes import aligned_zeros, padded
from ...numerics.linear import accumulate, clear, copy

BIAS, ERROR = range(2)
# The ways in which a trial differs from the current hypothesis. A forced move is always kept.
NO_MOVE, FORCED, ONE_MORE, ONE_FEWER, COLLAPSE, REFLECT = range(6)

_PATH = np.dtype(
    [
        ("pilot", "i8"),
        ("gain", "c16"),
        *((axis, "f8") for axis in "xyz"),  # the direction
        ("ridge", "f8"),  # the precision of the gain's prior
        # The direction's covariance, along its two tangents.
        ("variance_along", "f8"),
        ("variance_across", "f8"),
        ("covariance", "f8"),
        ("strength", "f8"),  # Wald's estimate of the log-likelihood that the path adds
        ("interference", "f8"),  # the residual's power in this direction, over the noise's
        ("split_score", "f8"),  # the score test's estimate of what splitting the path would add
        ("split_angle", "f8"),  # between the best way to split and the first tangent
        ("mirror_lead", "f8"),  # the log-likelihood by which it beats its mirror image
        ("tested", "?"),
        ("reflected", "?"),
    ],
    align=True,
)
_STATE = np.dtype(
    [
        ("count", "i8"),
        ("level_gain", "f8"),  # 1/σ: one level in noise deviations
        ("bias_ridge", "f8"),  # the precision of the bias's prior; 0 while no bias is fitted
        ("error_ridge", "f8"),  # the same for the errors in the antennas' gains
        ("error_freedom", "f8"),  # how many of those errors the frame determines
        ("cost", "f8"),  # -log likelihood
        ("doubt", "f8"),  # what integrating the errors out adds to the cost
        ("weight", "f8"),  # how many unquantized real samples the frame is worth
    ],
    align=True,
)


class Hypothesis(NamedTuple):
    paths: np.ndarray
    state: np.ndarray
    nuisance: np.ndarray  # planes: rows BIAS and ERROR


def new_hypothesis(capacity: int, antennas: int) -> Hypothesis:
    nuisance = aligned_zeros(4, padded(antennas))
    return Hypothesis(np.zeros(capacity, _PATH), np.zeros(1, _STATE), nuisance)


@inline
def direction_of(path: Any) -> Vector:
    return path.x, path.y, path.z


@inline
def point(path: Any, direction: Vector) -> None:
    path.x, path.y, path.z = direction


@kernel
def start_empty(hypothesis: Hypothesis, level_gain: float) -> None:
    state = hypothesis.state[0]
    state.count, state.level_gain, state.bias_ridge = 0, level_gain, 0.0
    state.error_ridge = state.doubt = 0.0
    clear(hypothesis.nuisance)


@kernel
def allow_errors(hypothesis: Hypothesis, variance: float) -> None:
    """Fit an error in each antenna's gain, starting at this variance; 0 stops that."""
    state = hypothesis.state[0]
    state.error_ridge, state.doubt = 1 / variance if variance > 0 else 0.0, 0.0
    clear(hypothesis.nuisance[2 * ERROR :])


@kernel
def assign(source: Hypothesis, target: Hypothesis) -> None:
    target.state[0] = source.state[0]
    for k in range(source.state[0].count):
        target.paths[k] = source.paths[k]
    copy(source.nuisance, target.nuisance)


@kernel
def add_path(hypothesis: Hypothesis, pilot: int, gain: complex, direction: Vector) -> None:
    state = hypothesis.state[0]
    path = hypothesis.paths[state.count]
    path.pilot, path.gain, path.tested = pilot, gain, False
    path.reflected, path.mirror_lead = False, np.inf
    point(path, direction)
    state.count += 1


@kernel
def remove_path(hypothesis: Hypothesis, index: int) -> None:
    state = hypothesis.state[0]
    state.count -= 1
    hypothesis.paths[index] = hypothesis.paths[state.count]


@kernel
def paths_on(hypothesis: Hypothesis, pilot: int) -> int:
    count = 0
    for k in range(hypothesis.state[0].count):
        count += hypothesis.paths[k].pilot == pilot
    return count


@kernel
def write_column(
    manifold: Manifold,
    hypothesis: Hypothesis,
    pilot: int,
    planes: np.ndarray,
    row: int,
    scratch: np.ndarray,
) -> None:
    """Write one pilot's channel to a complex row. `scratch` lends its first one."""
    clear(planes[2 * row : 2 * row + 2])
    for k in range(hypothesis.state[0].count):
        path = hypothesis.paths[k]
        if path.pilot == pilot:
            steer(manifold, direction_of(path), scratch, 0)
            accumulate(planes, row, path.gain, scratch, 0)
