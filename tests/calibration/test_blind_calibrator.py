import sys

import numpy as np
import pytest
from gnuradio.onebit import Array, BlindCalibrator, Quantizer
from support.project import run
from support.unknown_signals import (
    DELAYS,
    GAINS,
    band_noise,
    fm,
    line_wave,
    noise,
    phase_errors_deg,
    received,
    tone,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ARRAY, LENGTH, SPLIT = Array.ula(5), 40_000, np.ones(5)


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def calibrate(samples, direction="split", array=ARRAY, **options):
    calibrator = BlindCalibrator(array, direction, **options)
    for piece in np.array_split(samples, 7):
        calibrator.push(piece)
    return calibrator.finish()


@pytest.mark.parametrize(("snr_db", "width"), [(-5, 1), (10, 0.3), (40, 1)])
def test_a_split_noise_source_gives_phases_and_delays(rng, snr_db, width):
    samples = received(rng, [(band_noise(rng, LENGTH, width), SPLIT)], snr_db, delays=DELAYS)
    calibration = calibrate(samples + 0.2)
    assert calibration.delays.tolist() == DELAYS
    assert abs(phase_errors_deg(calibration.gains)).max() < (3 if snr_db < 0 else 1)
    assert abs(calibration.gains) == pytest.approx(1)


@pytest.mark.parametrize("snr_db", [0, 6, 12, 30])
@pytest.mark.parametrize("kind", ["fm", "tone"])
def test_a_steady_envelope_at_a_known_direction(rng, kind, snr_db):
    waveform = fm(rng, LENGTH) if kind == "fm" else tone(LENGTH, 0.07313)
    samples = received(rng, [(waveform, line_wave(25))], snr_db)
    calibration = calibrate(samples, 25, max_delay=0)
    assert abs(phase_errors_deg(calibration.gains)).max() < 1.2
    assert calibration.fit > 0.999
    with pytest.raises(ValueError, match="too narrow"):
        calibrate(samples, 25)


@pytest.mark.parametrize("quantizer", [Quantizer(None), Quantizer(4, 1.0)])
def test_more_bits_give_amplitudes(rng, quantizer):
    sizes = np.array([1, 0.6, 1.3, 1, 0.8])
    samples = received(rng, [(noise(rng, LENGTH), SPLIT)], gains=GAINS * sizes, delays=DELAYS)
    gains = calibrate(samples, quantizer=quantizer).gains
    assert gains / gains[0] == pytest.approx(GAINS * sizes, abs=0.03)


def test_error_bars_match_the_errors(rng):
    ratios = []
    for _ in range(25):
        samples = received(rng, [(band_noise(rng, 4096, 0.4), SPLIT)], 0)
        found = calibrate(samples, max_delay=0)
        ratios += [*(phase_errors_deg(found.gains)[1:] / found.phase_std_deg[1:])]
    assert 0.7 < np.sqrt(np.mean(np.square(ratios))) < 1.4


def test_gaps_and_bad_samples_are_passed_over(rng):
    samples = received(rng, [(noise(rng, LENGTH), SPLIT)], delays=DELAYS)
    samples[:3000], samples[9000, 2] = 0, np.nan
    calibrator = BlindCalibrator(ARRAY, "split")
    calibrator.push(samples[:20_000])
    calibrator.mark_gap()
    calibrator.push(samples[25_000:])
    calibration = calibrator.finish()
    assert calibration.delays.tolist() == DELAYS
    assert abs(phase_errors_deg(calibration.gains)).max() < 1


@pytest.mark.parametrize("antenna", [0, 3])
@pytest.mark.parametrize("level", [0, 1])
def test_a_dead_antenna_is_named_or_can_be_left_out(rng, antenna, level):
    samples = received(rng, [(noise(rng, LENGTH), SPLIT)])
    samples[:, antenna] = level * noise(rng, LENGTH)
    with pytest.raises(ValueError, match=f"antenna {antenna} .*dead"):
        calibrate(samples)
    assert calibrate(samples, array=ARRAY.with_gains(np.arange(5) != antenna)).fit > 0.99


def test_refusals(rng):
    with pytest.raises(ValueError, match="no signal"):
        calibrate(np.transpose([band_noise(rng, LENGTH, 0.1) + 0.5 for _ in range(5)]))
    two = [(noise(rng, LENGTH), line_wave(25)), (0.5 * noise(rng, LENGTH), line_wave(-20))]
    with pytest.raises(ValueError, match="more than one source"):
        calibrate(received(rng, two), 25)
    late = received(rng, [(noise(rng, LENGTH), SPLIT)], delays=DELAYS)
    with pytest.raises(ValueError, match=r"antenna 2 .* more than 2000 samples"):
        calibrate(late, max_delay=2000)
    with pytest.raises(ValueError, match="100 snapshots"):
        calibrate(late[:100])


def test_a_tone_in_step_with_the_clock_is_refused(rng):
    samples = received(rng, [(tone(LENGTH, 0.25), SPLIT)], 30)
    with pytest.raises(ValueError, match="signs repeat"):
        calibrate(samples, max_delay=0)


@pytest.mark.parametrize("direction", [None, "north", (1, 2, 3), (0, 91), np.nan])
def test_bad_directions(direction):
    with pytest.raises(ValueError, match=r"direction|azimuth|elevation"):
        BlindCalibrator(ARRAY, direction)


def test_it_loads_nothing_of_the_pilots():
    code = "import sys; from gnuradio.onebit import BlindCalibrator; print(*sys.modules)"
    loaded = run(sys.executable, "-c", code).stdout
    assert "onebit.estimation" not in loaded
    assert "onebit.sync" not in loaded
