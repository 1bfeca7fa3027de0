"""The limits on arrays that docs/formats.md states, and the tables that large arrays get."""

import sys

import numpy as np
import pytest
from gnuradio.onebit import Array, Estimator, zadoff_chu
from gnuradio.onebit.aperture.geometry import analyse_array
from gnuradio.onebit.aperture.lobes import _power_on_mesh
from support.project import run

LARGEST_CIRCLE = """
import resource
resource.setrlimit(resource.RLIMIT_DATA, (4 * 10**9,) * 2)
from gnuradio.onebit import Array, Estimator, zadoff_chu
array, pilots = Array.uca(512), zadoff_chu(16)
estimate = Estimator(array, pilots).estimate(pilots.T * array.steering(37.0, 20.0))
print(estimate.azimuth_deg[0], estimate.elevation_deg[0])
"""


def test_the_largest_stated_circle_finds_its_source_in_4_gb():
    printed = run(sys.executable, "-c", LARGEST_CIRCLE, OPENBLAS_NUM_THREADS=1).stdout
    assert [*map(float, printed.split())] == pytest.approx([37, 20], abs=0.1)


@pytest.mark.parametrize(
    ("array", "elevation_deg", "cause"),
    [
        (Array.uca(520), None, "beam weights.*set elevation_deg"),
        (Array.uca(5000), 0.0, "beam weights"),
        (Array.uca(16384), None, "directions"),
        (Array.uca(5, 150.0), None, "directions.*in wavelengths"),
        (Array(np.random.default_rng(0).normal(0, 1e9, (4, 3))), None, "directions"),
    ],
)
def test_past_a_limit_the_refusal_names_it(array, elevation_deg, cause):
    with pytest.raises(ValueError, match=f"too large to search.*{cause}"):
        Estimator(array, zadoff_chu(16), elevation_deg=elevation_deg)


@pytest.mark.parametrize(
    ("array", "elevation_deg"),
    [(Array.uca(3000), 0.0), (Array.ura(128, 128), None), (Array.ura(4, 4, 0.002), None)],
)
def test_large_and_dense_arrays_are_accepted(array, elevation_deg):
    assert len(analyse_array(array, elevation_deg).grid)


def test_a_wide_arrays_beams_are_its_steering_vectors():
    gains = np.exp(1j * np.arange(7)) * (np.arange(7) != 2)
    geometry = analyse_array(Array.uca(7, 2000.0, gains), 0.0)
    places = geometry.manifold.positions[:, :7]
    expected = (gains * np.exp(2j * np.pi * geometry.grid @ places)).conj() * np.sqrt(7 / 6)
    found = np.zeros_like(expected)
    rows = np.repeat(np.arange(len(found)), np.diff(geometry.beams.first_entry))
    found[rows, geometry.beams.column] = geometry.beams.value
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("lengths", [(103,), (9, 13), (5, 7, 3)])
def test_the_scan_for_lobes_is_the_literal_pattern(lengths):
    random = np.random.default_rng(1)
    places, weights = random.normal(0, 3, (len(lengths), 6)), random.dirichlet(np.ones(6))
    ticks = [np.linspace(-2, 2, length) for length in lengths]
    mesh = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1)
    expected = abs(np.exp(-2j * np.pi * mesh @ places) @ weights) ** 2
    np.testing.assert_allclose(_power_on_mesh(ticks, places, weights), expected, atol=1e-12)
