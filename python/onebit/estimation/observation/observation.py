"""All that is known of one frame."""

from typing import NamedTuple

from .noise import Noise
from .pilot_table import PilotTable
from .reduction import Reduction
from .samples import Samples


class Observation(NamedTuple):
    pilots: PilotTable
    samples: Samples
    reduction: Reduction
    noise: Noise
