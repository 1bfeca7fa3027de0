import numpy as np
import pytest
from gnuradio.onebit import Array
from gnuradio.onebit.evaluation import blind_trials as trials


def covariance(array, azimuths, powers, noise=1.0):
    waves = array.steering(azimuths)
    return (waves.T * powers) @ waves.conj() + noise * np.eye(len(array))


@pytest.mark.parametrize("array", [Array.ula(8), Array.uca(5)])
def test_the_bound_is_the_curvature_of_the_expected_likelihood(array):
    truth = np.array([-10.0, 32.0, 2.0, 0.5, 1.0])
    actual = covariance(array, truth[:2], truth[2:4])

    def loss(values):
        model = covariance(array, values[:2], values[2:4], values[4])
        return 100 * (np.linalg.slogdet(model)[1] + np.trace(np.linalg.solve(model, actual)).real)

    def curvature(a, b):
        return loss(truth + a + b) - loss(truth + a - b) - loss(truth - a + b) + loss(truth - a - b)

    steps = 1e-3 * np.eye(5)
    hessian = np.array([[curvature(a, b) for a in steps] for b in steps]) / 4e-6
    assert trials.stochastic_bound(array, truth[:2], truth[2:4], 100) == pytest.approx(
        np.sqrt(np.diag(np.linalg.inv(hessian))[:2]), rel=1e-3
    )


def test_music_is_exact_on_an_exact_covariance():
    found = trials.root_music(covariance(Array.ula(8), [-41.0, 7.0], [1, 3]), 2)
    assert sorted(found) == pytest.approx([-41, 7], abs=1e-4)


def test_scoring():
    found = [np.array([12.5, -10.5]), np.array([-9.5, 60.0]), np.zeros(0)]
    assert trials.score(found) == pytest.approx((0.5, 3, 3, 1))


def test_no_method_beats_the_bound_or_strays_far_from_it():
    scores = trials.run_blind_point(5, 40, 0)
    bound = scores.pop(trials.BOUND).rmse_deg
    for score in scores.values():
        assert score.missed == 0
        assert bound < score.rmse_deg < 4 * bound
