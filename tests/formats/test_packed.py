import numpy as np
import pytest
from gnuradio import blocks, gr, onebit
from support.flowgraphs import finish, output, source
from support.signals import noise, signs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SAMPLES = noise(np.random.default_rng(0), 1001, 5).astype("c8")


def packed(values, order):
    """Bit by bit, without NumPy's packing."""
    text = "".join("1" if value >= 0 else "0" for value in np.ravel(values))
    groups = [text[first : first + 8].ljust(8, "0") for first in range(0, len(text), 8)]
    return bytes(int(group if order == "msb" else group[::-1], 2) for group in groups)


@pytest.mark.parametrize(("name", "order"), [(None, "msb"), ("ci1_lsb", "lsb")])
def test_reading_from_any_bit(tmp_path, name, order):
    (tmp_path / "a.ci1").write_bytes(packed(SAMPLES.view("f4"), order))
    with onebit.open_capture(tmp_path / "a.ci1", "ula:5", sample_format=name) as capture:
        for start in (0, 1, 2, 3, 995, 1001):
            assert np.array_equal(capture.read(start, 7), signs(SAMPLES[start : start + 7]))
    block = onebit.capture_source(tmp_path / "a.ci1", antennas=5, sample_format=name)
    assert np.array_equal(output(block, 5)[0], signs(SAMPLES))


@pytest.mark.parametrize(("name", "centre"), [("ri1", 0.25), ("ri1_lsb_inverted", 0.75)])
def test_real_samples_keep_a_tones_offset_and_phases(tmp_path, name, centre):
    phases, time = np.array([0, 0.9, -2.0]), np.arange(40000)[:, None]
    real = np.cos(2 * np.pi * (centre + 0.005) * time + phases)
    real += np.random.default_rng(0).normal(size=real.shape)
    (tmp_path / "a").write_bytes(packed(real, "lsb" if "lsb" in name else "msb"))
    with onebit.open_capture(
        tmp_path / "a", "ula:3", sample_format=name, sample_rate=4e6
    ) as capture:
        samples = capture.read()
        assert capture.sample_rate == 2e6
        assert np.array_equal(capture.read(33, 10), samples[33:43])
    tone = np.mean(samples * np.exp(-2j * np.pi * 0.01 * time[:20000]), axis=0)
    assert np.all(abs(tone) > 0.6) and np.allclose(np.angle(tone), phases, atol=0.05)


def test_a_wrong_number_of_antennas_is_noticed(tmp_path):
    (tmp_path / "a.ci1").write_bytes(bytes(10))
    with pytest.warns(UserWarning, match="16 bits are left"):
        onebit.open_capture(tmp_path / "a.ci1", "ula:16")


@pytest.mark.parametrize(("order", "ports"), [("msb", "vector"), ("lsb", "streams")])
def test_the_sink(tmp_path, order, ports):
    sink = onebit.packed_sink(tmp_path / "a", 5, bit_order=order, ports=ports)
    flowgraph = gr.top_block()
    for port, part in enumerate(SAMPLES.T[:, :, None] if ports == "streams" else [SAMPLES]):
        flowgraph.connect(source(part), (sink, port))
    finish(flowgraph, 37)
    assert sink.error is None
    assert (tmp_path / "a").read_bytes() == packed(SAMPLES.view("f4"), order)


def test_a_restarted_sink_goes_on_within_its_last_byte(tmp_path):
    flowgraph, feed = gr.top_block(), blocks.vector_source_c(SAMPLES.ravel(), False, 5)
    flowgraph.connect(feed, onebit.packed_sink(tmp_path / "a", 5))
    for _ in range(2):
        feed.rewind()
        finish(flowgraph)
    assert (tmp_path / "a").read_bytes() == packed([SAMPLES.view("f4")] * 2, "msb")


def test_the_sink_refuses_before_it_touches_the_file(tmp_path):
    (tmp_path / "a").write_text("kept")
    with pytest.raises(ValueError, match="bit_order"):
        onebit.packed_sink(tmp_path / "a", bit_order="big")
    assert (tmp_path / "a").read_text() == "kept"
