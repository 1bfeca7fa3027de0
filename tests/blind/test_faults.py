"""Faults of the receivers beside echoes, without pilots: in one frame, and over a stream."""

import numpy as np
import pytest
from gnuradio import onebit
from gnuradio.onebit.reception.pooling import FaultPool
from support.faults import draw_fault
from support.unknown_signals import bars_off, noise, sent, spread_azimuths

CIRCLE, LINE = onebit.Array.uca(5, 0.35), onebit.Array.ula(4)


def one_source(rng, array, snr_db, count, **options):
    """Estimates and true azimuths."""
    finder = onebit.DirectionFinder(array, elevation_deg=0)
    for azimuth in rng.uniform(-50, 50, count):
        frame = sent(rng, array, [noise(rng, 4096)], [snr_db], [azimuth], **options)
        yield finder.estimate(frame), azimuth


@pytest.mark.parametrize("array", [CIRCLE, LINE], ids=["circle", "line"])
def test_bars_widen_for_phases_that_err_more_than_was_stated(array):
    found = list(one_source(np.random.default_rng(0), array, 5, 150, error_deg=9))
    off = [bars_off(estimate, azimuth) for estimate, azimuth in found if estimate.status == "ok"]
    assert len(off) > 110
    assert np.sqrt(np.mean(np.square(off))) < 2
    assert sum(bars > 5 for bars in off) <= 3


def test_a_large_array_shows_that_it_is_perfect():
    array = onebit.Array.uca(12)
    perfect, stated = (
        np.median(
            [e.azimuth_std_deg[0] for e, _ in one_source(rng, array, 10, 10, error_deg=error)]
        )
        for rng, error in ((np.random.default_rng(1), 0), (np.random.default_rng(1), 3))
    )
    assert perfect < stated / 4


@pytest.mark.parametrize(("kind", "snr_db"), [("dead", -6), ("inverted", 5), ("swapped", 5)])
def test_a_fault_is_named_with_its_antenna(kind, snr_db):
    rng, named = np.random.default_rng(2), 0
    for _ in range(12):
        fault, blamed = draw_fault(rng, kind, 8)
        ((found, azimuth),) = one_source(rng, onebit.Array.uca(8), snr_db, 1, fault=fault)
        assert found.status != "ok" or bars_off(found, azimuth) < 5
        is_named = found.fault == kind and {found.bad_antenna, found.swapped_with} - {-1} == blamed
        named += is_named and found.status == "bad_antenna" and bars_off(found, azimuth) < 5
    assert named >= 9


def test_a_stream_shows_the_swap_that_single_frames_hide():
    rng, pool = np.random.default_rng(3), FaultPool()
    found = list(one_source(rng, LINE, 5, 60, fault=lambda clean: clean[:, [1, 0, 2, 3]]))
    pooled = [pool.revise(estimate) for estimate, _ in found]
    assert sum(estimate.status == "ok" for estimate, _ in found[10:]) >= 3
    assert {estimate.status for estimate in pooled[10:]} <= {"bad_antenna", "poor_fit"}


@pytest.mark.parametrize("array", [CIRCLE, LINE], ids=["circle", "line"])
@pytest.mark.parametrize("snr_db", [-10, 5])
def test_a_stream_does_not_blame_sound_receivers(array, snr_db):
    rng, pool = np.random.default_rng(4), FaultPool()
    errors = np.exp(1j * np.radians(3) * rng.normal(size=len(array)))
    found = one_source(rng, array, snr_db, 200, error_deg=0, fault=lambda clean: clean * errors)
    assert sum(pool.revise(estimate).status == "ok" for estimate, _ in found) >= 197


def test_echoes_on_a_circle_of_five_are_found_and_stay_ok():
    rng, finder = np.random.default_rng(5), onebit.DirectionFinder(CIRCLE, elevation_deg=0)
    right = wrong = 0
    for first, turn in rng.uniform([-180, 50], [180, 310], (40, 2)):
        signals, azimuths = (
            noise(rng, 4096) * np.exp(6.3j * rng.random((2, 1))),
            [first, first + turn],
        )
        found = finder.estimate(sent(rng, CIRCLE, signals, [5, 1], azimuths))
        is_off = bars_off(found, azimuths) > 5
        right += found.status == "ok" and found.direct.tolist() == [1, 0] and not is_off
        wrong += found.status == "ok" and is_off
    assert right >= 34 and wrong <= 1


def test_no_source_is_left_with_a_negative_power():
    rng, finder = np.random.default_rng(6), onebit.DirectionFinder(LINE)
    for _ in range(40):
        signals = noise(rng, 4096) * np.exp(6.3j * rng.random((2, 1)))
        fault = draw_fault(rng, rng.choice(["dead", "inverted", "phases"]), 4)[0]
        found = finder.estimate(sent(rng, LINE, signals, [5, 1], spread_azimuths(rng, 2), 3, fault))
        assert (found.gain.real > 0).all()
