"""Faults are named or doubted, real echoes are not, and "ok" seldom misleads."""

from collections import Counter

import numpy as np
import pytest
from gnuradio.onebit import Array, Estimator, Quantizer, zadoff_chu
from support.faults import FAULTS, arriving, bars_off, draw_fault, is_misleading, with_noise
from support.signals import noise, qpsk, rms

PILOTS = qpsk(np.random.default_rng(3), 2, 256)
ARRAYS = {"line of 4": Array.ula(4), "circle of 5": Array.uca(5, 0.4), "line of 10": Array.ula(10)}


def estimator(array, pilots=PILOTS, bits=1, **options):
    return Estimator(array, pilots, Quantizer(bits, 0.5), elevation_deg=0, **options)


@pytest.mark.parametrize("bits", [1, 4, None])
@pytest.mark.parametrize("kind", ["dead", "late", "inverted", "iq_swapped"])
@pytest.mark.parametrize("name", ARRAYS)
def test_a_broken_antenna_is_named_and_the_rest_give_the_bearing(name, kind, bits):
    rng, array, right = np.random.default_rng(0), ARRAYS[name], 0
    finder, is_twin = estimator(array, bits=bits), (len(array), kind) == (4, "inverted")
    for azimuth in rng.uniform(-50, 50, 40):
        apply, (antenna,) = draw_fault(rng, kind, len(array))
        found = finder.estimate(
            with_noise(rng, apply(arriving(rng, array, PILOTS[0], [(azimuth, 1)], 3)))
        )
        assert found.status != "ok"
        # On a line of four, inverting an inner antenna or an outer one gives the very same frames.
        is_placed = found.bad_antenna == antenna and bars_off(found, azimuth) < 5
        right += (found.status, found.fault) == ("bad_antenna", kind) and (is_placed or is_twin)
    assert right >= (30 if is_twin else 37)


@pytest.mark.parametrize("array", [Array.uca(7), Array.ula(8), Array.ula(40)], ids=repr)
def test_swapped_cables_are_named_and_undone(array):
    rng = np.random.default_rng(1)
    paths = [
        arriving(rng, array, pilot, [(azimuth, 0)])
        for pilot, azimuth in zip(PILOTS, (35, -20), strict=True)
    ]
    frame = with_noise(rng, sum(paths))
    frame[:, [1, 3]] = frame[:, [3, 1]]
    found = estimator(array).estimate(frame)
    assert (found.status, found.fault) == ("bad_antenna", "swapped")
    assert {found.bad_antenna, found.swapped_with} == {1, 3}
    assert found.azimuth_deg == pytest.approx(np.array([35, -20])[found.pilot], abs=4)


@pytest.mark.parametrize("antennas", [4, 8, 16])
@pytest.mark.parametrize("turn", [1j, -1])
def test_a_second_board_out_of_phase_is_never_ok(antennas, turn):
    rng, array = np.random.default_rng(2), Array.ula(antennas)
    board = np.repeat([1, turn], antennas // 2)
    frames = [
        with_noise(rng, arriving(rng, array, PILOTS[0], [(azimuth, 0)]) * board)
        for azimuth in rng.uniform(-50, 50, 60)
    ]
    found = estimator(array).estimate_many(frames)
    assert "ok" not in {e.status for e in found}
    assert antennas == 4 or {(e.status, e.fault) for e in found} == {("poor_fit", "phases")}


@pytest.mark.parametrize("name", ARRAYS)
def test_sound_receivers_and_real_echoes_stay_ok(name):
    rng, array = np.random.default_rng(3), ARRAYS[name]
    azimuths = rng.uniform(0, 40, 200)
    for echoes, least in (([], 197), ([(-70, -5)], 160 if len(array) == 4 else 190)):
        frames = [
            with_noise(
                rng,
                arriving(
                    rng, array, PILOTS[0], [(a, 0), *((a + turn, db) for turn, db in echoes)], 3
                ),
            )
            for a in azimuths
        ]
        found = estimator(array).estimate_many(frames)
        assert (
            sum((e.status, e.fault, e.num_paths) == ("ok", "none", 1 + len(echoes)) for e in found)
            >= least
        )


def test_a_scattered_channel_blames_no_antenna():
    rng, pilots = np.random.default_rng(4), zadoff_chu(64, 2)
    frames = [with_noise(rng, pilots.T @ (1.5 * noise(rng, 2, 16))) for _ in range(40)]
    statuses = Counter(e.status for e in estimator(Array.ula(16), pilots).estimate_many(frames))
    assert statuses["ok"] == 0 and statuses["bad_antenna"] <= 2


@pytest.mark.parametrize("snr_db", [-5, 10, 25])
@pytest.mark.parametrize("snapshots", [64, 4096])
@pytest.mark.parametrize("antennas", [3, 5, 16])
def test_error_bars_allow_for_the_stated_calibration_error(antennas, snapshots, snr_db):
    rng, array, pilots = np.random.default_rng(5), Array.ula(antennas), zadoff_chu(snapshots)
    azimuths = rng.uniform(-50, 50, 80)
    frames = [with_noise(rng, arriving(rng, array, pilots[0], [(a, snr_db)], 3)) for a in azimuths]
    found = zip(estimator(array, pilots).estimate_many(frames), azimuths, strict=True)
    scores = [bars_off(e, azimuth) for e, azimuth in found if e.status == "ok"]
    assert len(scores) >= 60
    assert 0.6 < rms(scores) < 1.5


@pytest.mark.parametrize(("antennas", "most"), [((3,), 0.25), ((4, 5), 0.08), (range(6, 17), 0.02)])
def test_misleading_frames_are_rare_whatever_is_wrong(antennas, most):
    """Few antennas cannot expose every fault: see the manual's table."""
    rng, tally = np.random.default_rng(6), Counter()
    for _ in range(60):
        count, snapshots = rng.choice(antennas), rng.choice([64, 256, 1024])
        array = Array.ula(count) if rng.random() < 0.5 else Array.uca(count)
        pilots = qpsk(rng, 2, snapshots) if rng.random() < 0.5 else zadoff_chu(snapshots, 1)
        finder, snr_db = estimator(array, pilots, rng.choice([1, 1, 3, None])), rng.uniform(-6, 12)
        for kind in ("none", *FAULTS):
            for azimuth in rng.uniform(-50, 50, 2):
                frame = draw_fault(rng, kind, count)[0](
                    arriving(rng, array, pilots[0], [(azimuth, snr_db)], 3)
                )
                tally[kind != "none"] += is_misleading(
                    finder.estimate(with_noise(rng, frame)), azimuth
                )
    assert tally[False] <= 1
    assert tally[True] <= most * 60 * 2 * len(FAULTS)
