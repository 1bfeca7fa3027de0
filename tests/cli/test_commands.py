import csv
import json
import shlex
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.onebit import Quantizer, Scene
from gnuradio.onebit.cli import main
from matplotlib.image import imread
from sigmf import sigmffile
from support.project import COMMAND, run
from support.recordings import encode, write_sigmf
from support.signals import sky_errors

pytestmark = pytest.mark.usefixtures("here")
SAMPLES = Scene.paper(antennas=12).simulate(5, seed=0).reshape(-1, 12) / 32
PILOTS = ("--pilots", "zc:16:8")


@pytest.fixture
def command(capsys):
    def call(*arguments, status=0):
        assert main([*map(str, arguments)]) == status
        return capsys.readouterr()

    return call


def lines(output):
    return [json.loads(line, parse_constant=pytest.fail) for line in output.out.splitlines()]


def test_demo_prints_truth_beside_estimate():
    rows = [line.split() for line in run(*COMMAND, "demo", "--frames", 20).stdout.splitlines()]
    paths = np.array([row[1:3] for row in rows if "+-" in row], float)
    assert paths[:, 0].tolist() == [-40, 20, 20.005]
    assert paths[:, 1] == pytest.approx(paths[:, 0], abs=0.06)


def test_help_loads_nothing_heavy():
    code = (
        "import sys, gnuradio.onebit.cli as c; c.build_parser().format_help(); print(*sys.modules)"
    )
    assert not {"numba", "numpy", "scipy", "gnuradio.gr"} & set(
        run(sys.executable, "-c", code).stdout.split()
    )


def test_tart(command, data, satellites, here):
    tart = data / "tart"
    arguments = (
        "estimate",
        tart / "gps.sigmf-meta",
        "--pilots",
        tart / "pilots.npy",
        "--calibration",
        tart / "calibration.npy",
    )
    records = lines(command(*arguments, "--json", "--plot", "sky.png"))
    errors = np.array([sky_errors(record, satellites, lambda s: s["pilot"]) for record in records])
    assert errors.shape == (8, 8) and errors.max() < 1 and np.median(errors) < 0.3
    assert {record["status"] for record in records} == {"ok"}
    assert imread(here / "sky.png").std() > 0.05


def test_every_format_gives_the_same_result(command, here):
    np.save("a.npy", SAMPLES.T)
    (here / "a.cu8").write_bytes(encode(SAMPLES, "cu8"))
    expected = lines(
        command("estimate", write_sigmf(here / "a", SAMPLES, "ci16_be"), *PILOTS, "--json")
    )
    assert [record["num_paths"] for record in expected] == [3] * 5
    for name in ("a.npy", "a.cu8"):
        for record, other in zip(
            lines(command("estimate", name, *PILOTS, "--array", "ula:12", "--json")),
            expected,
            strict=True,
        ):
            assert record["azimuth_deg"] == pytest.approx(other["azimuth_deg"], abs=1e-5)


def test_table_csv_and_json_agree(command, here):
    samples = SAMPLES.copy()
    samples[20] = np.nan
    arguments = ("estimate", write_sigmf(here / "a", samples), *PILOTS, "--measure-power")
    records = lines(command(*arguments, "--json", "--channel"))
    assert (records[0]["gain_scale"], records[1]["status"], np.shape(records[0]["channel"])) == (
        "absolute",
        "nan",
        (12, 8, 2),
    )
    assert command(*arguments, "-o", "out.csv", "--plot", "out.png").out == ""
    rows = list(csv.DictReader((here / "out.csv").read_text().splitlines()))
    azimuths = [azimuth for record in records for azimuth in record["azimuth_deg"]]
    assert [float(row["azimuth_deg"]) for row in rows if row["pilot"]] == azimuths
    table = command(*arguments).out
    assert all(f"{azimuth:.3f}" in table for azimuth in azimuths) and "nan" in table


@pytest.mark.parametrize("stored", [Quantizer(3, 0.07), Quantizer(None)])
def test_more_bits_find_their_own_step(command, here, stored):
    record = lines(
        command(
            "estimate", write_sigmf(here / "a", stored(SAMPLES)), *PILOTS, "--bits", 3, "--json"
        )
    )[0]
    assert record["snr_db"] == pytest.approx(15, abs=1.5)
    assert np.hypot(*np.transpose(record["gain"])) == pytest.approx(
        [10**0.75 / 3**0.5 / 32] * 3, rel=0.1
    )


def test_simulate_writes_valid_sigmf_with_the_truth(command):
    command(
        "simulate", "scene", "--frames", 3, "--array", "ura:4:4", "--path", "1:20:-10", "--snr", 10
    )
    recording = sigmffile.fromfile("scene.sigmf-meta")
    recording.validate()
    assert recording.get_global_field("onebit:truth")["paths"][0]["elevation_deg"] == -10
    records = lines(command("estimate", "scene.sigmf-data", *PILOTS, "--json"))
    assert np.ravel(
        [r["pilot"] + r["azimuth_deg"] + r["elevation_deg"] for r in records]
    ) == pytest.approx([1, 20, -10] * 3, abs=2)


@pytest.mark.parametrize("sync", ["burst", "periodic"])
def test_the_commands_that_simulate_suggests_undo_its_impairments(command, here, sync):
    advice = command(
        "simulate", "--impaired", "--sync", sync, "--frames", 30, "--snr", 3
    ).out.splitlines()[1:]
    calibrate, estimate = (shlex.split(line)[1:] for line in advice)
    assert "Wrote calibration.json" in command(*calibrate).out
    records = lines(command(*estimate, "--json"))
    metadata = json.loads((here / "simulated.sigmf-meta").read_text())
    truth = metadata["global"]["onebit:truth"]["paths"]
    assert len(records) == 30
    if sync == "burst":
        assert [r["offset"] for r in records] == [
            a["core:sample_start"] for a in metadata["annotations"]
        ]
    for record in records:
        assert sorted(record["pilot"]) == [0, 1]
        for key, tolerance in {"azimuth_deg": 1, "carrier_offset": 8e-4, "delay": 0.3}.items():
            assert record[key] == pytest.approx(
                [truth[p][key] for p in record["pilot"]], abs=tolerance
            )


@pytest.mark.parametrize("fault", [("--dead-antenna", 7), ("--swap", 7, 8)])
def test_simulated_faults_show_in_the_status(command, fault):
    command(
        "simulate", "--frames", 2, "--pilots", "zc:128:4", "--array", "ula:16", "--snr", 5, *fault
    )
    records = lines(command("estimate", "simulated", "--pilots", "zc:128:4", "--json"))
    assert all(r["status"] == "bad_antenna" and r["bad_antenna"] in (7, 8) for r in records)


def test_a_truncated_capture_gives_its_whole_frames_and_a_warning(command, here):
    output = command("estimate", write_sigmf(here / "a", SAMPLES[:70]), *PILOTS, "--json")
    assert len(lines(output)) == 4
    assert "warning: the capture is truncated" in output.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("estimate missing.sigmf-meta", "does not exist"),
        ("estimate empty.cf32 --array ula:12", "is empty"),
        ("estimate a.npy", "--array"),
        ("estimate a.npy --array ula:5", "the array has 5"),
        ("estimate a --pilots zc:999:1", "less than one frame"),
        ("estimate a --calibration a.npy", "one number per antenna"),
        ("estimate a --false-alarm 2", "false_alarm"),
        ("estimate a -o a.sigmf-data", "will not write over"),
        ("estimate a.npy --array ula:12 -o a.npy", "will not write over"),
        ("estimate a --plot nowhere/a.png", "no folder"),
        ("estimate a --plot a.xyz", "ends in .png"),
        ("calibrate a --known 9:0 -o c.json", "from 0 to 7"),
        ("calibrate a --known 6:0 -o c.json", "not heard"),
        ("simulate --path 9:0", "from 0 to 7"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_file(command, here, arguments, message):
    write_sigmf(here / "a", SAMPLES)
    np.save("a.npy", SAMPLES)
    (here / "empty.cf32").touch()
    before = {path: path.read_bytes() for path in here.iterdir()}
    name, *rest = arguments.split()
    output = command(name, *PILOTS, *rest, status=1)
    assert output.out == "" and output.err.count("\n") == 1 and message in output.err
    assert {path: path.read_bytes() for path in here.iterdir()} == before


def test_a_closed_pipe_is_quiet(here, command):
    meta = write_sigmf(here / "a", np.tile(SAMPLES, (200, 1)))
    # This compiles the kernels, which is not quiet. The output must overfill a pipe and a buffer.
    assert len(command("estimate", meta, *PILOTS).out) > 2**17
    with subprocess.Popen(
        [*COMMAND, "estimate", meta, *PILOTS], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        assert b"azimuth" in process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
