"""Where a message's emitters are in the band, in the best unit that it allows."""

import numpy as np


def emitter_frequencies(
    carrier_offset: np.ndarray, sample_rate: float | None, frequency: float | None
) -> np.ndarray:
    """In Hz; from the band's middle without a `frequency`; in cycles a sample without a rate."""
    return carrier_offset * sample_rate + (frequency or 0) if sample_rate else carrier_offset
