"""Running real flowgraphs, without ever hanging the tests."""

import threading
import time

import numpy as np
import pmt
from gnuradio import blocks, gr


def finish(flowgraph, max_items=10**7):
    flowgraph.start(max_items)
    waiter = threading.Thread(target=flowgraph.wait, daemon=True)
    waiter.start()
    waiter.join(120)
    if waiter.is_alive():
        flowgraph.stop()
        raise AssertionError("the flowgraph did not end")


def poll(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.002)


def source(samples, tags=(), repeat=False):
    """`tags` are (offset, key, PMT value)."""
    made = [
        gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))
        for offset, key, value in tags
    ]
    return blocks.vector_source_c(np.ravel(samples).astype("c8"), repeat, samples.shape[1], made)


def post(block, port, value):
    block.to_basic_block()._post(pmt.intern(port), pmt.to_pmt(value))


def listen(flowgraph, block, port):
    store = blocks.message_debug()
    flowgraph.msg_connect(block, port, store, "store")
    return store


def heard(store):
    return [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]


def estimates(block, samples, tags=(), max_items=10**7, streams=False):
    """The messages that an estimator block gives for these samples."""
    flowgraph = gr.top_block()
    for port, part in enumerate(samples.T[:, :, None] if streams else [samples]):
        flowgraph.connect(source(part, tags), (block, port))
    store = listen(flowgraph, block, "estimates")
    finish(flowgraph, max_items)
    assert block.error is None
    return heard(store)


def output(block, antennas=1, max_items=10**7):
    """The samples and tags that a source block gives."""
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c(antennas)
    flowgraph.connect(block, sink)
    finish(flowgraph, max_items)
    tags = [(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in sink.tags()]
    return np.reshape(sink.data(), (-1, antennas)), tags
