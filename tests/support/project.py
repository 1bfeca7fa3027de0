"""The checkout, and running things as a user would."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COMMAND = (sys.executable, "-m", "gnuradio.onebit.cli")


def run(*command, cwd=None, check=True, timeout=400, **environment):
    """Run a program. A variable given as None is removed from its environment."""
    merged = {
        key: str(value) for key, value in (os.environ | environment).items() if value is not None
    }
    result = subprocess.run(
        [*map(str, command)], cwd=cwd, env=merged, capture_output=True, text=True, timeout=timeout
    )
    assert not check or result.returncode == 0, result.stdout + result.stderr
    return result


def before_python_path(folder):
    return os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))


def run_window(code, *arguments, cwd=None):
    """What Python code prints that uses Qt, and perhaps these helpers."""
    path = before_python_path(ROOT / "tests")
    command = sys.executable, "-c", code, *arguments
    return run(*command, cwd=cwd, QT_QPA_PLATFORM="offscreen", PYTHONPATH=path).stdout
