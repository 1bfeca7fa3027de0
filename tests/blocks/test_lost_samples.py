"""Lost samples and missing calibrations, in real flowgraphs."""

import csv
import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, onebit
from gnuradio.onebit.blocks.runtime import estimator_sink
from support import gaps
from support.flowgraphs import Ration, estimates, finish, heard, listen, poll, source
from support.gaps import ARRAY, AT, BROKEN, LENGTH, LOST, PILOTS, WHOLE, dated, is_right, recording
from support.recordings import write_sigmf

UNIX = 1_790_000_000


def block(**options):
    return onebit.doa_estimator(ARRAY, PILOTS, **options)


def timing(rate, *stamps, tagged_rate=None, as_float=False):
    """Stamps are (offset, samples since the start)."""
    tags = [(0, "rx_rate", pmt.from_double(tagged_rate or rate))]
    for offset, samples in stamps:
        fraction = 0.123456789 + samples / rate
        pair = pmt.make_tuple(pmt.from_uint64(UNIX), pmt.from_double(fraction))
        tags.append((offset, "rx_time", pmt.from_double(UNIX + fraction) if as_float else pair))
    return tags


def restart(flowgraph, how):
    if how == "lock":
        flowgraph.lock()
        flowgraph.unlock()
    else:
        flowgraph.stop()
        flowgraph.wait()
        flowgraph.start()


def across_a_restart(origin, estimator, how, ration=None):
    flowgraph = gr.top_block()
    flowgraph.connect(origin, estimator)
    store = listen(flowgraph, estimator, "estimates")
    flowgraph.start()
    poll(store.num_messages)
    restart(flowgraph, how)
    if ration:
        ration.allow(np.inf)
    poll(lambda: heard(store, -1)[0]["gaps"])
    flowgraph.stop()
    flowgraph.wait()
    assert estimator.error is None
    return heard(store)


@pytest.mark.parametrize(("rate", "max_items"), [(1e3, 7), (61.44e6, 10**7), (200e6, 50)])
def test_a_jump_in_time_realigns(rate, max_items):
    tags = timing(rate, (0, 0), (AT, AT + LOST))
    gaps.assert_realigned(estimates(block(), BROKEN, tags, max_items))


@pytest.mark.parametrize(
    ("jump", "as_float"), [(-500, False), (200_000.5, False), (200_000, True), (-200_000.5, False)]
)
def test_a_jump_that_tells_no_length_misaligns(jump, as_float):
    tags = timing(20e6, (0, 0), (AT, AT + jump), as_float=as_float)
    gaps.assert_misaligned(estimates(block(), BROKEN, tags))


@pytest.mark.parametrize(
    ("jitter", "tagging", "options"),
    [
        (0.45, {}, {}),
        (0, {"as_float": True}, {}),
        (0, {"tagged_rate": 80e6}, {}),
        (0, {"tagged_rate": 50e6}, {"sample_rate": 20e6}),
    ],
)
def test_what_is_no_gap(jitter, tagging, options):
    stamps = [(k, k + jitter * (-1) ** k) for k in range(0, len(WHOLE), 41)]
    messages = estimates(block(**options), WHOLE, timing(20e6, *stamps, **tagging))
    assert [(m["status"], m["gaps"]) for m in messages] == [("ok", 0)] * 14


@pytest.mark.parametrize(("jump", "as_float"), [(LOST + 0.5, False), (LOST, True)])
def test_a_small_jump_misaligns_once_the_clock_has_shown_itself_steady(jump, as_float):
    steady = [(k, k) for k in range(0, AT, 15)]
    tags = timing(20e6, *steady, (AT, AT + jump), as_float=as_float)
    gaps.assert_misaligned(estimates(block(), BROKEN, tags))


def test_a_hosts_stamps_are_no_gaps():
    late = np.random.default_rng(0).uniform(0, 30, 11)
    stamps = zip(range(0, len(WHOLE), 41), 41 * np.arange(11) + late, strict=True)
    messages = estimates(block(), WHOLE, timing(2.4e6, *stamps))
    assert [(m["status"], m["gaps"]) for m in messages] == [("ok", 0)] * 14


@pytest.mark.parametrize("frame_tag", [None, "start"])
@pytest.mark.parametrize("late", [5, 60.3], ids=["by whole samples", "beyond all jitter"])
def test_a_gap_is_taken_back_when_the_next_stamp_is_on_time(late, frame_tag):
    tags = timing(8e3, (0, 0), (100, 100 + late), (200, 200))
    tags += [(offset, "start", pmt.PMT_T) for offset in (0, 160)]
    messages = estimates(block(frame_tag=frame_tag), WHOLE, tags)
    after = [(m["offset"], m["status"], m["gaps"]) for m in messages if m["offset"] >= 200]
    assert after == [(offset, "ok", 1) for offset in range(224, len(WHOLE), LENGTH)]


def test_the_users_rate_wins():
    tags = timing(1e3, (0, 0), (AT, AT + LOST), tagged_rate=8e3)
    messages = estimates(block(sample_rate=1e3), BROKEN, tags)
    gaps.assert_realigned(messages)
    assert messages[-1]["rx_time"] - messages[0]["rx_time"] == pytest.approx(0.416, abs=1e-6)


def test_a_gap_among_dropped_samples_still_realigns():
    stream, tags = np.vstack([BROKEN, *[WHOLE] * 50]), timing(1e6, (0, 0), (AT, AT + LOST))
    messages = estimates(block(overload="drop"), stream, tags, 100)
    assert (messages[-1]["offset"], messages[-1]["gaps"]) == (len(stream) - LENGTH, 1)
    assert all(map(is_right, messages))


@pytest.mark.parametrize("overload", ["wait", "drop"])
@pytest.mark.parametrize("how", ["lock", "stop"])
def test_a_restart_misaligns_fixed_frames(how, overload):
    messages = across_a_restart(source(WHOLE, repeat=True), block(overload=overload), how)
    assert all((m["status"] == "misaligned") == (m["gaps"] == 1) for m in messages)
    assert all(is_right(m) for m in messages if not m["gaps"])


@pytest.mark.parametrize("how", ["lock", "stop"])
def test_a_dated_capture_is_realigned_after_a_restart(tmp_path, how):
    meta = write_sigmf(tmp_path / "a", WHOLE, "ci8", segment=dated("00.1"))
    (tmp_path / "a.sigmf-data").write_bytes(np.sign(WHOLE.view("f4")).astype("i1").tobytes() * 1500)
    capture = onebit.capture_source(meta)
    # However late the restart comes, the recording has not ended.
    messages = across_a_restart(capture, block(), how, Ration(capture, 1000 * len(WHOLE) + 9))
    assert all(m["status"] != "misaligned" and is_right(m) for m in messages)
    assert messages[-1]["gaps"] == 1


@pytest.mark.parametrize("how", ["lock", "stop"])
def test_sources_count_across_a_restart(how):
    flowgraph, origin = gr.top_block(), onebit.pilot_source("zc:64:1", repeats=1000)
    ration = Ration(origin, 20_001)
    flowgraph.connect(origin, blocks.null_sink(8))
    flowgraph.start()
    poll(lambda: ration.sent == 20_001)
    restart(flowgraph, how)
    ration.allow(np.inf)
    flowgraph.wait()
    assert ration.sent == 64_000


def test_the_truths_offset_counts_across_a_restart():
    flowgraph, origin = gr.top_block(), onebit.array_source("ula:4")
    flowgraph.connect(origin, blocks.null_sink(32))
    store = listen(flowgraph, origin, "truth")
    flowgraph.start()
    poll(lambda: store.num_messages() and origin.nitems_written(0) > 10**5)
    flowgraph.stop()
    flowgraph.wait()
    origin.set_snr_db(3)
    flowgraph.start()
    poll(lambda: store.num_messages() > 1)
    flowgraph.stop()
    flowgraph.wait()
    assert heard(store)[-1]["offset"] > 10**5


@pytest.mark.parametrize(
    ("first", "second", "check"),
    [
        ({}, {"core:global_index": AT + LOST}, gaps.assert_realigned),
        (
            dated("00.000"),
            dated("00.001") | {"core:global_index": AT + LOST},
            gaps.assert_realigned,
        ),
        (dated("00.000"), dated("07.001"), gaps.assert_misaligned),
    ],
)
def test_capture_source_passes_gaps_on(tmp_path, first, second, check):
    flowgraph, estimator = gr.top_block(), block()
    flowgraph.connect(onebit.capture_source(recording(tmp_path / "a", first, second)), estimator)
    store = listen(flowgraph, estimator, "estimates")
    finish(flowgraph, 50)
    check(heard(store))


def test_a_repeated_capture_starts_its_frames_again(tmp_path):
    meta = write_sigmf(tmp_path / "a", WHOLE[:75], segment=dated("00"))
    flowgraph, estimator = gr.top_block(), block()
    flowgraph.connect(onebit.capture_source(meta, repeat=True), blocks.head(64, 225), estimator)
    store = listen(flowgraph, estimator, "estimates")
    finish(flowgraph)
    assert [m["offset"] for m in heard(store)] == [0, 32, 75, 107, 150, 182]
    assert {m["status"] for m in heard(store)} == {"ok"}


@pytest.mark.parametrize(("jump", "frames"), [(LOST, 12), (-500, 4)])
def test_calibrator_block(jump, frames):
    flowgraph, calibrator = gr.top_block(), onebit.calibrator(ARRAY, PILOTS, [(0, 25)])
    flowgraph.connect(source(BROKEN, timing(1e6, (0, 0), (AT, AT + jump))), calibrator)
    store = listen(flowgraph, calibrator, "calibration")
    finish(flowgraph)
    assert heard(store)[0]["frames"] == frames


@pytest.mark.parametrize("then", ["gains", "error", "nothing"])
def test_a_bad_calibration_message_releases_nothing(monkeypatch, then):
    gains = np.exp(1j * np.arange(8.0) ** 2)
    flowgraph, estimator = gr.top_block(), block(wait_for_calibration=True)
    flowgraph.connect(source(np.vstack([WHOLE * gains, 0 * WHOLE[:LENGTH]])), estimator)
    store, paused = listen(flowgraph, estimator, "estimates"), threading.Event()

    def post(message):
        estimator.to_basic_block()._post(pmt.intern("calibration"), pmt.to_pmt(message))

    def pause(seconds, pause=estimator.pause):
        pause(seconds)
        paused.set()

    estimator.pause = pause
    post("misspelt.json")
    flowgraph.start()
    poll(paused.is_set)
    assert not store.num_messages()
    if then == "nothing":
        monkeypatch.setattr(estimator_sink, "_LONGEST_WAIT", 0)
    else:
        post(gains if then == "gains" else {"error": "nothing was heard"})
    poll(lambda: store.num_messages() == 15)
    flowgraph.wait()
    status = "ok" if then == "gains" else "uncalibrated"
    assert [m["status"] for m in heard(store)] == [status] * 14 + ["all_zero"]


def test_appending_keeps_an_older_files_columns(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("frame,offset,status,gain_re,format_version\n0,0,ok,1.0,1\n")
    flowgraph, estimator = gr.top_block(), block()
    flowgraph.connect(source(WHOLE), estimator)
    logger = onebit.estimate_logger(path, append=True)
    flowgraph.msg_connect(estimator, "estimates", logger, "estimates")
    finish(flowgraph)
    rows = list(csv.reader(path.read_text().splitlines()))
    assert [(len(row), row[2], row[4]) for row in rows[1:]] == [(5, "ok", "1")] * 15
