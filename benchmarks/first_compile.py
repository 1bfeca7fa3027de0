"""Print the seconds that the default Estimator takes to construct, in "today" or "released"."""

import sys
from functools import partial

import baseline
from gnuradio import onebit
from timing import seconds

if __name__ == "__main__":
    package = baseline.load() if sys.argv[1] == "released" else onebit
    scene = package.Scene.paper()
    print(seconds(partial(package.Estimator, scene.array, scene.pilots)))
