import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, onebit
from support.flowgraphs import finish, heard, listen, output, poll, source
from support.recordings import write_sigmf
from support.signals import line_wave, noise, signs

SAMPLES = noise(np.random.default_rng(0), 500, 3).astype("c8")


@pytest.mark.parametrize("max_items", [5, 10**7])
def test_array_source_gives_the_papers_scene_however_it_is_cut(max_items):
    samples, _ = output(onebit.array_source(seed=3, frames=40), 90, max_items)
    assert np.array_equal(samples, signs(onebit.Scene.paper().simulate(40, seed=3)).reshape(-1, 90))


def test_array_source_changes_between_frames_and_tells_the_truth():
    block = onebit.array_source(
        "ula:4",
        np.ones((1, 8)),
        azimuth_deg=10,
        gains=1j,
        snr_db=100,
        quantizer=onebit.Quantizer(None),
    )
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c(4)
    flowgraph.connect(block, blocks.throttle(32, 1e5), sink)
    store = listen(flowgraph, block, "truth")
    flowgraph.start(13)
    poll(store.num_messages)
    block.set_snr_db(np.nan)
    block.set_azimuth_deg([-30])
    poll(lambda: store.num_messages() == 2 and sink.nitems_read(0) > heard(store)[1]["offset"] + 8)
    flowgraph.stop()
    flowgraph.wait()
    first, second = heard(store)
    assert (
        *first["azimuth_deg"],
        *second["azimuth_deg"],
        second["snr_db"],
        second["offset"] % 8,
    ) == (10, -30, 100, 0)
    samples = np.reshape(sink.data(), (-1, 4))[second["offset"] - 1 :] / 1e5j
    assert np.allclose(samples[:2], [line_wave(4, 10), line_wave(4, -30)], atol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"gains": [1, 2]}, "each of 3 paths"), ({"pilot_of_path": 8}, "from 0 to 7")],
)
def test_array_source_refuses_wrong_paths(options, message):
    with pytest.raises(ValueError, match=message):
        onebit.array_source(**options)


@pytest.mark.parametrize("ports", ["vector", "streams"])
def test_quantizer_passes_tags_and_gives_power(ports):
    block, flowgraph = onebit.quantizer(antennas=3, ports=ports, power_output=True), gr.top_block()
    parts = [SAMPLES] if ports == "vector" else SAMPLES.T[:, :, None]
    sinks, power = [blocks.vector_sink_c(part.shape[1]) for part in parts], blocks.vector_sink_f()
    for port, (part, sink) in enumerate(zip(parts, sinks, strict=True)):
        flowgraph.connect(source(part, [(77, "mark", pmt.from_long(port))]), (block, port))
        flowgraph.connect((block, port), sink)
    flowgraph.connect((block, len(parts)), power)
    finish(flowgraph, 30)
    for port, (part, sink) in enumerate(zip(parts, sinks, strict=True)):
        assert np.array_equal(sink.data(), signs(part).ravel())
        assert [(tag.offset, pmt.to_long(tag.value)) for tag in sink.tags()] == [(77, port)]
    assert np.allclose(power.data(), np.mean(abs(SAMPLES) ** 2, axis=1))


def test_quantizer_of_a_plain_stream():
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(source(np.array([[0.1 - 3j], [0]])), onebit.quantizer(2, 1.0), sink)
    finish(flowgraph)
    assert list(sink.data()) == [0.5 - 1.5j, 0.5 + 0.5j]


def test_capture_source_gives_samples_tags_and_geometry(tmp_path):
    meta = write_sigmf(tmp_path / "a", SAMPLES, segment={"core:datetime": "1970-01-01T00:00:09.5Z"})
    block = onebit.capture_source(meta)
    samples, tags = output(block, 3, 64)
    assert np.array_equal(samples, SAMPLES)
    assert sorted(tags) == [(0, "rx_freq", 1e9), (0, "rx_rate", 1e6), (0, "rx_time", (9, 0.5))]
    assert np.allclose(block.array.positions, onebit.Array.ula(3).positions)
    with pytest.raises(ValueError, match="3 channels, but antennas is 4"):
        onebit.capture_source(meta, antennas=4)


def test_capture_source_repeats_raw_files_as_streams(tmp_path):
    SAMPLES.tofile(tmp_path / "a.cf32")
    block = onebit.capture_source(tmp_path / "a.cf32", antennas=3, repeat=True, ports="streams")
    flowgraph, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(3)]
    for port, sink in enumerate(sinks):
        flowgraph.connect((block, port), blocks.head(8, 1000), sink)
    finish(flowgraph)
    assert np.array_equal([sink.data() for sink in sinks], np.tile(SAMPLES.T, 2))


def test_a_file_that_vanishes_ends_the_flowgraph(tmp_path):
    block = onebit.capture_source(write_sigmf(tmp_path / "a", SAMPLES))
    (tmp_path / "a.sigmf-data").unlink()
    assert len(output(block, 3)[0]) == 0
    assert isinstance(block.error, FileNotFoundError)


def test_pilot_source():
    samples, tags = output(
        onebit.pilot_source([[1, 1], [4j, 2]], 1, gap=1, amplitude=1, repeats=3, tag="go"), 1, 2
    )
    assert samples.ravel().tolist() == [1j, 0.5, 0] * 3
    assert tags == [(0, "go", 2), (3, "go", 2), (6, "go", 2)]
