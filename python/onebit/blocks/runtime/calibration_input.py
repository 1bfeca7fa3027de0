"""The forms in which a block is given a calibration."""

import os
from typing import Any

import pmt

from ...calibration.calibration import Calibration
from ...formats.files import PathLike
from .messages import from_message


class CalibratorError(ValueError):
    """The calibrator has given up, so no calibration will come from it."""


def resolve_calibration(calibration: Calibration | PathLike) -> Calibration:
    """A Calibration, or its file."""
    if isinstance(calibration, str | os.PathLike):
        return Calibration.load(calibration)
    if not isinstance(calibration, Calibration):
        raise ValueError(
            f"calibration must be a Calibration or a file name, got {type(calibration).__name__}"
        )
    return calibration


def read_calibration(message: Any) -> Calibration | str:
    """A file name, a vector of gains, or the calibrator's dict, whose `error` is raised."""
    if not pmt.is_dict(message):
        value = pmt.to_python(message)
    elif pmt.dict_has_key(message, pmt.intern("error")):
        raise CalibratorError(from_message(message, "error")["error"])
    else:
        record = from_message(message, "gains", "delays", optional=["delays"])
        if "delays" in record:
            return Calibration(**record)
        value = record["gains"]
    return value if isinstance(value, str) else Calibration(value)
