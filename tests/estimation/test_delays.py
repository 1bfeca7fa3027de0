"""Paths with their own delays, against hand-built signals and a general optimiser."""

import numpy as np
import pytest
from gnuradio.onebit import Array, Estimator, Quantizer, Receiver, zadoff_chu
from scipy.optimize import minimize
from support.faults import with_noise
from support.oracles import cell_edges, log_mass
from support.signals import late, line_wave, noise, qpsk, rms, unit

PILOTS = qpsk(np.random.default_rng(4), 3, 200)
SYMBOL = (
    np.fft.ifft(qpsk(np.random.default_rng(1), 1, 64) * (abs(np.fft.fftfreq(64) - 0.02) < 0.4)) * 9
)


def arriving(rng, array, pilots, paths):
    """A noiseless frame. Paths are (pilot, azimuth, elevation, delay, amplitude)."""
    frame = np.zeros((pilots.shape[1], len(array)), complex)
    for pilot, azimuth, elevation, delay, amplitude in paths:
        wave = np.exp(2j * np.pi * (array.positions @ unit(azimuth, elevation) + rng.random()))
        frame += amplitude * np.outer(late(pilots[pilot], delay), wave)
    return frame


FIVE = [(1, -40 + 20 * k, 0, 0.4 + 2.6 * k, 0.6) for k in range(5)]
USERS = [(0, 140, 30, 2.5, 0.7), (0, -60, 50, 6, 0.5), (2, 10, 40, 11.5, 0.7)]
SCENES = {
    "more paths than antennas": (Array.ula(3), PILOTS, FIVE),
    "a weak direct path": (Array.ula(8), PILOTS, [(0, 10, 0, 0.0, 0.3), (0, -35, 0, 3.3, 1.5)]),
    "empty subcarriers": (Array.ula(4), SYMBOL, [(0, 20, 0, 0.7, 1.5), (0, -30, 0, 5.2, 1.0)]),
    "two users on a circle": (Array.uca(7), PILOTS, USERS),
    "a panel": (Array.ura(3, 3), PILOTS, [(1, 25, -15, 1.2, 0.8), (1, -10, 20, 2.9, 0.6)]),
}


@pytest.mark.parametrize("bits", [1, 3, None])
@pytest.mark.parametrize("name", SCENES)
def test_finds_each_path_with_honest_bars_and_marks_the_direct_one(name, bits):
    rng, (array, pilots, paths) = np.random.default_rng(0), SCENES[name]
    estimator = Estimator(
        array, pilots, Quantizer(bits, 0.7), calibration_error_deg=0, max_delay=12
    )
    found = estimator.estimate_many(
        [with_noise(rng, arriving(rng, array, pilots, paths)) for _ in range(60)]
    )
    pilot, azimuth, _, delay, _ = np.transpose(paths)
    right = [e for e in found if e.num_paths == len(paths) and e.status == "ok"]
    assert len(right) >= 57

    def column(key):
        return np.array([getattr(e, key)[np.argsort(e.delay)] for e in right])

    assert (column("pilot") == pilot).all()
    assert (column("direct") == (np.diff(pilot, prepend=-1) != 0)).all()
    assert 0.75 < rms((column("azimuth_deg") - azimuth) / column("azimuth_std_deg")) < 1.25
    assert 0.75 < rms((column("delay") - delay) / column("delay_std")) < 1.25


def test_finds_the_maximum_that_a_general_optimiser_does():
    rng, array = np.random.default_rng(1), Array.ula(6)
    paths = [(0, 15, 0, 1.3, 1.0), (0, -25, 0, 2.1, 0.7)]
    frame = Quantizer()(with_noise(rng, arriving(rng, array, PILOTS, paths)))
    low, high = cell_edges(frame.view(float), 1, 2.0)

    def cost(x):
        waves = (
            complex(*p[:2]) * np.outer(late(PILOTS[0], p[3]), line_wave(6, p[2]))
            for p in x.reshape(2, 4)
        )
        mean = sum(waves).view(float)
        return -log_mass(np.sqrt(2) * (low - mean), np.sqrt(2) * (high - mean)).sum()

    found = Estimator(array, PILOTS, calibration_error_deg=0, max_delay=8).estimate(frame)
    start = np.c_[0.9 * found.gain.real, 0.9 * found.gain.imag, [15, -25], [1.3, 2.1]]
    best = minimize(cost, start.ravel()).x.reshape(2, 4)
    assert np.all(abs(found.azimuth_deg - best[:, 2]) < 0.25 * found.azimuth_std_deg)
    assert np.all(abs(found.delay - best[:, 3]) < 0.25 * found.delay_std)
    assert found.gain == pytest.approx(best[:, 0] + 1j * best[:, 1], rel=0.03)


def test_paths_that_tie_leave_the_strongest_direct():
    rng, array = np.random.default_rng(2), Array.ula(12)
    frames = [
        with_noise(rng, arriving(rng, array, PILOTS, [(0, 10, 0, 2, 0.5), (0, -35, 0, 2, 1)]))
        for _ in range(40)
    ]
    for max_delay in (None, 6):
        pilots = PILOTS if max_delay else np.roll(PILOTS, 2, axis=1)
        found = Estimator(array, pilots, max_delay=max_delay).estimate_many(frames)
        assert sum(e.direct.tolist() == [1, 0] for e in found) >= 38


def test_noise_alone_gives_paths_at_the_rate_asked():
    frames = noise(np.random.default_rng(3), 3000, 64, 6)
    found = Estimator(Array.ula(6), SYMBOL, false_alarm=0.05, max_delay=16).estimate_many(frames)
    assert 0.025 < np.mean([e.num_paths > 0 for e in found]) < 0.065


@pytest.mark.parametrize("fault", ["dead", "inverted"])
def test_a_broken_antenna_is_named_among_echoes(fault):
    rng, array = np.random.default_rng(4), Array.uca(6)
    estimator = Estimator(array, PILOTS, elevation_deg=0, max_delay=8)
    for _ in range(10):
        frame = arriving(rng, array, PILOTS, [(0, 40, 0, 1.2, 1), (0, -90, 0, 4.6, 0.7)])
        frame[:, 4] *= {"dead": 0, "inverted": -1}[fault]
        found = estimator.estimate(with_noise(rng, frame))
        assert (found.status, found.fault, found.bad_antenna) == ("bad_antenna", fault, 4)
        assert found.azimuth_deg == pytest.approx([40, -90], abs=8)


@pytest.mark.parametrize(("bits", "size"), [(1, 1.5), (None, 15)])
def test_echoes_are_found_beside_a_foreign_signal_and_dc(bits, size):
    rng, array, right = np.random.default_rng(5), Array.ula(6), 0
    estimator = Estimator(array, PILOTS, Quantizer(bits), max_delay=8)
    for _ in range(30):
        frame = arriving(rng, array, PILOTS, [(0, 10, 0, 1.2, 1), (0, -35, 0, 4.6, 0.7)])
        frame += size * np.outer(noise(rng, 200), line_wave(6, 55)) + 0.4 * noise(rng, 6)
        found = estimator.estimate(with_noise(rng, frame))
        right += found.num_paths == 2 and np.allclose(np.sort(found.delay), [1.2, 4.6], atol=0.2)
    assert right >= 28


@pytest.mark.parametrize("sync", ["burst", "periodic"])
def test_sync_finds_a_direct_path_ahead_of_a_stronger_echo_and_their_carrier(sync):
    rng, array, carrier = np.random.default_rng(6), Array.ula(5), 0.0031
    sent = np.tile(np.r_[np.zeros(300 * (sync == "burst")), PILOTS[1]], 12)[None]
    sent = np.pad(sent, ((0, 0), (0, 300 * (sync == "burst"))))
    stream = arriving(rng, array, sent, [(0, 10, 0, 0.25, 0.3), (0, -35, 0, 5.6, 1.5)])
    stream = with_noise(
        rng, stream * np.exp(2j * np.pi * carrier * np.arange(len(stream)))[:, None]
    )
    receiver = Receiver(Estimator(array, PILOTS), sync)
    found = receiver.push(stream) + receiver.flush()
    assert len(found) == 12
    for number, offset, estimate in found:
        start = 500 * number + 300 if sync == "burst" else 200 * number
        assert offset == start
        assert estimate.direct.tolist() == [0, 1]
        assert estimate.delay == pytest.approx([5.6, 0.25], abs=0.25)
        assert estimate.azimuth_deg == pytest.approx([-35, 10], abs=6)
        assert estimate.carrier_offset == pytest.approx([carrier] * 2, abs=2e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pilots": zadoff_chu(64, 4), "max_delay": 2}, "pilot 0 looks like pilot 1"),
        ({"pilots": np.tile(PILOTS[:1, :16], 4), "max_delay": 20}, "looks like itself"),
        ({"pilots": np.ones(64), "max_delay": 2}, "wider band"),
        ({"max_delay": 101}, "half"),
        ({"max_delay": -1}, "max_delay"),
        ({"max_delay": 4, "method": "paper"}, "refined"),
    ],
)
def test_a_delay_that_cannot_be_supported_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Estimator(**{"array": Array.ula(4), "pilots": PILOTS} | options)
