"""Over a stream, faults that one frame cannot prove are named, and echoes are not."""

import numpy as np
import pytest
from gnuradio.onebit import Array, Estimator, Receiver
from support.faults import arriving, draw_fault, is_misleading, with_noise
from support.signals import qpsk

PILOTS, LINE = qpsk(np.random.default_rng(3), 2, 128), Array.ula(4)


def receive(frames, array=LINE):
    estimator = Estimator(array, PILOTS, elevation_deg=0)
    pooled = [reception.estimate for reception in Receiver(estimator).push(np.vstack(frames))]
    return estimator.estimate_many(frames), pooled


def moving(rng, fault, db, array=LINE, count=100):
    azimuths = rng.uniform(-50, 50, count)
    return azimuths, [
        with_noise(rng, fault(arriving(rng, array, PILOTS[0], [(a, db)]))) for a in azimuths
    ]


def test_a_fault_that_stays_while_paths_move_is_decided():
    _, frames = moving(np.random.default_rng(0), lambda x: x * [1, 1, 1j, 1j], 0)
    alone, pooled = receive(frames)
    assert sum(e.status == "undecided" for e in alone) > 30
    assert {e.status for e in pooled[10:]} <= {"poor_fit", "bad_antenna"}
    assert sum(e.fault == "phases" for e in pooled[10:]) >= 75


@pytest.mark.parametrize("kind", ["dead", "inverted", "board"])
@pytest.mark.parametrize("antennas", [4, 8])
def test_a_fault_too_faint_for_one_frame_is_found(kind, antennas):
    rng, array = np.random.default_rng(1), Array.ula(antennas)
    apply, (antenna,) = draw_fault(rng, kind, antennas)
    apply = (lambda x: x * np.repeat([1, 1j], antennas // 2)) if kind == "board" else apply
    azimuths, frames = moving(rng, apply, -11, array)
    _, pooled = receive(frames, array)
    heard = [e for e in pooled[30:] if e.num_paths]
    assert sum(e.status == "ok" for e in heard) <= 3
    assert sum(map(is_misleading, pooled[30:], azimuths[30:])) <= 1
    is_placeable = kind == "dead" or (kind, antennas) == ("inverted", 8)
    assert not is_placeable or np.mean([e.bad_antenna == antenna for e in heard]) > 0.7


def test_a_repair_is_believed_within_a_few_frames():
    rng = np.random.default_rng(2)
    frames = (
        moving(rng, lambda x: x * [1, 0, 1, 1], 0, count=50)[1]
        + moving(rng, lambda x: x, 0, count=50)[1]
    )
    _, pooled = receive(frames)
    assert {(e.status, e.fault, e.bad_antenna) for e in pooled[2:50]} == {
        ("bad_antenna", "dead", 1)
    }
    assert sum(e.status == "ok" for e in pooled[54:]) >= 45


@pytest.mark.parametrize("db", [-11, 0, 10])
@pytest.mark.parametrize("array", [Array.ula(3), LINE, Array.uca(5)], ids=repr)
def test_sound_receivers_are_never_blamed(array, db):
    rng = np.random.default_rng(3)
    errors = np.exp(1j * np.radians(3) * rng.normal(size=len(array)))
    alone, pooled = receive(moving(rng, lambda x: x * errors, db, array, 300)[1], array)
    assert sum(e.status == "ok" for e in pooled) >= sum(e.status == "ok" for e in alone) - 3


def test_an_echo_stays_ok_while_its_phase_turns_through_a_faults_likeness():
    rng, direct, echo = np.random.default_rng(4), LINE.steering(-30), 0.5 * LINE.steering(25)
    channels = [direct + echo * np.exp(1j * turn) for turn in np.linspace(0, 8 * np.pi, 200)]
    alone, pooled = receive([with_noise(rng, np.outer(PILOTS[0], channel)) for channel in channels])
    assert sum(e.status == "undecided" for e in alone) > 20
    assert sum(e.status == "ok" for e in pooled) >= 170
