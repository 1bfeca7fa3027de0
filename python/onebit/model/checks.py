"""Argument checks whose errors name the parameter and what was expected."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

_Choice = TypeVar("_Choice")


def whole_number(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return `value` as an int within [low, high]."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or value < low or (high is not None and value > high):
        span = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} must be a whole number {span}, got {value!r}")
    return int(value)


def real_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float within [low, high]."""
    if not (_is_finite(value) and low <= value <= high):
        span = "" if (low, high) == (-math.inf, math.inf) else f" from {low:g} to {high:g}"
        raise ValueError(f"{name} must be a finite number{span}, got {value!r}")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    if not (_is_finite(value) and value > 0):
        raise ValueError(f"{name} must be a finite number above 0, got {value!r}")
    return float(value)


def one_of(name: str, value: _Choice, choices: Collection[_Choice]) -> _Choice:
    """Return `value` if it is among `choices`."""
    if value not in tuple(choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def finite_array(name: str, values: ArrayLike, dtype: DTypeLike) -> np.ndarray:
    """Return a read-only copy of `values`, all of them finite numbers that fit `dtype`."""
    try:
        array = np.asarray(values).astype(dtype, order="C", casting="same_kind")
    except (TypeError, ValueError):
        kind = "complex" if np.dtype(dtype).kind == "c" else "real"
        raise ValueError(f"{name} must be a rectangular array of {kind} numbers") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    array.flags.writeable = False
    return array


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def as_power(power: object) -> float:
    """Return a measured mean |sample|², or 0 for none."""
    if power is None:
        return 0.0
    if not isinstance(power, float | Real) or power < 0:
        raise ValueError(f"power must be the mean |sample|², a number of at least 0, got {power!r}")
    return float(power)


def complex_samples(name: str, samples: np.ndarray) -> np.ndarray:
    """Return `samples` as C-ordered complex64. Real ones pass only if they are unusable anyway."""
    if samples.dtype == np.complex64:
        return np.ascontiguousarray(samples)
    if samples.dtype.kind not in "fciu":
        raise ValueError(f"{name} must hold complex numbers, got {samples.dtype}")
    if samples.dtype.kind != "c" and np.isfinite(samples).all() and np.ptp(samples, axis=0).any():
        raise ValueError(f"{name} must hold complex I and Q samples, got real {samples.dtype}")
    with np.errstate(over="ignore"):
        return samples.astype(np.complex64, order="C")
