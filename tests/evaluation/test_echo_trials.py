import numpy as np
import pytest
from gnuradio.onebit import Path, Scene
from gnuradio.onebit.evaluation import echo_trials
from gnuradio.onebit.evaluation.echo_trials import ARRAY, SYMBOL, run_echo_point
from gnuradio.onebit.evaluation.smoothed_music import smoothed_music


@pytest.mark.parametrize("window", [(18, 2), (27, 3), (36, 4)])
def test_music_is_exact_without_noise(window):
    paths = [Path(0, 12.3, delay=1.17), Path(0, -41.7, 0, 0.5j, 3.91)]
    frame = Scene(ARRAY, SYMBOL, paths).signal
    azimuth, delay = smoothed_music(frame, SYMBOL[0], 2, 10, window)
    assert sorted(azimuth) == pytest.approx([-41.7, 12.3], abs=0.03)
    assert sorted(delay) == pytest.approx([1.17, 3.91], abs=0.003)


def test_misses_and_ghosts_are_counted():
    found = np.array([-19.0, 35, 0]), np.array([0.9, 8, 5.4])
    assert echo_trials.score([found])[:5] == pytest.approx((1, 0.1, 1, 2, 2))


def test_the_refined_method_is_near_the_bound():
    refined, bound = (run_echo_point(method, 10, 60, 1) for method in ("refined", "bound"))
    assert refined.missed == 0
    assert refined[:2] == pytest.approx(bound[:2], rel=0.2)
