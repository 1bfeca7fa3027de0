"""Samples on disk: one or more channels of one file, read a piece at a time."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import IO

import numpy as np

from ..model.array import MAX_ANTENNAS
from ..model.checks import whole_number

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu]32|[iu]16|[iu]8)(?:_([lb])e)?")
# File endings, and names for `sample_format`, that stand for SigMF datatypes.
ALIASES = {
    **dict.fromkeys(("cfile", "cf32", "fc32"), "cf32_le"),
    **dict.fromkeys(("cf64", "fc64"), "cf64_le"),
    **dict.fromkeys(("sc16", "cs16", "ci16"), "ci16_le"),
    **dict.fromkeys(("sc8", "cs8", "ci8"), "ci8"),
    "cu8": "cu8",
}


def part_type(datatype: object) -> np.dtype:
    """The type of I and of Q in a SigMF datatype."""
    match = _DATATYPE.fullmatch(ALIASES.get(str(datatype), str(datatype)))
    if not match:
        raise ValueError(
            f"the sample format must be like cf32_le, ci16_be or cu8, got {datatype!r}"
        )
    if match[1] == "r":
        raise ValueError(f"the samples are real-valued ({datatype}); complex I and Q are needed")
    return np.dtype(f"{'>' if match[3] == 'b' else '<'}{match[2][0]}{int(match[2][1:]) // 8}")


def _as_complex(data: bytes, dtype: np.dtype) -> np.ndarray:
    """Integers are scaled to ±1; unsigned ones are centred between their two middle codes."""
    parts = np.frombuffer(data, dtype)
    if dtype.kind != "f":
        full_scale = 2.0 ** (8 * dtype.itemsize - 1)
        parts = (parts - (full_scale - 0.5) * (dtype.kind == "u")) / full_scale
    with np.errstate(over="ignore", invalid="ignore"):
        return parts.astype(np.float32).view(np.complex64)


@dataclass
class Stream:
    """Channels that are interleaved, or with `channel_bytes` lie one after another.

    `pieces` lists (first snapshot, its byte offset) wherever a header interrupts the samples.
    """

    name: str
    open: Callable[[], IO[bytes]]
    dtype: np.dtype
    channels: int
    snapshots: int
    pieces: Sequence[tuple[int, int]] = ((0, 0),)
    channel_bytes: int = 0
    _file: IO[bytes] | None = field(default=None, init=False)

    def read(self, start: int, count: int) -> np.ndarray:
        """`(count, channels)` as complex64."""
        size = 2 * self.dtype.itemsize
        if self.channel_bytes:
            first = self.pieces[0][1] + start * size
            offsets = range(first, first + self.channels * self.channel_bytes, self.channel_bytes)
            data = b"".join(self._bytes(offset, count * size) for offset in offsets)
            return _as_complex(data, self.dtype).reshape(self.channels, count).T
        size *= self.channels
        ends = [*(first for first, _ in self.pieces[1:]), self.snapshots]
        data = b""
        for (first, offset), end in zip(self.pieces, ends, strict=True):
            low, high = max(start, first), min(start + count, end)
            if low < high:
                data += self._bytes(offset + (low - first) * size, (high - low) * size)
        return _as_complex(data, self.dtype).reshape(count, self.channels)

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None

    def _bytes(self, offset: int, size: int) -> bytes:
        self._file = self._file or self.open()
        self._file.seek(offset)
        data = self._file.read(size)
        if len(data) < size:
            raise OSError(f"{self.name} ends early: it has shrunk since it was opened")
        return data


def whole_snapshots(name: object, size: int, dtype: np.dtype, channels: int) -> int:
    """How many snapshots `size` bytes hold, with a warning if some bytes are left."""
    channels = whole_number(f"{name}: the number of channels", channels, 1, MAX_ANTENNAS)
    snapshots, spare = divmod(max(size, 0), 2 * dtype.itemsize * channels)
    if snapshots == 0:
        raise ValueError(f"{name} is too short for one snapshot of {channels} channels")
    if spare:
        warnings.warn(
            f"{name} is truncated, or does not have {channels} channels: "
            f"{spare} bytes are left after its {snapshots} whole snapshots",
            stacklevel=2,
        )
    return snapshots
