import numpy as np
import pytest
from gnuradio.onebit import Array, Estimator, Path, Quantizer, Scene, zadoff_chu
from gnuradio.onebit.estimation.gamp.column_solvers import LINE_SOLVERS
from support.signals import noise, rms

SCENE = Scene.paper()
TRUTH = np.array([-40, 20, 20.005])


@pytest.mark.parametrize(
    ("doa", "count"), [("ml", 200), ("newton", 200), ("esprit", 60), ("root_music", 12)]
)
def test_papers_scene_is_within_twice_the_bound(doa, count):
    found = Estimator(SCENE.array, SCENE.pilots, method="paper", doa=doa).estimate_many(
        SCENE.simulate(count, seed=4)
    )
    right = [e for e in found if sorted(e.pilot) == [0, 1, 2]]
    assert len(right) >= 0.95 * count
    assert rms([e.azimuth_deg - TRUTH[e.pilot] for e in right]) < 2 * 0.0125
    assert not np.any([e.channel[:, 3:] for e in right])


def test_gains_are_scaled_by_the_measured_power():
    frame = 7 * SCENE.simulate(seed=1)[0]
    power = np.mean(abs(frame) ** 2)
    found = Estimator(SCENE.array, SCENE.pilots, method="paper", noise_variance=49).estimate(
        frame, power
    )
    assert np.sum(abs(found.channel) ** 2) / 90 == pytest.approx(power - 49, rel=1e-4)
    assert found.gain == pytest.approx(7 * SCENE.gains[found.pilot], rel=0.15)


@pytest.mark.parametrize("bits", [2, 4, None])
def test_other_bit_depths_learn_the_noise(bits):
    quantizer = Quantizer.for_power(bits, 33)
    found = Estimator(SCENE.array, SCENE.pilots, quantizer, "paper").estimate(
        SCENE.simulate(seed=1)[0]
    )
    assert found.azimuth_deg == pytest.approx(TRUTH[found.pilot], abs=0.04)
    assert found.gain == pytest.approx(SCENE.gains[found.pilot], rel=0.15)
    assert found.num_paths == 3
    assert found.snr_db == pytest.approx(15, abs=3)


def test_noise_alone_keeps_no_column():
    found = Estimator(SCENE.array, SCENE.pilots, method="paper").estimate_many(
        noise(np.random.default_rng(0), 200, 16, 90)
    )
    assert sum(e.num_paths for e in found) <= 1


@pytest.mark.parametrize("solver", LINE_SOLVERS.values())
@pytest.mark.parametrize("antennas", [2, 9, 40])
def test_solvers_are_exact_on_a_clean_column(solver, antennas):
    assert solver(2j * np.exp(2j * np.pi * -0.31 * np.arange(antennas))) == pytest.approx(
        -0.31, abs=1e-5
    )


def test_other_geometries_get_the_ml_search():
    scene = Scene(Array.ura(8, 8), zadoff_chu(16, 2), [Path(1, 25, -10)], 5)
    with pytest.warns(UserWarning, match="needs a uniform line"):
        estimator = Estimator(scene.array, scene.pilots, method="paper", doa="esprit")
    found = estimator.estimate(scene.simulate(seed=0)[0])
    assert (*found.azimuth_deg, *found.elevation_deg) == pytest.approx((25, -10), abs=1)
