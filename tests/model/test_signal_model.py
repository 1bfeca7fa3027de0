import numpy as np
import pytest
from gnuradio.onebit import Array, Path, Quantizer, Scene, random_qpsk, zadoff_chu
from support.signals import line_wave, noise


def test_line_has_the_papers_steering_vector():
    assert np.allclose(Array.ula(7).steering(30), line_wave(7, 30))


def test_axes_follow_sigmf():
    quarter = Array(np.eye(3) / 4, gains=[1, 2, 3])
    assert np.allclose(quarter.steering(0, 0), [1j, 2, 3])
    assert np.allclose(quarter.steering(90, 0), [1, -2j, 3])
    assert np.allclose(quarter.steering(0, 90), [1, 2, 3j])


def test_panel_and_circle_number_their_antennas():
    assert np.allclose(Array.ura(2, 3).positions[[1, 3]], [[0, 0, 0.5], [0, 0.5, 0]])
    assert np.allclose(Array.uca(4, 2).positions[:2], [[2, 0, 0], [0, 2, 0]])
    assert np.linalg.norm(np.diff(Array.uca(7).positions[:2], axis=0)) == pytest.approx(0.45)


@pytest.mark.parametrize("length", [16, 63, 20000])
def test_zadoff_chu_rows_are_orthogonal_shifts(length):
    pilots, n = zadoff_chu(length, 5), np.arange(length)
    assert np.allclose(pilots[0], np.exp(-1j * np.pi * n * (n + length % 2) / length))
    assert np.array_equal(pilots[3], np.roll(pilots[0], 3))
    assert np.allclose(pilots @ pilots.conj().T / length, np.eye(5))


def test_qpsk_pilots_never_change():
    # Transmitters in the field depend on these: SHAKE-128 of "0:1", modulo 4.
    symbols = np.angle(random_qpsk(8, 2)[1]) / (np.pi / 2) % 4 - 0.5
    assert symbols.round().tolist() == [1, 3, 2, 3, 2, 3, 3, 0]
    assert np.array_equal(random_qpsk(64, 4)[:2, :8], random_qpsk(8, 2))


@pytest.mark.parametrize(
    ("quantizer", "values", "levels"),
    [
        (Quantizer(), [0.0, -0.0, 1e-30, -1e-30, 9], [1, 1, 1, -1, 1]),
        (Quantizer(2, 1.0), [0, -0.1, 0.99, 1, 7, -7], [0.5, -0.5, 0.5, 1.5, 1.5, -1.5]),
        (Quantizer(8, 0.5), [100, -100, 0.6], [63.75, -63.75, 0.75]),
        (Quantizer(None), [0.3, -9], [0.3, -9]),
    ],
)
def test_quantizer_levels(quantizer, values, levels):
    assert np.allclose(quantizer(np.multiply(values, 1 + 1j)), np.multiply(levels, 1 + 1j))


@pytest.mark.parametrize("bits", range(1, 9))
def test_quantizing_twice_changes_nothing_and_keeps_bad_values(bits):
    quantizer = Quantizer.for_power(bits, 3.0)
    once = quantizer(noise(np.random.default_rng(bits), 500).astype("c8") * 2)
    assert np.array_equal(quantizer(once), once)
    assert np.isnan(quantizer([np.nan, np.inf]).real).all()


def test_scene_has_its_snr_and_unit_noise():
    pilots = zadoff_chu(32, 2) * [[1], [5]]
    scene = Scene(Array.ula(16), pilots, [Path(0, 10), Path(1, -20, gain=0.3j)], snr_db=7)
    assert np.mean(abs(scene.signal) ** 2) == pytest.approx(10**0.7)
    assert np.mean(abs(scene.simulate(100, seed=1) - scene.signal) ** 2) == pytest.approx(
        1, abs=0.02
    )
    assert np.array_equal(scene.simulate(2, seed=5), scene.simulate(3, seed=5)[:2])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Array(np.zeros((3, 5))), r"shape \(antennas, 3\)"),
        (lambda: Array([[0, np.nan, 0]]), "finite"),
        (lambda: Array(np.zeros((2, 3), complex)), "real numbers"),
        (lambda: Array.ula(4, gains=[1, 1]), r"gains must have shape \(4,\)"),
        (lambda: Array.ula(2.5), "count must be a whole number"),
        (lambda: Array.ula(10**9), "count"),
        (lambda: Array.ula(4, -1), "spacing"),
        (lambda: zadoff_chu(16, 17), "count"),
        (lambda: zadoff_chu(16, 2, root=4), "share no factor"),
        (lambda: Quantizer(9), "bits must be a whole number from 1 to 8"),
        (lambda: Quantizer(1, 0), "step"),
        (lambda: Path(0, 0, 91), "elevation_deg"),
        (lambda: Scene(Array.ula(4), zadoff_chu(8, 2), [Path(2, 0)]), "pilot"),
        (lambda: Scene(Array.ula(4), [[1, 1], [0, 0]], []), "row 1 is all zero"),
    ],
)
def test_wrong_arguments_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
