"""A frame as the kernels hold it: quantizer cells, and the likelihood's terms for each."""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.compiler import inline, kernel
from ...numerics.lanes import aligned_zeros, flatten, padded
from ...numerics.special import is_finite
from ...result.estimate import ALL_ZERO, CONSTANT, NAN, OK

SIGNS, CELLS, EXACT = range(3)

# With fewer snapshots a working antenna can keep its signs by chance.
_SNAPSHOTS_TO_CALL_STUCK = 16

_FACTS = np.dtype(
    [
        ("kind", "i8"),  # SIGNS, CELLS or EXACT
        ("unit", "f8"),  # of a level, in the input's units; 0 where signs leave it unknown
        ("outermost", "f8"),  # the level of the top cell, which has no upper edge
        ("power", "f8"),  # mean |level|²
        ("antennas", "i8"),  # those in use
        ("broken", "i8"),  # the worst antenna that was left out, or -1
        ("frozen_share", "f8"),  # of the I and Q streams, those that never change
    ],
    align=True,
)


class Samples(NamedTuple):
    """Planes of `(2 * snapshots, padded antennas)`, and one record of facts."""

    level: np.ndarray  # ±1, a cell's centre in steps, or the sample over the frame's RMS
    live: np.ndarray  # 1, or 0 for padding and for antennas left out
    mean: np.ndarray  # the model's noiseless value z
    score: np.ndarray  # d log p / dz
    weight: np.ndarray  # -d² log p / dz²
    cross: np.ndarray  # -d² log p / dz d(log 1/σ), with z/σ as the other variable
    changes: np.ndarray  # (2, padded antennas): whether each I and Q stream ever changes
    facts: np.ndarray


def new_samples(snapshots: int, antennas: int) -> Samples:
    planes = [aligned_zeros(rows, padded(antennas)) for rows in (*[2 * snapshots] * 6, 2)]
    return Samples._make([*planes, np.zeros(1, _FACTS)])


@kernel
def load_frame(
    frame: np.ndarray, bits: int, step: float, used: np.ndarray, steady: bool, samples: Samples
) -> int:
    """Map a complex64 frame to cells; `bits` is 0 for none. Return a status.

    `used` marks the antennas to take. `steady` says that a pilot hardly changes over the frame,
    so that samples which never change may be right.
    """
    facts, level = samples.facts[0], samples.level
    snapshots, antennas = frame.shape
    energy = 0.0
    for t in range(snapshots):
        row, real, imag = frame[t], level[2 * t], level[2 * t + 1]
        for m in range(antennas):
            x, y = (row[m].real, row[m].imag) if used[m] else (np.float32(0), np.float32(0))
            real[m], imag[m] = x, y
            energy += np.float64(x) * x + np.float64(y) * y
    if not is_finite(energy):
        return NAN
    if energy == 0:
        return ALL_ZERO

    if bits == 0:
        facts.kind, facts.unit = EXACT, math.sqrt(energy / frame.size)
    else:
        facts.kind, facts.unit, facts.outermost = CELLS, step, 2.0 ** (bits - 1) - 0.5
    if bits != 1:
        _to_levels(flatten(level), facts.unit, facts.outermost, bits > 0)
    # Levels of one magnitude say nothing of the noise, whatever the bit depth.
    if bits == 1 or (bits > 1 and _has_one_magnitude(level, used)):
        facts.kind, facts.unit = SIGNS, 0.0
        flat = flatten(level)
        for i in range(flat.size):
            flat[i] = np.float32(1) if flat[i] >= 0 else np.float32(-1)
    return _mark_live(samples, used, steady)


@inline
def _to_levels(values: np.ndarray, unit: float, outermost: float, quantized: bool) -> None:
    for i in range(values.size):
        scaled = values[i] / unit
        values[i] = min(max(np.floor(scaled) + 0.5, -outermost), outermost) if quantized else scaled


@inline
def _has_one_magnitude(level: np.ndarray, used: np.ndarray) -> bool:
    first = np.float32(0)
    for row in range(len(level)):
        for m in range(len(used)):
            if used[m] and abs(level[row, m]) != first:
                if first > 0:
                    return False
                first = abs(level[row, m])
    return True


@inline
def _mark_live(samples: Samples, used: np.ndarray, steady: bool) -> int:
    """Leave out antennas that never change, and catch a frame in which none does."""
    facts, level, changes, live = samples.facts[0], samples.level, samples.changes, samples.live
    snapshots, width = len(level) // 2, level.shape[1]
    for row in range(len(level)):
        values, first, changed = level[row], level[row % 2], changes[row % 2]
        for m in range(width):
            changed[m] = 1 if row >= 2 and (changed[m] > 0) | (values[m] != first[m]) else 0

    can_be_stuck = snapshots >= _SNAPSHOTS_TO_CALL_STUCK and not steady
    facts.antennas, facts.broken = 0, -1
    streams = frozen = 0
    alike, previous = True, -1
    for m in range(len(used)):
        live[0, m] = 0
        if used[m]:
            changing = int(changes[0, m] + changes[1, m])
            streams, frozen = streams + 2, frozen + 2 - changing
            if previous >= 0:
                alike &= level[0, m] == level[0, previous] and level[1, m] == level[1, previous]
            previous = m
            if changing == 0 and can_be_stuck:
                facts.broken = m
            else:
                live[0, m] = 1
                facts.antennas += 1
    facts.frozen_share = frozen / streams if snapshots >= _SNAPSHOTS_TO_CALL_STUCK else 0.0
    # Under a steady pilot, cells that never change are a strong signal's; exact values are not.
    if frozen == streams and (not steady or (alike and facts.kind == EXACT)):
        return CONSTANT

    energy = 0.0
    for row in range(len(level)):
        values, mask, first = level[row], live[row], live[0]
        row_energy = np.float32(0)
        for m in range(width):
            mask[m] = first[m]
            row_energy += first[m] * values[m] * values[m]
        energy += row_energy
    facts.power = energy / (snapshots * facts.antennas)
    return OK
