"""Named and resampled pilots, against their standards' own tables."""

import numpy as np
import pytest
from gnuradio.onebit import load_pilots, zadoff_chu
from gnuradio.onebit.model.delays import checked_max_delay
from scipy.signal import resample

# IS-GPS-200, table 3-Ia: each code's first ten chips, in octal.
FIRST_CHIPS = """1440 1620 1710 1744 1133 1455 1131 1454 1626 1504 1642 1750 1764 1772 1775 1776
1156 1467 1633 1715 1746 1763 1063 1706 1743 1761 1770 1774 1127 1453 1625 1712"""
# IEEE 802.11's worked example: the long training symbol's first samples.
FIRST_SAMPLES = [0.156, -0.005 - 0.120j, 0.040 - 0.111j, 0.097 + 0.083j]


def test_gps_codes_begin_as_the_standard_says():
    codes = load_pilots("gps")
    assert codes.shape == (32, 1023)
    chips = (codes[:, :10].real < 0) @ 2 ** np.arange(9, -1, -1)
    assert [f"{value:o}" for value in chips] == FIRST_CHIPS.split()


def test_gps_codes_are_those_that_tart_receives(data):
    assert np.array_equal(load_pilots("gps", 4.092e6), np.load(data / "tart" / "codes.npy"))


def test_wifi_field_is_a_guard_and_two_of_the_standards_symbols():
    (field,) = load_pilots("wifi:20")
    assert len(field) == 160 and np.allclose(field[:96], field[64:])
    assert np.allclose(field[32:36] * np.sqrt(52) / 64, FIRST_SAMPLES, atol=8e-4)


@pytest.mark.parametrize(("name", "turns"), [("wifi:40", [1, 1j]), ("wifi:80", [1, -1, -1, -1])])
def test_wide_channels_hold_a_rotated_copy_in_each_20_mhz(name, turns):
    (field,), size = load_pilots(name), 64 * len(turns)
    narrow = np.fft.fftshift(np.fft.fft(load_pilots("wifi:20")[0, -64:], norm="ortho"))
    assert len(field) == 2.5 * size and np.allclose(field[:-size], field[size:])
    wide = np.fft.fftshift(np.fft.fft(field[-size:], norm="ortho"))
    assert np.allclose(wide, np.kron(turns, narrow))


def test_wifi_follows_the_captures_rate():
    native = load_pilots("wifi:20")[0]
    assert np.allclose(load_pilots("wifi:20", 25e6)[0, -80:], resample(native[-64:], 80))
    assert np.allclose(load_pilots("wifi:20", 10e6)[0, -32:], without_edges(native[-64:])[::2])
    assert np.allclose(load_pilots("wifi:20", 10e6, 10e6), native)


def without_edges(symbol):
    return np.fft.ifft(np.fft.fft(symbol) * (abs(np.fft.fftfreq(64)) < 0.25))


@pytest.mark.parametrize("ratio", [2, 1.2345, 0.61])
def test_resampling_keeps_the_exact_rate_and_does_not_alias(tmp_path, ratio):
    def tones(time, bins):
        return np.exp(2j * np.pi * np.outer(time, bins) / 100).sum(axis=1)

    np.save(tmp_path / "tones.npy", tones(np.arange(100), [-20, 7, 45]))
    (pilot,) = load_pilots(tmp_path / "tones.npy", ratio * 1e6, 1e6)
    time = np.arange(round(100 * ratio)) / ratio
    assert np.allclose(pilot, tones(time, [-20, 7, 45] if ratio > 1 else [-20, 7]))


def test_only_pilots_with_a_rate_are_resampled():
    assert np.array_equal(load_pilots("qpsk:64:2", 5e6), load_pilots("qpsk:64:2"))
    assert np.allclose(load_pilots("qpsk:64:2", 2e6, 1e6)[:, ::2], load_pilots("qpsk:64:2"))


def test_spaced_shifts_support_delays_below_their_spacing():
    pilots = load_pilots("zc:63:4:5:12")
    assert np.array_equal(pilots, zadoff_chu(63, 37, 5)[::12])
    assert checked_max_delay(pilots, 11) == 11
    with pytest.raises(ValueError, match="zc:LENGTH:COUNT:ROOT:SPACING"):
        checked_max_delay(pilots, 12)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["wifi:30"], "wifi:20, wifi:40"),
        (["gps:4"], "pilots must be"),
        (["zc:63:4:1:16"], "spacing must be at most 15"),
        (["wifi:20", 1e6], "at least 25%"),
        (["gps", 1e15], "rates are in Hz"),
        (["qpsk:64:1", 1e6, 1], "rates are in Hz"),
        (["qpsk:64:1", None, 1e6], "needs the sample rate"),
        (["qpsk:64:1", 1e6, 0], "pilot_rate must be"),
    ],
)
def test_refusals(arguments, reason):
    with pytest.raises(ValueError, match=reason):
        load_pilots(*arguments)
