"""Captures saved as a matrix, by NumPy or MATLAB, either way round."""

import io
import math
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from .files import MAX_ARRAY_BYTES, check_size, file_size, read_npy_header
from .streams import Stream, whole_snapshots

_MATLAB_NUMBERS = ("double", "single")


def open_npy(path: Path, antennas: int | None, antenna_axis: int | None) -> Stream:
    shape, fortran_order, dtype, offset = read_npy_header(path)
    _check_complex(path, dtype)
    if len(shape) == 3 and not fortran_order and antennas in (None, shape[2]):
        shape, antenna_axis = (shape[0] * shape[1], shape[2]), 1
    shape, axis = _orient(path, shape, antennas, antenna_axis)
    channels, snapshots = shape[axis], shape[1 - axis]
    part = np.dtype(f"{dtype.byteorder}f{dtype.itemsize // 2}")
    size, expected = file_size(path) - offset, math.prod(shape) * dtype.itemsize
    is_interleaved = channels == 1 or (axis == 1) != fortran_order
    channel_bytes = 0 if is_interleaved else snapshots * dtype.itemsize
    if size < expected:
        last_channel = size - (channels - 1) * channel_bytes
        whole = (
            size // (channels * dtype.itemsize)
            if is_interleaved
            else last_channel // dtype.itemsize
        )
        if whole < 1:
            raise ValueError(f"{path} is truncated, and no snapshot in it has all its antennas")
        warnings.warn(f"{path} is truncated: {whole} of {snapshots} snapshots remain", stacklevel=2)
        snapshots = whole
    whole_snapshots(path, snapshots * channels * dtype.itemsize, part, channels)
    opener = partial(io.FileIO, path)
    return Stream(str(path), opener, part, channels, snapshots, ((0, offset),), channel_bytes)


def open_mat(
    path: Path, antennas: int | None, antenna_axis: int | None, variable: str | None
) -> Stream:
    """MATLAB compresses its variables, so the samples are held in memory."""
    matrices = _load_mat(path, variable)
    if not matrices:
        named = f"variable {variable!r}" if variable else "matrix"
        raise ValueError(f"{path} has no {named} of floating-point numbers")
    complex_ones = {name: values for name, values in matrices.items() if values.dtype.kind == "c"}
    fitting = {n: v for n, v in complex_ones.items() if antennas in v.shape} or complex_ones
    if len(fitting) > 1:
        raise ValueError(f"{path} holds {', '.join(fitting)}: name the samples with --variable")
    values = next(iter((fitting or matrices).values()))
    _check_complex(path, values.dtype)
    shape, axis = _orient(path, values.shape, antennas, antenna_axis)
    data = np.moveaxis(values.reshape(shape), axis, 1).astype("<c8").tobytes()
    part = np.dtype("<f4")
    snapshots = whole_snapshots(path, len(data), part, shape[axis])
    return Stream(str(path), partial(io.BytesIO, data), part, shape[axis], snapshots)


def _load_mat(path: Path, variable: str | None) -> dict[str, np.ndarray]:
    from scipy.io import loadmat, whosmat

    file_size(path, MAX_ARRAY_BYTES)
    try:
        shapes = {
            name: shape
            for name, shape, kind in whosmat(path)
            if kind in _MATLAB_NUMBERS and math.prod(shape) > 1 and variable in (None, name)
        }
        size = 16 * sum(map(math.prod, shapes.values()))
        loaded = loadmat(path, variable_names=list(shapes)) if 0 < size <= MAX_ARRAY_BYTES else {}
    except NotImplementedError:
        raise ValueError(f"{path} is in MATLAB's -v7.3 format: save it with -v7") from None
    except Exception as error:  # SciPy's reader has no one error for a damaged file
        raise ValueError(f"{path} is not a MATLAB file, or is truncated: {error}") from None
    if size:
        check_size(f"{path}, unpacked,", size, MAX_ARRAY_BYTES)
    return {name: loaded[name] for name in shapes}


def _check_complex(path: Path, dtype: np.dtype) -> None:
    if dtype.kind != "c":
        raise ValueError(
            f"{path}: the samples are real-valued ({dtype}); complex I and Q are needed"
        )


def _orient(
    path: Path, shape: tuple[int, ...], antennas: int | None, antenna_axis: int | None
) -> tuple[tuple[int, ...], int]:
    """The shape as a matrix, and which of its axes runs over the antennas."""
    if 0 in shape:
        raise ValueError(f"{path} is empty: its shape is {shape}")
    if len(shape) == 1:
        return (shape[0], 1), 1
    if len(shape) != 2:
        raise ValueError(
            f"{path} must have shape (snapshots, antennas), its transpose, or in C order "
            f"(frames, snapshots, antennas), got {shape}"
        )
    if antenna_axis is not None:
        return shape, antenna_axis
    if shape[0] == shape[1]:
        raise ValueError(
            f"{path} is square, {shape}, so its orientation is ambiguous: give --antenna-axis 1 "
            "for an antenna in each column, or 0 for one in each row"
        )
    return shape, shape.index(antennas if antennas in shape else min(shape))
