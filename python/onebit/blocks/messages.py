"""Records as PMT dicts, and back."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pmt

_symbol = cache(pmt.intern)
# These are several times faster than `pmt.to_pmt`, which also refuses integer arrays.
_SCALARS: dict[type, Callable[[Any], Any]] = {
    int: pmt.from_long,
    float: pmt.from_double,
    str: pmt.intern,
}
_VECTORS = {"i": pmt.init_s32vector, "f": pmt.init_f64vector, "c": pmt.init_c32vector}


def to_message(record: dict[str, Any]) -> Any:
    """Values are Python scalars and strings, and arrays, which are flattened."""
    message = pmt.make_dict()
    for key, value in reversed(record.items()):
        if isinstance(value, np.ndarray):
            item = _VECTORS[value.dtype.kind](value.size, value.ravel().tolist())
        else:
            item = _SCALARS[type(value)](value)
        message = pmt.dict_add(message, _symbol(key), item)
    return message


def from_message(message: Any, *keys: str) -> dict[str, Any]:
    """These keys of a dict, all of which must be there; or, if none is named, every key."""
    if not pmt.is_dict(message) or pmt.is_null(message):
        raise ValueError("expected a PMT dict, as the DoA estimator publishes")
    record = {}
    for key in keys or map(pmt.symbol_to_string, _keys(message)):
        if not pmt.dict_has_key(message, _symbol(key)):
            raise ValueError(f"the dict has no key {key!r}")
        record[key] = pmt.to_python(pmt.dict_ref(message, _symbol(key), pmt.PMT_NIL))
    return record


def _keys(message: Any) -> list[Any]:
    keys = pmt.dict_keys(message)
    return [pmt.nth(index, keys) for index in range(pmt.length(keys))]
