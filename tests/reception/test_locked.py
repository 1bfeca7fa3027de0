"""A frame without a lock is vetted, but not searched."""

import numpy as np
import pytest
from gnuradio import onebit
from support.signals import noise

PILOTS = onebit.random_qpsk(128, 2)


@pytest.mark.parametrize(("power", "scale"), [(None, "noise"), (2.0, "absolute")])
def test_it_has_no_paths_and_says_what_is_wrong_with_its_samples(power, scale):
    quiet = noise(np.random.default_rng(0), 128, 4)
    spoilt = quiet.copy()
    spoilt[5, 2] = np.inf
    stream = np.concatenate([quiet, spoilt, 0 * quiet, 0 * quiet + 1 + 1j])
    receiver = onebit.Receiver(onebit.Estimator(onebit.Array.ula(4), PILOTS), "periodic")
    found = [r.estimate for r in receiver.push(stream, power and np.full(len(stream), power))]
    assert [each.status for each in found] == ["no_lock", "nan", "all_zero", "constant"]
    for each in found:
        assert (each.num_paths, each.snr_db, each.fit, each.gain_scale) == (0, -100, 0, scale)
        assert each.channel.shape == (4, 2) and not each.channel.any()


def test_a_bad_power_is_still_reported():
    receiver = onebit.Receiver(onebit.Estimator(onebit.Array.ula(4), PILOTS), "periodic")
    (reception,) = receiver.push(noise(np.random.default_rng(0), 128, 4), np.full(128, np.nan))
    assert reception.estimate.status == "nan"
