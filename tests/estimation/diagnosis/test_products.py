"""What one bit makes of a strong steady signal does not pass for a path."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import onebit
from gnuradio.onebit.estimation.diagnosis import products
from gnuradio.onebit.estimation.diagnosis.steady_signal import fit_wave
from support.faults import arriving, with_noise
from support.signals import noise

pytestmark = pytest.mark.filterwarnings("ignore:a carrier or DC offset")

LINE, CIRCLE = onebit.Array.ula(8), onebit.Array.uca(5, 0.4)
WIFI = onebit.load_pilots("wifi:20", sample_rate=40e6)
QPSK = onebit.random_qpsk(1024, 2)


def steady(rng, frequency, length):
    """A carrier, or FM."""
    if frequency == "fm":
        drift = np.convolve(rng.normal(size=length + 63), np.ones(64) / 800, "valid")
        return np.exp(2j * np.pi * np.cumsum(0.07 + drift))
    return np.exp(2j * np.pi * frequency * np.arange(length))


def received(array, pilots, sync, frequency, db, azimuths, frames):
    """The estimates of a pilot at 0 dB from the first azimuth, beside a signal from the second."""
    rng, length = np.random.default_rng(3), pilots.shape[1]
    sent = np.tile(np.pad(pilots[0], length) if sync == "burst" else pilots[0], frames)
    other = arriving(rng, array, steady(rng, frequency, len(sent)), [(azimuths[1], db)])
    air = with_noise(rng, arriving(rng, array, sent, [(azimuths[0], 0)]) + other)
    estimator = onebit.Estimator(array, pilots, elevation_deg=0)
    if sync is None:
        return estimator.estimate_many(air.reshape(frames, length, -1))
    receiver = onebit.Receiver(estimator, sync)
    return [reception.estimate for reception in receiver.push(air) + receiver.flush()]


def count_ok(estimates, azimuth):
    """The "ok" frames whose paths are all right, and those with a false one."""
    right = false = 0
    for found in estimates:
        if found.status == "ok" and found.num_paths:
            off = abs((found.azimuth_deg - azimuth + 180) % 360 - 180) / found.azimuth_std_deg
            is_right = off.max() < 5 and not found.pilot.any()
            right, false = right + is_right, false + (not is_right)
    return right, false


MISLEADING = {
    "a fourth power on the pilot": (LINE, QPSK, None, 0.25, 10, (-25, -55)),
    "a fourth power within the search": (LINE, WIFI, "periodic", 0.2507, 20, (25, 53)),
    "near half the rate": (LINE, WIFI, "periodic", 0.499, 15, (37, 11)),
    "near DC": (LINE, WIFI, "burst", 0.004, 10, (45, -51)),
    "in the band": (LINE, WIFI, "burst", 0.021, 20, (-21, 46)),
    "on a circle": (CIRCLE, WIFI, "burst", 0.254, 20, (-176, 79)),
    "FM": (CIRCLE, WIFI, None, "fm", 15, (107, -149)),
}


def test_ok_frames_hardly_ever_have_a_product_for_a_path(monkeypatch):
    def misleading():
        return [count_ok(received(*case, 20), case[-1][0])[1] for case in MISLEADING.values()]

    assert sum(misleading()) <= 1
    # Each case does mislead the search.
    monkeypatch.setattr(products.ProductCheck, "revise", lambda _, found, *__: found)
    assert min(unchecked := misleading()) > 0 and sum(unchecked) > 30


@pytest.mark.parametrize("sync", [None, "burst", "periodic"])
@pytest.mark.parametrize("array", [CIRCLE, onebit.Array.ula(4), LINE], ids=len)
@pytest.mark.parametrize(("frequency", "db"), [(0.11, 10), (-0.3137, 20), ("fm", 15)])
def test_right_frames_stay_ok(array, sync, frequency, db):
    right, false = count_ok(received(array, QPSK, sync, frequency, db, (20, -41), 8), 20)
    assert right >= 7 and false == 0


@pytest.mark.parametrize("array", [onebit.Array.ula(2), CIRCLE, LINE], ids=len)
@pytest.mark.parametrize("length", [16, 128, 1024])
def test_frames_without_such_a_signal_are_not_examined(array, length, monkeypatch):
    monkeypatch.setattr(products, "fit_wave", None)
    rng, pilots = np.random.default_rng(4), QPSK[:, :length]
    frames = [
        with_noise(rng, arriving(rng, array, pilots[0], [(rng.uniform(-50, 50), db)])) + bias
        for db in range(-10, 25, 2)
        for bias in (0, 0, 0.3, 1 + 1j)
    ]
    found = onebit.Estimator(array, pilots, elevation_deg=0).estimate_many(frames)
    assert sum(each.status == "ok" for each in found) > len(frames) / 3


@pytest.mark.parametrize("fades", [False, True])
def test_the_strong_wave_is_learnt_from_signs(fades):
    rng = np.random.default_rng(5)
    signal = noise(rng, 3000) if fades else steady(rng, "fm", 3000)
    frame = with_noise(rng, arriving(rng, LINE, signal, [(-41, 15)]))
    wave, seems_to_fade = fit_wave(np.sign(frame.astype("c8").view("f4")))
    assert seems_to_fade == fades
    turns = wave / LINE.steering(-41)
    assert abs(np.angle(turns / turns.mean(), deg=True)).max() < 4


def test_an_unused_antenna_and_a_pickle_do_not_disturb_it():
    rng = np.random.default_rng(6)
    array = onebit.Array(LINE.positions, 1.0 * (np.arange(8) != 1))
    carrier = arriving(rng, LINE, steady(rng, 0.11, 1024), [(-41, 12)])
    frame = with_noise(rng, carrier + arriving(rng, LINE, QPSK[0], [(20, 0)])).astype("c8")
    frame[:, 1] = np.nan
    estimator = pickle.loads(pickle.dumps(onebit.Estimator(array, QPSK)))
    found = estimator.estimate(frame)
    assert count_ok([found], 20) == (1, 0)
    unsent = replace(found, pilot=found.pilot + 1)
    assert estimator._products.revise(unsent, frame[None], 0).status == "ambiguous"
