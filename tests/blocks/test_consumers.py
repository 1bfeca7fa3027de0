"""The blocks that take estimates."""

import csv
import json
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, onebit
from gnuradio.onebit.blocks.runtime.messages import from_message, to_message
from support.flowgraphs import finish, heard, listen, source
from support.project import run, run_window
from support.signals import line_frame

PILOTS = onebit.zadoff_chu(32, 2)


def feed(consumer, sink=None):
    """Four frames: pilot 0 at 10°, 20° and 30°, with an empty frame second."""
    rng, flowgraph = np.random.default_rng(0), gr.top_block()
    frames = [
        line_frame(rng, 16, PILOTS, paths)
        for paths in ([(0, 10, 2)], [], [(0, 20, 2), (1, -5, 3)], [(0, 30, 2)])
    ]
    estimator = onebit.doa_estimator("ula:16", PILOTS)
    flowgraph.connect(source(np.vstack(frames)), estimator)
    flowgraph.msg_connect(estimator, "estimates", consumer, "estimates")
    if sink:
        flowgraph.connect(consumer, sink)
    store = listen(flowgraph, estimator, "estimates")
    consumer.to_basic_block()._post(pmt.intern("estimates"), pmt.intern("not an estimate"))
    finish(flowgraph)
    return heard(store)


def test_wire_format_gives_what_pmt_itself_builds():
    record = {
        "i": -3,
        "big": 2**40,
        "f": 0.5,
        "s": "ok",
        "is": np.array([1, -2]),
        "fs": np.zeros(0),
        "cs": np.array([[1j], [2]]),
    }
    message = to_message(record)
    for key, expected in {
        "i": pmt.from_long(-3),
        "big": pmt.from_long(2**40),
        "f": pmt.from_double(0.5),
        "s": pmt.intern("ok"),
        "is": pmt.init_s32vector(2, [1, -2]),
        "fs": pmt.init_f64vector(0, []),
        "cs": pmt.init_c32vector(2, [1j, 2]),
    }.items():
        assert pmt.serialize_str(
            pmt.dict_ref(message, pmt.intern(key), pmt.PMT_NIL)
        ) == pmt.serialize_str(expected)
    assert list(from_message(message)) == list(record)


def test_logger_writes_json_with_the_messages_keys(tmp_path):
    messages = feed(onebit.estimate_logger(tmp_path / "log.jsonl", channel=True))
    lines = [json.loads(line) for line in (tmp_path / "log.jsonl").read_text().splitlines()]
    for line, message in zip(lines, messages, strict=True):
        assert set(line) == set(message)
        assert line["azimuth_deg"] == message["azimuth_deg"].tolist()
        assert np.array_equal(
            np.array(line["channel"]) @ [1, 1j], message["channel"].reshape(16, 2)
        )


def test_logger_appends_csv_under_one_header(tmp_path):
    for _ in range(2):
        feed(onebit.estimate_logger(tmp_path / "log.csv", append=True))
    rows = list(csv.DictReader((tmp_path / "log.csv").read_text().splitlines()))
    assert [(row["frame"], row["pilot"]) for row in rows] == [
        ("0", "0"),
        ("1", ""),
        ("2", "1"),
        ("2", "0"),
        ("3", "0"),
    ] * 2
    assert float(rows[2]["azimuth_deg"]) == pytest.approx(-5, abs=1)


def test_logger_refuses_a_missing_folder(tmp_path):
    with pytest.raises(ValueError, match="no folder"):
        onebit.estimate_logger(tmp_path / "missing" / "log.csv")


@pytest.mark.parametrize(
    ("missing", "angles"),
    [("hold", [10, 10, 20, 30]), ("nan", [10, np.nan, 20, 30]), ("skip", [10, 20, 30])],
)
def test_angle_stream(missing, angles):
    sink = blocks.vector_sink_f()
    feed(onebit.angle_stream(0, missing=missing), sink)
    assert list(sink.data()) == pytest.approx(angles, abs=1, nan_ok=True)


DISPLAY = """
import sys
from gnuradio import gr, onebit
from PyQt5 import QtGui, QtWidgets
from support.flowgraphs import Ration, poll

app, flowgraph = QtWidgets.QApplication([]), gr.top_block()
path = {"azimuth_deg": 60, "elevation_deg": float(sys.argv[2]), "snr_db": 5}
source = onebit.array_source(sys.argv[1], "zc:256:2", **path)
estimator = onebit.doa_estimator(sys.argv[1], "zc:256:2", overload="drop")
display = onebit.bearing_display()
flowgraph.connect(source, estimator)
flowgraph.msg_connect(estimator, "estimates", display, "estimates")
flowgraph.msg_connect(source, "truth", display, "truth")
widget = display.qwidget()
widget.show()
Ration(source, 256)
flowgraph.start()
poll(lambda: app.processEvents() or (widget._reading and widget._truth))
flowgraph.stop()
flowgraph.wait()
image, colour = widget.grab().toImage(), QtGui.QColor("#0072b2").rgb()
right, height = range(image.width() // 4 + 20, image.width() // 2), range(image.height())
print(widget._view, sum(image.pixel(x, y) == colour for x in right for y in height))
"""


@pytest.mark.parametrize(
    ("array", "elevation", "view"), [("ula:8", 0, "half"), ("uca:8", 30, "sky")]
)
def test_display_draws_a_positive_azimuth_on_the_right(array, elevation, view):
    shown, pixels = run_window(DISPLAY, array, elevation).split()[-2:]
    assert shown == view
    assert int(pixels) > 30


def test_display_without_an_application_says_so():
    result = run(
        sys.executable, "-c", "from gnuradio import onebit; onebit.bearing_display()", check=False
    )
    assert "needs a QApplication" in result.stderr
