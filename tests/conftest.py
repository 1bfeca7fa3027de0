import json
import os
from pathlib import Path

import pytest
from support.project import ROOT


@pytest.fixture(scope="session")
def data():
    """Measured data that is not ours to ship."""
    folder = Path(os.environ.get("ONEBIT_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"the measured data is absent from {folder}; ONEBIT_DATA names its folder")
    return folder


@pytest.fixture(scope="session")
def satellites(data):
    return json.loads((data / "tart" / "truth.json").read_text())


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
