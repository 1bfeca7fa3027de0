"""Run in doa-py's venv: print each method's seconds per frame, for the frames in an .npy file."""

import json
import sys
from collections.abc import Callable
from functools import partial
from importlib.metadata import version

import numpy as np
from doa_py.algorithm import esprit, music, root_music
from doa_py.arrays import UniformLinearArray
from timing import seconds

PATHS, FREQUENCY = 3, 3e8


def main() -> None:
    frames = np.load(sys.argv[1]).transpose(0, 2, 1).astype(complex, order="C")
    told = {
        "num_signal": PATHS,
        "array": UniformLinearArray(frames.shape[1], 0.5),
        "signal_fre": FREQUENCY,
    }
    methods: dict[str, Callable[[np.ndarray], object]] = {
        "ESPRIT": partial(esprit, **told),
        "MUSIC, 0.1° grid": partial(music, angle_grids=np.arange(-90, 90, 0.1), **told),
        "root-MUSIC": partial(root_music, **told),
    }
    times = {
        f"doa-py {version('doa_py')} {name}": float(
            np.median([seconds(partial(method, f)) for f in frames])
        )
        for name, method in methods.items()
    }
    print(json.dumps(times))


if __name__ == "__main__":
    main()
