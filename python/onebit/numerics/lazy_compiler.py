"""Kernels that are compiled when they are first called."""

from collections.abc import Callable
from typing import Any

from .compiler import Entry


def entry(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a kernel callable from Python. Each new kind of arguments compiles it again."""
    compiler = Entry(function)
    is_announced = False

    def call(*arguments: Any) -> Any:
        nonlocal is_announced
        if not is_announced:
            compiler.compile(*arguments)
            is_announced = True
        # Unlike what `compile` returns, the dispatcher checks the arguments' types.
        return compiler._dispatcher(*arguments)

    return call
