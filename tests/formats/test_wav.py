import struct
import wave

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio.onebit import open_capture
from scipy.io import wavfile
from support.flowgraphs import finish
from support.signals import noise

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SAMPLES = (noise(np.random.default_rng(0), 300, 3) / 5).astype("c8")
PARTS = SAMPLES.view("f4")


@pytest.fixture
def path(tmp_path):
    wavfile.write(tmp_path / "a.wav", 48000, (PARTS * 2**15).astype("i2"))
    return tmp_path / "a.wav"


def assert_same(capture, tolerance=1e-4):
    with capture:
        assert capture.sample_rate == 48000 and capture.num_snapshots == len(SAMPLES)
        assert np.allclose(capture.read(), SAMPLES, atol=tolerance, rtol=0)
        assert np.allclose(capture.read(7, 9), SAMPLES[7:16], atol=tolerance, rtol=0)


@pytest.mark.parametrize("container", ["WAV", "RF64"])
@pytest.mark.parametrize("coding", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_what_gnu_radios_sink_writes(tmp_path, container, coding):
    formats = getattr(blocks, f"FORMAT_{container}"), getattr(blocks, f"FORMAT_{coding}")
    flowgraph, sink = gr.top_block(), blocks.wavfile_sink(str(tmp_path / "a"), 6, 48000, *formats)
    for port, part in enumerate(PARTS.T):
        flowgraph.connect(blocks.vector_source_f(part.tolist()), (sink, port))
    finish(flowgraph)
    sink.close()
    assert_same(open_capture(tmp_path / "a"), 0.02 if coding == "PCM_U8" else 1e-4)


def test_one_file_per_antenna(tmp_path):
    paths = [tmp_path / f"{antenna}.wav" for antenna in range(3)]
    for antenna, path in enumerate(paths):
        wavfile.write(path, 48000, PARTS[:, 2 * antenna : 2 * antenna + 2].copy())
    assert_same(open_capture(paths))
    assert open_capture(paths).files == tuple(paths)


def test_a_header_outranks_the_ending_and_a_forced_format(path):
    path = path.rename(path.with_suffix(".sc16"))
    assert_same(open_capture(path, "ula:3"))
    with pytest.warns(UserWarning, match="read by its header and not as sc16"):
        assert_same(open_capture(path, "ula:3", sample_format="sc16"))


def test_other_chunks_are_not_samples_and_auxi_gives_the_carrier(path):
    data = path.read_bytes()
    auxi = b"auxi" + struct.pack("<I16HI", 37, *[2024, 5, 0, 1, 0, 0, 0, 0] * 2, 433920000) + b"x\0"
    path.write_bytes(data[:36] + auxi + data[36:] + b"LIST" + struct.pack("<I", 400) + bytes(400))
    assert_same(open_capture(path))
    assert open_capture(path).frequency == 433.92e6


@pytest.mark.parametrize("stated", [0, 120, 2**32 - 1])
def test_a_file_that_was_never_closed_loses_nothing(path, stated):
    data = path.read_bytes()
    path.write_bytes(data[:40] + struct.pack("<I", stated) + data[44:])
    with pytest.warns(UserWarning, match="not closed"):
        assert_same(open_capture(path))


def test_a_size_that_wrapped_round_at_4_gib(tmp_path):
    wavfile.write(tmp_path / "a.wav", 48000, np.ones((100, 2), "i2"))
    with (tmp_path / "a.wav").open("r+b") as file:
        file.truncate(44 + 400 + 2**32)
    assert open_capture(tmp_path / "a.wav").num_snapshots == 100 + 2**30


def test_refusals_name_the_cause(path):
    data = path.read_bytes()
    for content, cause in [
        (data[:30], "header is truncated"),
        (data[:20] + b"\x07" + data[21:], "coding 7"),
        (data[44:], "no WAV header"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=cause):
            open_capture(path)
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, 48000, 0, "NONE", ""))
        file.writeframes(bytes(100))
    with pytest.raises(ValueError, match="pair of channels"):
        open_capture(path)
