"""The direction finder block's rate in real flowgraphs, beside a radio's."""

from collections.abc import Iterator

import numpy as np
from gnuradio import blocks, gr, onebit
from library import Row
from timing import seconds

_ARRAY, _RADIO_RATE = onebit.Array.uca(5), 2.4e6
_SNAPSHOTS, _RUNS = 2**23, 3
# Channels, frame length and ports.
_CASES = (
    (1, 4096, "vector"),
    (1, 2**18, "vector"),
    (1, 2**18, "streams"),
    (256, 2**18, "vector"),
    (256, 2**18, "streams"),
)


def _band(emitters: int) -> np.ndarray:
    """Raw samples of FM transmitters spread over the band and around the array."""
    places = np.linspace(-0.35, 0.35, emitters)
    source = onebit.array_source(
        _ARRAY,
        azimuth_deg=400 * places,
        signals="fm",
        centres=places,
        bandwidths=0.02,
        snr_db=0,
        quantizer=onebit.Quantizer(None),
        frames=64,
    )
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c(len(_ARRAY))
    flowgraph.connect(source, sink)
    flowgraph.run()
    return np.array(sink.data(), np.complex64).reshape(-1, len(_ARRAY))


def _run_time(samples: np.ndarray, channels: int, length: int, ports: str) -> float:
    block = onebit.direction_finder(_ARRAY, length, elevation_deg=0, channels=channels, ports=ports)
    flowgraph, store = gr.top_block(), blocks.message_debug()
    for port, part in enumerate([samples] if ports == "vector" else samples.T[:, :, None]):
        source = blocks.vector_source_c(part.ravel(), True, part.shape[1])
        flowgraph.connect(source, blocks.head(8 * part.shape[1], _SNAPSHOTS), (block, port))
    flowgraph.msg_connect(block, "estimates", store, "store")
    elapsed = seconds(flowgraph.run)
    if store.num_messages() != _SNAPSHOTS // length:
        raise RuntimeError(
            f"{store.num_messages()} messages came for {_SNAPSHOTS // length} frames"
        )
    return elapsed


def finder_throughput() -> Iterator[Row]:
    """Every sample is used and every frame published: of one emitter, or of six in a scan."""
    one, six = _band(1), _band(6)
    for channels, length, ports in _CASES:
        samples = six if channels > 1 else one
        rate = _SNAPSHOTS / min(_run_time(samples, channels, length, ports) for _ in range(_RUNS))
        yield (
            f"5 antennas, {ports}, frames of {length:,}"
            + f", {channels} channels" * (channels > 1),
            f"{rate / 1e6:.1f} M snapshots/s",
            f"{rate / _RADIO_RATE:.1f} times a radio's 2.4 MS/s",
        )


if __name__ == "__main__":
    for row in finder_throughput():
        print(*row, sep=" | ", flush=True)
