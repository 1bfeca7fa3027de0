"""SigMF files written by hand, from the specification."""

import json

import numpy as np

WAVELENGTH, FREQUENCY = 0.299792458, 1e9


def encode(samples, datatype):
    """Samples must lie within ±1."""
    kind, size = datatype[1], int(datatype[2:].split("_")[0]) // 8
    parts = np.stack([samples.real, samples.imag], axis=-1).astype(float)
    if kind != "f":
        parts = np.floor(parts * 2.0 ** (8 * size - 1)) + (kind == "u") * 2.0 ** (8 * size - 1)
    return parts.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{size}").tobytes()


def line_geometry(antennas):
    return [{"point": [0, m * WAVELENGTH / 2, 0]} for m in range(antennas)]


def write_sigmf(stem, samples, datatype="cf32_le", common=None, segment=None):
    antennas = samples.shape[1]
    first = {
        "core:sample_start": 0,
        "core:frequency": FREQUENCY,
        "spatial:element_geometry": line_geometry(antennas),
    }
    metadata = {
        "global": {
            "core:datatype": datatype,
            "core:version": "1.2.0",
            "core:num_channels": antennas,
            "core:sample_rate": 1e6,
        }
        | (common or {}),
        "captures": [
            {key: value for key, value in (first | (segment or {})).items() if value is not None}
        ],
        "annotations": [],
    }
    stem.with_suffix(".sigmf-data").write_bytes(encode(samples, datatype))
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(metadata))
    return stem.with_suffix(".sigmf-meta")
