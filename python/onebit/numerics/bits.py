"""Counting bits."""

from collections.abc import Callable
from typing import Any

from numba.extending import intrinsic


def _popcount(typing: Any, word: Any) -> Any:
    """The number of set bits, by one instruction where the processor has it."""
    return word(word), lambda context, builder, signature, args: builder.ctpop(args[0])


popcount: Callable[[Any], Any] = intrinsic(_popcount)
