"""Other people's signals make no paths, hide none, and are mentioned when they are all there is."""

import numpy as np
import pytest
from gnuradio.onebit import Array, Estimator, Quantizer
from support.faults import arriving, bars_off, with_noise
from support.signals import noise, qpsk, rms

CIRCLE = Array.uca(5, 0.4)


def band_limited(signal, width):
    kept = abs(np.fft.fftfreq(signal.shape[-1])) < width / 2
    return np.fft.ifft(np.fft.fft(signal) * kept) / np.sqrt(kept.mean())


WHITE = qpsk(np.random.default_rng(0), 3, 1024)
NARROW = band_limited(WHITE, 1 / 8)
OTHERS = {
    "carrier in the band": lambda rng: np.exp(2j * np.pi * 0.021 * np.arange(1024)),
    "carrier outside": lambda rng: np.exp(2j * np.pi * 0.27 * np.arange(1024)),
    "narrow noise": lambda rng: band_limited(noise(rng, 1024), 0.1),
    "wide noise": lambda rng: noise(rng, 1024),
    "a burst": lambda rng: 2 * noise(rng, 1024) * (np.arange(1024) // 256 == 2),
}


@pytest.mark.parametrize(("bits", "db"), [(1, -6), (1, 6), (None, 25)])
@pytest.mark.parametrize("pilots", [WHITE, NARROW], ids=["white", "oversampled"])
@pytest.mark.parametrize("other", OTHERS)
def test_a_pilot_is_found_alone_beside_them_with_honest_bars(other, pilots, bits, db):
    rng, scores = np.random.default_rng(1), []
    estimator = Estimator(CIRCLE, pilots, Quantizer(bits), elevation_deg=0)
    for _ in range(30):
        foreign = arriving(rng, CIRCLE, OTHERS[other](rng), [(-110, db)])
        found = estimator.estimate(
            with_noise(rng, foreign + arriving(rng, CIRCLE, pilots[1], [(25, -5)]))
        )
        if found.pilot.tolist() == [1] and found.status == "ok":
            scores.append(bars_off(found, 25))
    assert len(scores) >= 28
    assert 0.4 < rms(scores) < 1.6


@pytest.mark.parametrize("method", ["refined", "paper"])
@pytest.mark.parametrize("slip", ["other pilots", "no sync", "empty air"])
def test_a_strong_signal_that_matches_no_pilot_has_its_own_status(method, slip):
    rng = np.random.default_rng(2)
    sent = {
        "other pilots": qpsk(rng, 1, 1024)[0],
        "no sync": np.roll(WHITE[0], 37),
        "empty air": np.zeros(1024),
    }[slip]
    frames = [with_noise(rng, arriving(rng, CIRCLE, sent, [(30, -3)])) + 0.2 for _ in range(50)]
    found = Estimator(CIRCLE, WHITE, method=method, elevation_deg=0).estimate_many(frames)
    expected = "ok" if slip == "empty air" else "unknown_signal"
    assert sum((e.status, e.num_paths) == (expected, 0) for e in found) >= 49
