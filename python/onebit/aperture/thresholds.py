"""The log-likelihood that a wave must add, for noise to pass for one at a given rate."""

import math

from .manifold import Manifold

# In radians of RMS phase: waves within about a beamwidth are neighbours.
NEIGHBOUR_PHASE = 2.0
# The length and area of a neighbourhood, by the direction's freedom.
_NEIGHBOURHOODS = {
    1: (2 * NEIGHBOUR_PHASE, 0.0),
    2: (math.pi * NEIGHBOUR_PHASE, math.pi * NEIGHBOUR_PHASE**2),
}


def neighbour_threshold(manifold: Manifold, chance: float, delays: float = 0.0) -> float:
    """The log-likelihood that noise exceeds with this chance, beside one given direction."""
    return _level_exceeded(*_NEIGHBOURHOODS[manifold.freedom], delays, chance)


def detection_threshold(manifold: Manifold, chance: float, delays: float = 0.0) -> float:
    """The log-likelihood that noise exceeds with this chance, in any direction on one pilot.

    It follows from the expected number of a χ² field's peaks above a level, which needs only the
    length and area of the range of directions, in radians of RMS phase across the array; and the
    range of `delays`, in the same across the band.
    """
    a, b, c = (manifold.radius * spread for spread in manifold.spread)
    perimeter = math.pi * (3 * (a + b) - math.sqrt((3 * a + b) * (a + 3 * b)))
    if manifold.freedom == 1:
        length, area = 2 * a if manifold.rank == 1 else perimeter, 0.0
    elif manifold.rank == 2:
        length, area = perimeter / 2, math.pi * a * b
    else:
        mean_face = (((a * b) ** 1.6 + (a * c) ** 1.6 + (b * c) ** 1.6) / 3) ** (1 / 1.6)
        length, area = 0.0, 4 * math.pi * mean_face
    return _level_exceeded(length, area, delays, chance)


def _level_exceeded(length: float, area: float, delays: float, chance: float) -> float:
    length, area, volume, level = length + delays, area + length * delays, area * delays, 10.0
    for _ in range(20):
        peaks = 1 + length * math.sqrt(level / math.pi) + area * (level - 0.5) / math.pi
        peaks += volume * math.sqrt(level / math.pi) * max(level - 1.5, 0) / math.pi
        level = max(math.log(peaks / chance), 1.0)
    return level
