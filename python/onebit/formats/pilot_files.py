"""Pilots from a short description or a file."""

import os
import warnings
from pathlib import Path

import numpy as np

from ..model.pilots import as_pilots, random_qpsk, zadoff_chu
from .files import PathLike, naming, read_npy

_FAMILIES = {"zc": zadoff_chu, "qpsk": random_qpsk}


def load_pilots(source: PathLike) -> np.ndarray:
    """Return pilots for `zc:LENGTH:COUNT[:ROOT]`, `qpsk:LENGTH:COUNT[:SEED]` or an .npy file."""
    family, *numbers = os.fspath(source).split(":")
    if family.lower() in _FAMILIES:
        if not (2 <= len(numbers) <= 3 and all(number.isdecimal() for number in numbers)):
            raise ValueError(
                f"pilots must be zc:LENGTH:COUNT[:ROOT] or qpsk:LENGTH:COUNT[:SEED], got {source!r}"
            )
        with naming(source):
            return _FAMILIES[family.lower()](*map(int, numbers))
    values = read_npy(Path(source))
    with naming(source):
        pilots = as_pilots(values)
    if pilots.shape[0] > pilots.shape[1]:
        warnings.warn(
            f"{source} is read as {pilots.shape[0]} pilots of {pilots.shape[1]} snapshots; "
            "if that is the wrong way round, transpose it",
            stacklevel=2,
        )
    return pilots
