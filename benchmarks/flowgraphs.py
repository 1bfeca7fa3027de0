"""The estimator block's speed and memory, in real flowgraphs."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr, onebit
from library import SCENE, Row, per_frame, signs
from timing import in_turn, seconds

_SMALL = onebit.Scene(onebit.Array.uca(5), onebit.zadoff_chu(63, 4), [onebit.Path(0, 70.0)], 5.0)


class EmptySink(gr.sync_block):
    def __init__(self, antennas: int, ports: str) -> None:
        signature = [(np.complex64, antennas)] if ports == "vector" else [np.complex64] * antennas
        super().__init__("empty", signature, None)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        return len(input_items[0])


def _flowgraph(scene: onebit.Scene, sink: Any, frames: int, ports: str = "vector") -> gr.top_block:
    """Replay 200 frames from memory into `sink`, for `frames` frames."""
    samples, flowgraph = signs(scene, 200).reshape(-1, len(scene.array)), gr.top_block()
    for port, part in enumerate([samples] if ports == "vector" else samples.T[:, :, None]):
        source = blocks.vector_source_c(part.ravel(), True, part.shape[1])
        head = blocks.head(8 * part.shape[1], frames * scene.pilots.shape[1])
        flowgraph.connect(source, head, (sink, port))
    return flowgraph


def _messages_time(frames: int) -> float:
    block, store = onebit.doa_estimator(SCENE.array, SCENE.pilots), blocks.message_debug()
    flowgraph = _flowgraph(SCENE, block, frames)
    flowgraph.msg_connect(block, "estimates", store, "store")
    elapsed = seconds(flowgraph.run)
    if store.num_messages() != frames:
        raise RuntimeError(f"{store.num_messages()} messages came for {frames} frames")
    return elapsed / frames


def throughput() -> Iterator[Row]:
    library = partial(per_frame, onebit.Estimator(SCENE.array, SCENE.pilots), signs(SCENE, 2000))
    alone, block = in_turn(library, partial(_messages_time, 6000))
    yield (
        "through a flowgraph, with messages",
        f"{1 / block:,.0f} frames/s",
        f"{alone / block:.0%} of `estimate()`",
    )


def dropping() -> Iterator[Row]:
    frames = 300_000
    for ports in ("vector", "streams"):
        sinks = (
            EmptySink(5, ports),
            onebit.doa_estimator(_SMALL.array, _SMALL.pilots, overload="drop", ports=ports),
        )
        empty, block = in_turn(*(partial(_run_time, sink, frames, ports) for sink in sinks))
        rate = frames * _SMALL.pilots.shape[1] / block
        yield (
            f"`drop`, 5 antennas, {ports}",
            f"{rate / 1e6:.1f} M snapshots/s",
            f"{empty / block:.0%} of an empty Python sink",
        )


def _run_time(sink: Any, frames: int, ports: str) -> float:
    flowgraph = _flowgraph(_SMALL, sink, frames, ports)
    elapsed = seconds(flowgraph.run)
    flowgraph.disconnect_all()
    return elapsed


def endurance(frames: int) -> Iterator[Row]:
    """Estimate and publish every one of `frames` small frames, then stop the flowgraph."""
    block = onebit.doa_estimator(_SMALL.array, _SMALL.pilots)
    flowgraph, angles = _flowgraph(_SMALL, block, 10 * frames), onebit.angle_stream()
    flowgraph.msg_connect(block, "estimates", angles, "estimates")
    flowgraph.connect(angles, blocks.null_sink(4))
    flowgraph.start()
    sizes = []
    for share in (0.1, 1.0):
        while angles.nitems_written(0) < share * frames:
            time.sleep(0.2)
        sizes.append(int(Path("/proc/self/statm").read_text().split()[1]))
    stop = seconds(lambda: (flowgraph.stop(), flowgraph.wait()))
    yield (
        f"{frames:,} frames",
        f"stops in {1e3 * stop:.0f} ms",
        f"{sizes[1] / sizes[0]:.3f} times the memory at a tenth of them",
    )
