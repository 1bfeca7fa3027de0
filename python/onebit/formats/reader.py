"""One way in to every capture format."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..model.array import MAX_ANTENNAS, Array, as_array
from ..model.checks import one_of, positive_number, whole_number
from .clock import Clock
from .files import PathLike, file_size, naming
from .geometry import SPEED_OF_LIGHT, load_array
from .matrix_files import open_mat, open_npy
from .segments import check_simultaneous, timeline
from .sigmf.folders import ARCHIVE_ERRORS
from .sigmf.reader import Recording, is_sigmf, open_sigmf
from .streams import ALIASES, Stream, part_type, whole_snapshots

_CHUNK_SAMPLES = 2**18


class Capture:
    """A multi-channel recording that is read from disk piece by piece. `open_capture` makes one.

    Attributes:
        num_antennas, num_snapshots: its size.
        sample_rate, frequency: in Hz, or None where unknown.
        gaps: where samples were lost, as (the snapshot after, how many or None if unknown).
    """

    def __init__(
        self,
        recordings: Sequence[Recording],
        array: Array | None,
        frequency: float | None,
        sample_rate: float | None,
    ) -> None:
        self._recordings, self._given_array = recordings, array
        self._name = recordings[0].stream.name + " and the others" * (len(recordings) > 1)
        lengths = [recording.stream.snapshots for recording in recordings]
        self.num_snapshots = min(lengths)
        self.num_antennas = sum(recording.stream.channels for recording in recordings)
        self.sample_rate = sample_rate or _agreed(recordings, "sample_rate")
        self.frequency = frequency or _agreed(recordings, "frequency")
        if array is not None and len(array) != self.num_antennas:
            raise ValueError(
                f"{self._name}: there are {self.num_antennas} channels, "
                f"but the array has {len(array)} antennas"
            )
        segments = {recording.stream.name: recording.segments for recording in recordings}
        check_simultaneous(segments, self.sample_rate, self.num_snapshots)
        gaps, self._times = timeline(next(filter(None, segments.values()), []), self.sample_rate)
        self.gaps = [gap for gap in gaps if gap[0] < self.num_snapshots]
        if max(lengths) > self.num_snapshots:
            shortest = recordings[lengths.index(self.num_snapshots)]
            warnings.warn(
                f"{shortest.stream.name} is truncated: all files are read "
                f"up to its {self.num_snapshots} snapshots, though one has {max(lengths)}",
                stacklevel=3,
            )

    @property
    def array(self) -> Array:
        """The array that was given, or the recording's own, with phase offsets as gains."""
        array = self._given_array or Array(self._recorded_positions())
        offsets = [r.phase_offset_deg for r in self._recordings for _ in range(r.stream.channels)]
        return array.with_gains(array.gains * np.exp(1j * np.radians(offsets)))

    def read(self, start: int = 0, count: int | None = None) -> np.ndarray:
        """Up to `count` snapshots from `start`, as complex64 `(snapshots, antennas)`."""
        left = self.num_snapshots - whole_number("start", start, 0, self.num_snapshots)
        count = left if count is None else min(whole_number("count", count, 0), left)
        try:
            return np.hstack(
                [recording.stream.read(start, count) for recording in self._recordings]
            )
        except ARCHIVE_ERRORS as error:
            raise ValueError(f"{self._name} is damaged: {error}") from None

    def chunks(self) -> Iterator[np.ndarray]:
        """All the snapshots, a few megabytes at a time."""
        size = max(_CHUNK_SAMPLES // self.num_antennas, 1)
        return (self.read(start, size) for start in range(0, self.num_snapshots, size))

    def close(self) -> None:
        """Release the files. Reading opens them again."""
        for recording in self._recordings:
            recording.stream.close()

    def __enter__(self) -> Capture:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _clock(self) -> Clock:
        clock = Clock(self.sample_rate)
        for offset, seconds in self._times:
            clock.mark(offset, None if seconds is None else float(seconds))
        return clock

    def _recorded_positions(self) -> np.ndarray:
        rows: list[np.ndarray] = []
        for recording in self._recordings:
            positions, channels = recording.positions, recording.stream.channels
            if positions is None:
                raise ValueError(
                    f"{recording.stream.name} has no geometry: give the array (--array)"
                )
            if len(positions) != channels:
                first = recording.channel_index if len(self._recordings) == 1 else len(rows)
                is_part = len(self._recordings) > 1 and len(positions) == self.num_antennas
                if not (is_part or (first and first + channels <= len(positions))):
                    raise ValueError(
                        f"{recording.stream.name} has {channels} channels, but its "
                        f"spatial:element_geometry has {len(positions)} antennas"
                    )
                positions = positions[first:][:channels]
            rows.extend(positions)
        if self.frequency is None:
            raise ValueError(
                f"{self._name} has its geometry in metres but no core:frequency (--frequency HZ)"
            )
        return np.array(rows) * self.frequency / SPEED_OF_LIGHT


def open_capture(
    paths: PathLike | Sequence[PathLike],
    array: Array | PathLike | None = None,
    *,
    antennas: int | None = None,
    sample_format: str | None = None,
    frequency: float | None = None,
    sample_rate: float | None = None,
    antenna_axis: int | None = None,
    variable: str | None = None,
) -> Capture:
    """Open SigMF, raw, .npy or .mat samples: one file, or one per antenna in the array's order.

    Args:
        array: an Array, or what `load_array` takes; needed where the files have no geometry.
        antennas: the channels to expect, where only the samples are wanted and there is no array.
        sample_format: of raw files whose ending does not tell, such as "cf32" or "ci16_be".
        frequency: the carrier in Hz, in place of the recording's.
        sample_rate: in Hz, in place of the recording's.
        antenna_axis: 0 or 1, for a square matrix.
        variable: the matrix to take from a .mat file.
    """
    files = [Path(paths)] if isinstance(paths, str | os.PathLike) else [*map(Path, paths)]
    if not files:
        raise ValueError("paths must name at least one file")
    one_of("antenna_axis", antenna_axis, (None, 0, 1))
    frequency = None if frequency is None else positive_number("frequency", frequency)
    sample_rate = None if sample_rate is None else positive_number("sample_rate", sample_rate)

    try:
        described = {file: open_sigmf(file) for file in files if is_sigmf(file)}
    except ARCHIVE_ERRORS as error:
        raise ValueError(f"{files[0]} is damaged: {error}") from None
    if isinstance(array, str | os.PathLike):
        recorded = _agreed([r for found in described.values() for r in found], "frequency")
        array = load_array(array, frequency, recorded)
    array = None if array is None else as_array(array)
    if antennas is not None:
        whole_number("antennas", antennas, 1, MAX_ANTENNAS)
    expected = antennas if array is None else len(array)
    channels = expected and max(expected // len(files), 1)

    recordings = []
    for file in files:
        if file in described:
            recordings += described[file]
        elif file.suffix.lower() == ".npy":
            recordings.append(Recording(open_npy(file, channels, antenna_axis)))
        elif file.suffix.lower() == ".mat":
            recordings.append(Recording(open_mat(file, channels, antenna_axis, variable)))
        else:
            recordings.append(Recording(_open_raw(file, sample_format, channels, len(files))))
    capture = Capture(_in_order(recordings), array, frequency, sample_rate)
    if antennas not in (None, capture.num_antennas):
        raise ValueError(
            f"{files[0]} has {capture.num_antennas} channels, but antennas is {antennas}"
        )
    return capture


def _open_raw(path: Path, sample_format: str | None, channels: int | None, files: int) -> Stream:
    size, datatype = file_size(path), sample_format or ALIASES.get(path.suffix.lower()[1:])
    if datatype is None:
        raise ValueError(
            f"{path}: its ending does not tell the sample format; give one with --format, "
            "such as cf32, sc16, cs8 or cu8"
        )
    if channels is None and files == 1:
        raise ValueError(f"{path} does not say how many channels it has: give the array (--array)")
    with naming(path):
        dtype = part_type(datatype)
    snapshots = whole_snapshots(path, size, dtype, channels or 1)
    return Stream(str(path), lambda: path.open("rb"), dtype, channels or 1, snapshots)


def _in_order(recordings: list[Recording]) -> list[Recording]:
    """By spatial:channel_index if every recording has its own, or else as given."""
    names = [recording.stream.name for recording in recordings]
    if len(set(names)) < len(names):
        raise ValueError(f"{max(names, key=names.count)} is given twice")
    if len({recording.channel_index for recording in recordings} - {None}) == len(recordings):
        return sorted(recordings, key=lambda recording: recording.channel_index or 0)
    by_number = sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))
    if names == sorted(names) != by_number:
        warnings.warn(
            "the files are in alphabetical order, which puts 10 before 2; "
            "they are taken as the antennas in that order",
            stacklevel=3,
        )
    return recordings


def _agreed(recordings: Sequence[Recording], fact: str) -> float | None:
    values = {getattr(recording, fact) for recording in recordings} - {None}
    if len(values) > 1:
        listed = " and ".join(f"{value:g}" for value in sorted(values))
        raise ValueError(f"the recordings do not belong together: their {fact} is {listed}")
    return values.pop() if values else None
