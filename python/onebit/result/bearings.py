"""Compass bearings, from azimuths and the heading of the array's boresight."""

from typing import Any

import numpy as np


def on_compass(degrees: Any) -> Any:
    """In [0, 360). The remainder of a tiny negative angle rounds to 360, so it is taken twice."""
    return degrees % 360.0 % 360.0


def bearing_keys(azimuth_deg: np.ndarray, heading_deg: float | None) -> dict[str, Any]:
    """A record's keys for a level array; none without a heading."""
    if heading_deg is None:
        return {}
    return {
        "bearing_deg": on_compass(azimuth_deg + heading_deg),
        "heading_deg": float(on_compass(heading_deg)),
    }
