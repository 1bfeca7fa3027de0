"""Keeping a block alive for just as long as a flowgraph has it.

A flowgraph owns a block's C++ half, the gateway, and crashes if the Python half is collected.
GNU Radio does not tell Python when it lets go, so that is read from the gateway's shared pointer.
"""

import ctypes
import gc
import sys
from functools import cache
from typing import Any

from gnuradio.gr import gr_python

_HEADER = object.__basicsize__
# __gnu_cxx::__verbose_terminate_handler()
_GNU_SYMBOL = "_ZN9__gnu_cxx27__verbose_terminate_handlerEv"
_OLDEST_GENERATION = 2
# Python seldom collects old objects, as it does not know of the megabytes in a block's buffers.
_MOST_UNCOLLECTED = 8

_held: dict["Lifeline", Any] = {}
_uncollected = 0


class Lifeline:
    """One for each block. Making one frees the blocks of discarded flowgraphs."""

    def __init__(self) -> None:
        self._own_references = sys.maxsize
        _release_unused()
        if _uncollected >= _MOST_UNCOLLECTED and gc.isenabled():
            gc.collect()

    def hold(self, block: Any) -> None:
        """Call this before handing out the block's gateway."""
        self._own_references = min(self._own_references, sys.getrefcount(block.gateway))
        _held[self] = block

    def is_needed(self, block: Any) -> bool:
        # In this order: a gateway that is being connected is first in Python's hands, then in C++.
        return sys.getrefcount(block.gateway) > self._own_references or _owners(block.gateway) != 1


def _release_unused() -> None:
    global _uncollected
    for lifeline in list(_held):
        # Removed before the test, so that another thread's `hold` is never undone.
        if (block := _held.pop(lifeline, None)) is None:
            continue
        if lifeline.is_needed(block):
            _held[lifeline] = block
        else:
            _uncollected += 1


def _before_collection(phase: str, info: dict[str, int]) -> None:
    global _uncollected
    if phase == "start" and info["generation"] == _OLDEST_GENERATION:
        _release_unused()
        _uncollected = 0


def _owners(gateway: Any) -> int | None:
    """The use count of a pybind11 object's shared pointer. None if its layout is not known."""
    words = ctypes.c_size_t * 3
    if not _has_gnu_pointers() or type(gateway).__basicsize__ < _HEADER + ctypes.sizeof(words):
        return None
    value, pointer, control = words.from_address(id(gateway) + _HEADER)
    if value != pointer or not control:
        return None
    # The count follows the pointer to the control block's virtual table.
    return ctypes.c_int.from_address(control + ctypes.sizeof(ctypes.c_void_p)).value


@cache
def _has_gnu_pointers() -> bool:
    """Whether GNU Radio uses libstdc++. Other C++ libraries count owners differently."""
    try:
        return hasattr(ctypes.PyDLL(gr_python.__file__), _GNU_SYMBOL)
    except OSError:
        return False


gc.callbacks.append(_before_collection)
