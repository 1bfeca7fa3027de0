"""The released commit as a second package, so that old and new are timed in one process."""

import importlib.util
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from types import ModuleType

COMMIT = "4edf8ac"
_ROOT = Path(__file__).resolve().parents[1]
_NAME = f"onebit_{COMMIT}"


class Unavailable(Exception):
    """The commit cannot be had here. The message says why, for a "skipped" row."""


@cache
def load() -> ModuleType:
    """The released `gnuradio.onebit`. It takes only its own Array, Quantizer and so on."""
    # The folder stays between runs, as Numba's cache goes by each file's path and time.
    folder = _ROOT / "build" / _NAME
    if not folder.is_dir():
        _extract(folder)
    spec = importlib.util.spec_from_file_location(_NAME, folder / "__init__.py")
    assert spec and spec.loader
    package = sys.modules[_NAME] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    return package


def _extract(folder: Path) -> None:
    command = ["git", "-C", str(_ROOT), "archive", COMMIT, "python/onebit"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except FileNotFoundError:
        raise Unavailable("git is not installed") from None
    except subprocess.CalledProcessError as error:
        reason = error.stderr.decode(errors="replace").partition("\n")[0]
        raise Unavailable(f"git cannot give commit {COMMIT} here ({reason})") from None
    folder.parent.mkdir(exist_ok=True)
    # Renamed once whole, so that an interrupted run leaves no half of a package.
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        subprocess.run(["tar", "-x", "-C", scratch], input=archive, check=True)
        Path(scratch, "python/onebit").rename(folder)
