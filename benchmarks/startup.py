"""How long the command takes to answer."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from library import Row
from timing import in_turn, seconds


def _command(*arguments: str, **environment: str) -> float:
    command = [sys.executable, "-m", "gnuradio.onebit.cli", *arguments]
    return seconds(
        lambda: subprocess.run(
            command, env=os.environ | environment, capture_output=True, check=True
        )
    )


def startup() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        cold = _command("demo", NUMBA_CACHE_DIR=folder)
    warm, usage = in_turn(partial(_command, "demo"), partial(_command, "--help"), rounds=3)
    yield "`gr_onebit demo`", f"{warm:.1f} s", f"{cold:.0f} s with the first compile"
    yield "`gr_onebit --help`", f"{usage:.2f} s", ""
