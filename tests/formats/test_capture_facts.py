"""What a capture is, which files it reads, and where its antennas were."""

import bz2
import gzip
import json
import lzma
import tarfile

import numpy as np
import pytest
from gnuradio.onebit import open_capture
from scipy.io import wavfile
from support.recordings import FREQUENCY, line_geometry, write_sigmf
from support.signals import noise

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SAMPLES = (noise(np.random.default_rng(0), 50, 4) / 5).astype("c8")


@pytest.mark.parametrize("module", [gzip, lzma, bz2])
def test_a_compressed_file_is_never_raw(tmp_path, module):
    (tmp_path / "a.cf32").write_bytes(module.compress(SAMPLES.tobytes()))
    with pytest.raises(ValueError, match="not raw samples: unpack"):
        open_capture(tmp_path / "a.cf32", "ula:4", sample_format="cf32")


def test_npy_and_metadata_under_other_names(tmp_path):
    np.save(tmp_path / "a.npy", SAMPLES)
    with open_capture((tmp_path / "a.npy").rename(tmp_path / "a.cfile"), "ula:4") as capture:
        assert np.array_equal(capture.read(), SAMPLES)
    path = write_sigmf(tmp_path / "b", SAMPLES).rename(tmp_path / "b.json")
    with pytest.raises(ValueError, match="is SigMF metadata"):
        open_capture(path, "ula:4", sample_format="cf32")


def test_a_datasets_header_must_be_skipped(tmp_path):
    wavfile.write(tmp_path / "b.wav", 48000, (SAMPLES.view("f4") * 2**15).astype("i2"))
    arguments = tmp_path / "a", SAMPLES, "ci16_le", {"core:dataset": "b.wav"}
    with pytest.raises(ValueError, match="begins with a WAV header"):
        open_capture(write_sigmf(*arguments))
    with open_capture(write_sigmf(*arguments, {"core:header_bytes": 44})) as capture:
        assert np.allclose(capture.read(), SAMPLES, atol=1e-4)
    assert capture.files == (tmp_path / "a.sigmf-meta", tmp_path / "b.wav")


def test_the_files_of_a_collection_and_an_archive(tmp_path):
    for name in "ab":
        write_sigmf(tmp_path / name, SAMPLES[:, :1])
    path = tmp_path / "c.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:streams": [{"name": n} for n in "ab"]}}))
    files = sorted(tmp_path.iterdir())
    assert sorted(open_capture(path).files) == files
    with tarfile.open(tmp_path / "d.sigmf", "w") as archive:
        for file in files:
            archive.add(file, file.name)
    assert open_capture(tmp_path / "d.sigmf").files == (tmp_path / "d.sigmf",)


def singles(folder, indices, geometry):
    segment = {"spatial:element_geometry": geometry}
    return [
        write_sigmf(
            folder / f"{m}", SAMPLES[:, :1], "cf32_le", {"spatial:channel_index": m}, segment
        )
        for m in indices
    ]


@pytest.mark.parametrize("indices", [(0, 1, 3), (3, 0), (1, 3)])
def test_channel_index_picks_the_elements(tmp_path, indices):
    geometry = line_geometry(4)
    geometry[2] = {"unknown": True}
    array = open_capture(singles(tmp_path, indices, geometry)).array
    assert np.allclose(array.positions[:, 1], np.sort(indices) / 2)


def test_an_index_must_name_a_known_element(tmp_path):
    geometry = [*line_geometry(3), {"unknown": True}]
    for index, cause in [(4, "channel_index 4"), (3, "no geometry for some")]:
        with pytest.raises(ValueError, match=cause):
            _ = open_capture(singles(tmp_path, (0, index), geometry)).array


def test_frequencies_may_differ_in_their_last_digits(tmp_path):
    def pair(offset):
        return [
            write_sigmf(tmp_path / f"{m}", SAMPLES[:, :1], segment={"core:frequency": value})
            for m, value in enumerate([FREQUENCY, FREQUENCY + offset])
        ]

    assert open_capture(pair(0.009), "ula:2").frequency == FREQUENCY
    with pytest.raises(ValueError, match="1000000000 and 1000000500"):
        open_capture(pair(500), "ula:2")
    assert open_capture(pair(500), "ula:2", frequency=2e9).frequency == 2e9


def test_heading_and_position_follow_the_segments(tmp_path):
    def point(*coordinates):
        return {"core:geolocation": {"type": "Point", "coordinates": coordinates}}

    path = write_sigmf(tmp_path / "a", SAMPLES)
    assert (open_capture(path).heading_at(), open_capture(path).position_at()) == (None, None)
    path = write_sigmf(
        tmp_path / "a", SAMPLES, "cf32_le", point(170, -45), {"spatial:aperture_azimuth": 0}
    )
    metadata = json.loads(path.read_text())
    metadata["captures"] += [
        {"core:sample_start": 20, "spatial:aperture_azimuth": -90} | point(171, -46, 12),
        {"core:sample_start": 30},
    ]
    path.write_text(json.dumps(metadata))
    capture = open_capture(path)
    assert [capture.heading_at(n) for n in (0, 19, 20, 30)] == [0, 0, 270, None]
    assert [capture.position_at(n) for n in (19, 20)] == [(-45, 170, None), (-46, 171, 12)]
    with pytest.warns(UserWarning, match="not a longitude and then a latitude"):
        capture = open_capture(write_sigmf(tmp_path / "a", SAMPLES, "cf32_le", point(-45, 170)))
    assert capture.position_at() is None
