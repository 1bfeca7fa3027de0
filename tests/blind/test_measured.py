"""The DirectionFinder on a measured sky and a measured 1-bit array."""

import json

import numpy as np
import pytest
from gnuradio import onebit
from support.unknown_signals import noise


def miss_deg(found, truth):
    """The angle from a true direction to the nearest source."""
    first, second = np.radians(found.elevation_deg), np.radians(truth["elevation_deg"])
    turn = np.radians(found.azimuth_deg - truth["azimuth_deg"])
    cosines = np.sin(first) * np.sin(second) + np.cos(first) * np.cos(second) * np.cos(turn)
    return np.degrees(np.arccos(cosines.max()))


def test_signs_drawn_from_lofar_show_cas_a_cyg_a_and_the_sun(data):
    folder = data / "lofar"
    factor = np.linalg.cholesky(np.load(folder / "covariance.npy"))
    frame = noise(np.random.default_rng(0), 65_536, len(factor)) @ factor.T
    found = onebit.DirectionFinder(onebit.Array(np.load(folder / "positions.npy"))).estimate(frame)
    assert found.num_paths <= 6
    for truth in json.loads((folder / "truth.json").read_text()):
        assert miss_deg(found, truth) < 1.5


def test_tart_shows_its_strongest_satellite_without_codes(data):
    folder = data / "tart"
    capture = onebit.open_capture(folder / "gps.sigmf-meta")
    array = onebit.Calibration.load(folder / "calibration.npy").apply(capture.array)
    found = onebit.DirectionFinder(array).estimate(capture.read())
    (truth,) = (s for s in json.loads((folder / "truth.json").read_text()) if s["prn"] == 28)
    assert found.num_paths <= 12
    assert miss_deg(found, truth) == pytest.approx(0, abs=1)
