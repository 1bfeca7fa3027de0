"""The analogue-to-digital converter."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .checks import positive_number, whole_number

MAX_BITS = 8

# Steps of least distortion for a unit-variance Gaussian, by bit depth (Max, 1960).
_GAUSSIAN_STEPS = (1.596, 0.9957, 0.586, 0.3352, 0.1881, 0.1041, 0.0569, 0.0308)


@dataclass(frozen=True)
class Quantizer:
    """A uniform mid-rise quantizer of I and Q, with levels `(k + 1/2) * step`.

    Zero counts as positive. The default gives ±1 ± j; `bits=None` passes samples unchanged.
    """

    bits: int | None = 1
    step: float = 2.0

    def __post_init__(self) -> None:
        if self.bits is not None:
            object.__setattr__(self, "bits", whole_number("bits", self.bits, 1, MAX_BITS))
        object.__setattr__(self, "step", positive_number("step", self.step))

    @classmethod
    def for_power(cls, bits: int | None, power: float) -> "Quantizer":
        """The quantizer whose step suits Gaussian samples of mean |sample|² `power`."""
        if bits is None or whole_number("bits", bits, 1, MAX_BITS) == 1:
            return cls(bits)
        return cls(bits, _GAUSSIAN_STEPS[bits - 1] * (positive_number("power", power) / 2) ** 0.5)

    def __call__(self, samples: ArrayLike) -> np.ndarray:
        """Quantize. NaN and infinity come out as NaN, so that a bad frame stays recognisable."""
        samples = np.asarray(samples)
        samples = samples.astype(np.result_type(samples.dtype, np.complex64))
        if self.bits is not None:
            samples.real, samples.imag = self._level(samples.real), self._level(samples.imag)
        return samples

    def _level(self, part: np.ndarray) -> np.ndarray:
        half = 2 ** ((self.bits or 1) - 1)
        with np.errstate(invalid="ignore", over="ignore"):
            cell = (part >= 0) - 1.0 if half == 1 else np.floor(part.astype(float) / self.step)
            return (np.clip(cell, -half, half - 1) + 0.5) * self.step + (part - part)


ONE_BIT = Quantizer()


def as_quantizer(quantizer: object) -> Quantizer:
    """Return `quantizer` if it is a Quantizer."""
    if not isinstance(quantizer, Quantizer):
        raise ValueError(
            "quantizer must be an onebit.Quantizer, such as Quantizer(bits=1) or "
            f"Quantizer(bits=None), got {quantizer!r}"
        )
    return quantizer
