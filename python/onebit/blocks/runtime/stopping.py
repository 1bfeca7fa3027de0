"""Learning, inside a block's work, that its flowgraph is being stopped.

The scheduler interrupts its Boost threads, and calls `stop` only after the work has returned.
GNU Radio does not show Python that request, so it is read from the Boost that GNU Radio loaded.
"""

import ctypes
from collections.abc import Callable
from functools import cache

from gnuradio.gr import gr_python

# boost::this_thread::interruption_requested()
_SYMBOL = "_ZN5boost11this_thread22interruption_requestedEv"


def is_stop_requested() -> bool:
    """Of the calling thread. Always false where Boost does not export the question."""
    return _question()()


@cache
def _question() -> Callable[[], bool]:
    try:
        question = ctypes.PyDLL(gr_python.__file__)[_SYMBOL]
    except (OSError, AttributeError):
        return bool
    question.restype = ctypes.c_bool
    return question
