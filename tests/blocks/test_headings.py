"""Headings into the estimator blocks, and bearings out of them."""

import json
from xml.etree import ElementTree

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, onebit
from support.flowgraphs import estimates, finish, heard, listen, poll, post, source
from support.project import run_window
from support.recordings import write_sigmf
from support.signals import noise

ARRAY, PILOTS = onebit.Array.ula(4), onebit.random_qpsk(1024, 1)
MAKERS = [
    lambda **options: onebit.doa_estimator(ARRAY, PILOTS, **options),
    lambda **options: onebit.direction_finder(ARRAY, 1024, **options),
]
BOTH = pytest.mark.parametrize("make", MAKERS, ids=["pilots", "none"])


def air(*azimuths):
    waves = np.vstack([PILOTS.T * ARRAY.steering(azimuth) for azimuth in azimuths])
    return 0.5 * waves + noise(np.random.default_rng(0), *waves.shape)


def bearings(messages):
    return [m["bearing_deg"][0] if "bearing_deg" in m else None for m in messages]


def near(*values):
    return pytest.approx(list(values), abs=3)


@BOTH
def test_a_parameter_wins_over_tags(make):
    found = estimates(make(heading_deg=350), air(25, -25), [(0, "rx_heading", pmt.to_pmt(9.0))])
    assert bearings(found) == near(15, 325)
    assert [m["azimuth_deg"][0] for m in found] == near(25, -25)


@BOTH
@pytest.mark.parametrize("good", [100, 100.0, {"heading_deg": 100.0}])
def test_a_message_gives_the_heading_and_a_bad_one_is_ignored(make, good):
    block = make(heading_deg=0)
    for value in (good, "north", float("nan"), {"other": 1}):
        post(block, "heading", value)
    assert bearings(estimates(block, air(25))) == near(125)


@BOTH
def test_a_recordings_headings_come_through_capture_source(make, tmp_path):
    meta = write_sigmf(tmp_path / "a", air(25, 25, 25))
    content = json.loads(meta.read_text())
    content["captures"] += [
        content["captures"][0] | {"core:sample_start": start, "spatial:aperture_azimuth": heading}
        for start, heading in ((1024, 90), (2048, 200))
    ]
    meta.write_text(json.dumps(content))
    flowgraph, block = gr.top_block(), make()
    head, angles = blocks.head(32, 5 * 1024), blocks.vector_sink_f()
    stream = onebit.angle_stream(angle="bearing", missing="nan")
    flowgraph.connect(onebit.capture_source(meta, repeat=True), head, block)
    flowgraph.msg_connect(block, "estimates", stream, "estimates")
    flowgraph.connect(stream, angles)
    store = listen(flowgraph, block, "estimates")
    finish(flowgraph)
    assert bearings(heard(store)) == near(None, 115, 225, None, 115)
    assert angles.data() == pytest.approx([np.nan, 115, 225, np.nan, 115], abs=3, nan_ok=True)


DRAW = """
from gnuradio import gr, onebit
from gnuradio.onebit.blocks.qt.plots import Canvas
from PyQt5 import QtWidgets

app, flowgraph = QtWidgets.QApplication([]), gr.top_block()
source = onebit.array_source("ula:64", "zc:63:1", azimuth_deg=[-20], snr_db=0, frames=1)
block, display = onebit.doa_estimator("ula:64", "zc:63:1", heading_deg=10), onebit.bearing_display()
flowgraph.connect(source, block)
flowgraph.msg_connect(block, "estimates", display, "estimates")
flowgraph.run()
Canvas.text = lambda self, box, text, *more, **options: print(ascii(text)) or 0
display.qwidget()._refresh()
display.qwidget().grab()
"""


def test_the_display_lists_the_bearing():
    texts = run_window(DRAW).splitlines()
    assert "'bearing'" in texts and [float(texts[-1][1:6])] == near(350)


def feed(block, sink, samples, tags=()):
    flowgraph = gr.top_block()
    flowgraph.connect(source(samples, tags), block)
    flowgraph.msg_connect(block, "estimates", sink, "estimates")
    finish(flowgraph)


@BOTH
def test_df_aggregator_reads_the_latest_good_bearing(make, tmp_path):
    samples = air(-40, 25, -10)
    samples[2048:, 1] = 0  # a dead antenna, so the last frame is not "ok"
    sink = onebit.df_aggregator_sink(tmp_path / "a.xml", station='<Hill & "é">\x01')
    for latitude in (-33.9, 95):
        post(sink, "position", {"latitude_deg": latitude, "longitude_deg": 151.2})
    tags = [(0, "rx_time", pmt.to_pmt((1_700_000_000, 0.5)))]
    feed(make(heading_deg=300, sample_rate=1024), sink, samples, tags)
    text = ElementTree.parse(tmp_path / "a.xml").findtext
    heading, latitude, longitude = (
        float(text(f"LOCATION/{tag}")) for tag in ("HEADING", "LATITUDE", "LONGITUDE")
    )
    assert [(heading + 360 - float(text("DOA"))) % 360] == near(325)
    assert (latitude, longitude, int(text("TIME"))) == (-33.9, 151.2, 1_700_000_001_500)
    assert text("STATION_ID") == '<Hill & "é">\ufffd' and float(text("FREQUENCY")) == 0
    assert int(text("CONF")) > 10 and [float(text("PWR"))] == near(30 - 6)
    assert [path.name for path in tmp_path.iterdir()] == ["a.xml"]


@pytest.mark.parametrize(("heading", "position"), [(None, (1, 2)), (0, ())])
def test_no_file_without_a_heading_and_a_position(tmp_path, heading, position):
    sink = onebit.df_aggregator_sink(tmp_path / "a.xml", *position)
    post(sink, "estimates", "not an estimate")
    feed(MAKERS[0](heading_deg=heading), sink, air(25))
    assert sink.error is None and not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["estimate_logger", "df_aggregator_sink", "packed_sink"])
def test_no_block_writes_over_what_capture_source_reads(tmp_path, name):
    meta, data = write_sigmf(tmp_path / "a", air(25)[:, :1]), tmp_path / "a.sigmf-data"
    before, make = data.read_bytes(), getattr(onebit, name)
    flowgraph, writer, reader = gr.top_block(), make(data), onebit.capture_source(meta)
    with pytest.raises(ValueError, match="will not write over"):
        make(data)
    if name == "packed_sink":
        flowgraph.connect(reader, writer)
    else:
        flowgraph.connect(reader, blocks.null_sink(8))
        flowgraph.msg_connect(blocks.message_strobe(pmt.PMT_T, 10), "strobe", writer, "estimates")
    flowgraph.start()
    poll(lambda: writer.error)
    flowgraph.stop()
    flowgraph.wait()
    assert "will not write over" in str(writer.error) and data.read_bytes() == before
