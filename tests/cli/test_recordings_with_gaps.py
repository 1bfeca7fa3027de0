import json

import numpy as np
import pytest
from gnuradio import onebit
from gnuradio.onebit.cli import main
from support import gaps
from support.gaps import AT, LOST, PILOTS, WHOLE, dated, recording
from support.recordings import write_sigmf


def index(value):
    return {"core:global_index": value}


@pytest.mark.parametrize(
    ("first", "second", "rate", "lost"),
    [
        (index(10**12), index(10**12 + AT + LOST), 1e6, [LOST]),
        (index(500), index(0), 1e6, [None]),
        (index(500), {}, 1e6, []),
        (index(0) | dated("00.0"), index(AT) | dated("09.0"), 1e6, []),
        (dated("00"), dated("00.000182"), 1e6, [LOST]),
        (dated("00.000000010"), dated("00.000003650"), 50e6, [LOST]),
        (dated("00.000"), dated("00.001"), 1e6, []),
        (dated("00"), dated("01"), 1e6, []),
        (dated("00.000"), dated("00.050"), 1e6, [None]),
        (dated("05.000000"), dated("04.000000"), 1e6, [None]),
    ],
)
def test_gaps_of_a_recording(tmp_path, first, second, rate, lost):
    capture = onebit.open_capture(recording(tmp_path / "a", first, second, rate=rate))
    assert capture.gaps == [(AT, count) for count in lost]


@pytest.mark.parametrize("is_known", [True, False])
def test_commands(here, capsys, is_known):
    np.save("pilots.npy", PILOTS)
    meta = recording(here / "a", dated("00"), index(AT + LOST if is_known else 0))
    common = [str(meta), "--pilots", "pilots.npy"]
    assert main(["estimate", *common, "--json"]) == 0
    output = capsys.readouterr()
    records = [json.loads(line) for line in output.out.splitlines()]
    if is_known:
        gaps.assert_realigned(records)
        assert records[-1]["rx_time"] - records[0]["rx_time"] == pytest.approx(416e-6, abs=1e-6)
        assert output.err == "gr_onebit: 12 frames: 12 ok; samples were lost in 1 gap\n"
    else:
        gaps.assert_misaligned(records)
        assert "rx_time" not in records[-1]
        assert "7 misaligned, 4 ok" in output.err and output.err.endswith("use --sync\n")
    assert main(["calibrate", *common, "--known", "0:25", "-o", "gains.json"]) == 0
    assert onebit.Calibration.load("gains.json").frames == (12 if is_known else 4)


@pytest.mark.parametrize(
    ("first", "other", "message"),
    [
        (dated("00.000000"), dated("00.000007"), "b.sigmf-data starts 7e-06 s after"),
        (index(9), index(2), "a.sigmf-data starts 7 samples after"),
        (dated("00.5"), dated("00.500000100"), None),
        (dated("00.5"), {}, None),
    ],
)
def test_antennas_must_start_together(tmp_path, first, other, message):
    files = [
        write_sigmf(tmp_path / name, WHOLE[:, :1], segment=segment)
        for name, segment in (("a", first), ("b", other))
    ]
    if message:
        with pytest.raises(ValueError, match=message):
            onebit.open_capture(files)
    else:
        assert onebit.open_capture(files).num_antennas == 2


def test_antennas_must_lose_the_same_samples(tmp_path):
    files = [recording(tmp_path / f"a{k}", {}, index(AT + k), WHOLE[:, :1]) for k in (1, 2)]
    with pytest.raises(ValueError, match="lost different samples"):
        onebit.open_capture(files)
