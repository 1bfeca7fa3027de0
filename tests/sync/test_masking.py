"""A carrier that takes over the signs is reported, as sync cannot work beside it."""

import warnings

import numpy as np
import pytest
from gnuradio import onebit
from gnuradio.onebit.cli import main
from gnuradio.onebit.sync.masking import MASKED
from support.flowgraphs import estimates
from support.recordings import write_sigmf
from support.signals import line_wave, noise

PILOTS = onebit.random_qpsk(128, 2)


def air(db, frequency=0.3137, length=4000, start=0):
    """Bursts at 0 dB, and from `start` on a carrier."""
    bursts, time = np.resize(np.pad(PILOTS[0], (300, 572)), length), np.arange(length)
    carrier = 10 ** (db / 20) * np.exp(2j * np.pi * frequency * time) * (time >= start)
    waves = np.outer(bursts, line_wave(6, 20)) + np.outer(carrier, line_wave(6, -35))
    return (waves + noise(np.random.default_rng(0), length, 6)).astype("c8")


def told(samples, sync="burst", bits=1, pilots=PILOTS, pieces=1):
    estimator = onebit.Estimator(onebit.Array.ula(6), pilots, onebit.Quantizer(bits))
    receiver = onebit.Receiver(estimator, sync)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for piece in np.array_split(samples, pieces):
            receiver.push(piece)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("sync", ["burst", "periodic"])
@pytest.mark.parametrize("frequency", [0, 0.25, 0.3137, -0.002])
@pytest.mark.parametrize("db", [12, 25, 60])
def test_a_strong_carrier_is_reported_once(db, frequency, sync):
    assert told(air(db, frequency), sync, pieces=57) == [MASKED]


def test_a_carrier_that_comes_later_is_reported():
    assert told(air(25, length=140_000, start=50_000)) == [MASKED]


def test_what_does_not_mask_is_not():
    assert not told(air(6))
    assert not told(air(25), bits=None)
    assert not told(air(25), sync=None)
    assert not told(0 * air(25)) and not told(np.nan * air(25))
    assert not told(air(25, 0), "periodic", pilots=np.ones((1, 128)))


def test_the_block_logs_it():
    block, logged = onebit.doa_estimator("ula:6", PILOTS, sync="burst"), []
    block._log = type("Log", (), {"warn": logged.append})
    estimates(block, air(25), max_items=100)
    assert logged == [MASKED]


def test_the_command_says_it(tmp_path, capsys):
    meta = write_sigmf(tmp_path / "a", air(25))
    assert main(["estimate", str(meta), "--pilots", "qpsk:128:2", "--sync", "burst"]) == 0
    assert MASKED in capsys.readouterr().err
