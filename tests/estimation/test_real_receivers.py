"""Impairments make no ghosts and widen the error bars; faults show in the status."""

from itertools import combinations

import numpy as np
import pytest
from gnuradio.onebit import Array, Estimator, Quantizer, Receiver, zadoff_chu
from scipy.signal import lfilter
from support.faults import arriving, bars_off, with_noise
from support.signals import line_frame, line_wave, noise, qpsk, rms

TWO = [(0, 20, 1.3), (1, -35, 1.3)]


def check(antennas, pilots, frames, bits=1, least=0.7, **options):
    found = Estimator(Array.ula(antennas), pilots, Quantizer(bits), **options).estimate_many(frames)
    right = [e for e in found if sorted(e.pilot) == [0, 1]]
    assert len(right) >= 0.97 * len(found)
    scores = [(e.azimuth_deg - np.array([20, -35])[e.pilot]) / e.azimuth_std_deg for e in right]
    # Few antennas measure their own errors poorly, which gives the scores Student's tails.
    assert least < np.quantile(np.abs(scores), 0.68) < 1.35
    assert np.mean(np.abs(scores) < 3) >= 0.9
    return right


@pytest.mark.parametrize(("antennas", "length"), [(90, 16), (12, 96), (4, 1024)])
@pytest.mark.parametrize("shared", [True, False])
def test_dc_bias(antennas, length, shared):
    rng, pilots = np.random.default_rng(0), zadoff_chu(length, 4)
    bias = 0.5 + 0.3j if shared else 0.5 * noise(rng, antennas)
    frames = [line_frame(rng, antennas, pilots, TWO) + bias for _ in range(100)]
    # Four antennas cannot show that they are perfect, so their bars would allow for the default 3°.
    check(antennas, pilots, frames, calibration_error_deg=3 if antennas > 4 else 0)


@pytest.mark.parametrize("correlation", [0.5, 0.9])
def test_noise_that_is_correlated_in_time(correlation):
    rng = np.random.default_rng(0)
    pilots = np.repeat(qpsk(rng, 4, 128), 4, axis=1)
    signal = 0.7 * (np.outer(pilots[0], line_wave(8, 20)) + np.outer(pilots[1], line_wave(8, -35)))
    coloured = lfilter(
        [np.sqrt(1 - correlation**2)], [1, -correlation], noise(rng, 100, 612, 8), axis=1
    )
    check(8, pilots, signal + coloured[:, 100:])


@pytest.mark.parametrize("bits", [1, None])
@pytest.mark.parametrize("antennas", [4, 8, 24])
def test_calibration_errors_under_long_strong_pilots(antennas, bits):
    rng, pilots = np.random.default_rng(0), zadoff_chu(1024, 4)
    errors = np.exp(1j * np.radians(4) * rng.normal(size=(60, antennas)))
    frames = [line_frame(rng, antennas, pilots, [(0, 20, 4), (1, -35, 4)], e) for e in errors]
    assert {e.status for e in check(antennas, pilots, frames, bits)} == {"ok"}


def test_a_real_echo_survives_calibration_errors():
    rng, pilots = np.random.default_rng(0), zadoff_chu(512, 2)
    errors = np.exp(1j * np.radians(3) * rng.normal(size=(30, 8)))
    frames = [line_frame(rng, 8, pilots, [(0, 20, 3), (0, -20, 1.2)], e) for e in errors]
    for found in Estimator(Array.ula(8), pilots).estimate_many(frames):
        assert found.azimuth_deg == pytest.approx([20, -20], abs=2)


def test_a_transmitter_without_a_pilot_makes_no_path():
    rng, pilots = np.random.default_rng(0), zadoff_chu(256, 4)
    frames = [
        line_frame(rng, 8, pilots, TWO) + 2 * np.outer(noise(rng, 256), line_wave(8, 55))
        for _ in range(100)
    ]
    check(8, pilots, frames, least=0.5)


@pytest.mark.parametrize("antennas", [8, 90])
@pytest.mark.parametrize("fault", ["noise", "zero", "swap"])
def test_a_bad_antenna_is_named_and_left_out(antennas, fault):
    rng, pilots = np.random.default_rng(0), zadoff_chu(128, 4)
    frame = line_frame(rng, antennas, pilots, [(0, 20, 3)])
    frame[:, [2, 3]] = {
        "noise": np.c_[noise(rng, 128), frame[:, 3]],
        "zero": frame[:, [2, 3]] * [0, 1],
        "swap": frame[:, [3, 2]],
    }[fault]
    found = Estimator(Array.ula(antennas), pilots).estimate(frame)
    assert found.status == "bad_antenna"
    assert found.bad_antenna in ((2, 3) if fault == "swap" else (2,))
    assert found.fit <= 1 - 1 / antennas
    assert found.azimuth_deg == pytest.approx([20], abs=0.5)


@pytest.mark.parametrize("pair", list(combinations(range(8), 2)))
def test_no_swap_passes_for_ok(pair):
    pilots = zadoff_chu(128, 4)
    frame = line_frame(np.random.default_rng(0), 8, pilots, TWO)
    frame[:, pair] = frame[:, pair[::-1]]
    assert Estimator(Array.ula(8), pilots).estimate(frame).status != "ok"


def test_the_papers_method_also_names_a_stuck_antenna():
    pilots = zadoff_chu(64, 2)
    frame = line_frame(np.random.default_rng(0), 12, pilots, [(0, 20, 2)]) * (np.arange(12) != 4)
    found = Estimator(Array.ula(12), pilots, method="paper").estimate(frame)
    assert (found.status, found.bad_antenna) == ("bad_antenna", 4)


def test_an_antenna_of_zero_gain_is_ignored():
    pilots, gains = zadoff_chu(64, 2), np.r_[1, 1, 0, np.ones(9)]
    frame = line_frame(np.random.default_rng(0), 12, pilots, [(0, 20, 2)])
    frame[:, 2] = np.nan
    found = Estimator(Array.ula(12, gains=gains), pilots).estimate(frame)
    assert (found.status, found.fit) == ("ok", 1)
    assert found.azimuth_deg == pytest.approx([20], abs=0.5)


@pytest.mark.parametrize("error_deg", [30, 180])
def test_a_stale_calibration_shows(error_deg):
    rng, pilots = np.random.default_rng(0), zadoff_chu(128, 4)
    errors = np.exp(1j * np.radians(error_deg) * rng.normal(size=(20, 16)))
    for found in Estimator(Array.ula(16), pilots).estimate_many(
        [line_frame(rng, 16, pilots, TWO, e) for e in errors]
    ):
        assert found.status in ("poor_fit", "bad_antenna")
        assert found.fit < 0.95


def test_a_strong_tone_is_flagged_and_dither_thaws_it():
    rng, tone = np.random.default_rng(0), np.ones((1, 1024))
    azimuths = np.linspace(-50, 50, 40)
    stream = np.vstack([line_frame(rng, 4, tone, [(0, azimuth, 30)]) for azimuth in azimuths])
    estimator = Estimator(Array.ula(4), tone)
    frozen, thawed = (
        [r.estimate for r in Receiver(estimator, dither=d).push(stream)] for d in (False, True)
    )
    assert {e.status for e in frozen} == {"frozen_signs"}
    assert {e.status for e in thawed} == {"ok"}
    assert rms(np.concatenate([e.azimuth_deg for e in thawed]) - azimuths) < 0.5


@pytest.mark.parametrize("azimuth", [87, 90])
@pytest.mark.parametrize("spacing", [0.4, 0.5])
def test_endfire_is_never_confidently_wrong(azimuth, spacing):
    rng, pilots = np.random.default_rng(0), zadoff_chu(16, 2)
    wave = Array.ula(16, spacing).steering(azimuth)
    frames = 3 * np.outer(pilots[0], wave) + noise(rng, 100, 16, 16)
    for found in Estimator(Array.ula(16, spacing), pilots).estimate_many(frames):
        assert (
            found.status == "endfire"
            or abs(found.azimuth_deg[0] - azimuth) < 5 * found.azimuth_std_deg[0]
        )


@pytest.mark.parametrize(
    "array",
    [Array.ula(8, 1.0), Array(np.outer([0, 1, 3, 4, 7], [0, 1, 0])), Array.ura(4, 4, 1.0)],
    ids=repr,
)
def test_grating_lobes_warn_and_mark_their_paths(array):
    pilots = zadoff_chu(32, 1)
    with pytest.warns(UserWarning, match="grating lobes"):
        estimator = Estimator(array, pilots)
    found = estimator.estimate(
        2 * np.outer(pilots, array.steering(40)) + noise(np.random.default_rng(0), 32, len(array))
    )
    assert found.status == "ambiguous"
    assert np.sin(np.radians(found.azimuth_deg)) == pytest.approx(
        [np.sin(np.radians(40)) - 1], abs=0.02
    )


def test_a_weak_echo_that_its_mirror_image_could_replace_is_flagged():
    rng, pilots = np.random.default_rng(0), zadoff_chu(16, 8)
    frames = [line_frame(rng, 90, pilots, [(0, -10, 5.6), (0, 33, 0.56)]) for _ in range(200)]
    pairs = [e for e in Estimator(Array.ula(90), pilots).estimate_many(frames) if e.num_paths == 2]
    wrong = [e.status for e in pairs if abs(e.azimuth_deg[1] - 33) > 1]
    assert len(wrong) < 0.15 * len(pairs)
    assert wrong.count("ok") <= 2 < len(wrong)


def test_two_clear_paths_on_four_antennas_are_ok():
    rng, pilots = np.random.default_rng(0), zadoff_chu(64, 2)
    frames = [line_frame(rng, 4, pilots, [(0, -30, 1.6), (0, 25, 0.8)]) for _ in range(50)]
    found = Estimator(Array.ula(4), pilots).estimate_many(frames)
    # At many phases this echo ripples no amplitude, and is then exactly a second board's fault.
    assert sum(e.num_paths == 2 and e.status in ("ok", "undecided") for e in found) >= 48
    assert sum(e.status == "ok" for e in found) >= 25


def test_more_paths_than_the_array_holds_are_flagged():
    rng, pilots = np.random.default_rng(0), zadoff_chu(256, 2)
    paths = [(0, azimuth, 1.2) for azimuth in (-60, -40, -20, 0, 15, 35, 55)]
    found = Estimator(Array.ula(8), pilots).estimate_many(
        [line_frame(rng, 8, pilots, paths) for _ in range(100)]
    )
    assert sum(e.status == "ok" for e in found) <= 3
    assert max(abs(e.gain).max() for e in found) < 10


def test_noiseless_signs_are_flagged_and_their_gain_is_bounded():
    pilots = zadoff_chu(16, 4)
    frame = np.outer(pilots[0], line_wave(16, 20)) + 1j * np.outer(pilots[1], line_wave(16, -35))
    found = Estimator(Array.ula(16), pilots).estimate(frame)
    assert found.status == "frozen_signs"
    assert sorted(found.azimuth_deg) == pytest.approx([-35, 20], abs=1)
    assert abs(found.gain).max() < 300


@pytest.mark.parametrize("snr_db", [20, 30])
def test_bars_are_honest_where_qpsk_signs_are_clear_of_the_noise(snr_db):
    rng, array = np.random.default_rng(8), Array.uca(5, 0.35)
    pilot, azimuths = qpsk(rng, 1, 2048), rng.uniform(-180, 180, 200)
    frames = [with_noise(rng, arriving(rng, array, pilot[0], [(a, snr_db)], 3)) for a in azimuths]
    found = Estimator(array, pilot, elevation_deg=0).estimate_many(frames)
    off = [bars_off(e, a) for e, a in zip(found, azimuths, strict=True) if e.status == "ok"]
    assert {e.status for e in found} <= {"ok", "frozen_signs"} and len(off) >= 20
    assert np.sqrt(np.mean(np.square(off))) < 1.4


def test_phase_errors_that_happen_to_form_a_slope_stay_within_the_bars():
    """Four antennas with errors of the stated size look perfect now and then."""
    rng, array = np.random.default_rng(9), Array.ula(4)
    pilot, errors = qpsk(rng, 1, 16384), np.exp(1j * np.radians([-2, -2 / 3, 2 / 3, 2]))
    found = Estimator(array, pilot).estimate(
        with_noise(rng, arriving(rng, array, pilot[0], [(10, 0)]) * errors)
    )
    assert found.status == "ok" and bars_off(found, 10) < 3
