"""A block lives while a flowgraph has it, and no longer."""

import gc
import sys
import weakref

import numpy as np
import pytest
from gnuradio import blocks, gr, onebit
from support.flowgraphs import finish, poll
from support.project import run

ARRAY, PILOTS = onebit.Array.ula(4), onebit.zadoff_chu(16)


def run_and_discard(block):
    flowgraph = gr.top_block()
    flowgraph.connect(blocks.vector_source_c(np.ones(64 * 4), vlen=4), block)
    finish(flowgraph)
    assert block.error is None
    return weakref.ref(block)


@pytest.mark.parametrize("overload", ["wait", "drop"])
def test_a_discarded_flowgraph_frees_its_block(overload):
    block = run_and_discard(onebit.doa_estimator(ARRAY, PILOTS, overload=overload))
    # A stop does not wait long for the worker's thread, which refers to the block until it ends.
    poll(lambda: gc.collect() >= 0 and block() is None)


def test_discarded_blocks_do_not_pile_up_between_collections():
    made = []
    for _ in range(24):
        block = onebit.doa_estimator(ARRAY, PILOTS)
        gr.top_block().connect(blocks.null_source(8 * 4), block)
        made.append(weakref.ref(block))
    assert sum(block() is not None for block in made) <= 10


UNREFERENCED = """
import gc
from gnuradio import blocks, gr, onebit

def wrapped():
    signature = gr.io_signature(1, 1, 8)
    inner = gr.hier_block2("inner", signature, signature)
    inner.connect(inner, onebit.quantizer(), inner)
    return inner

reused = onebit.quantizer()
gr.top_block().connect(blocks.null_source(8), reused)
bare = onebit.quantizer().to_basic_block()
gc.collect()
flowgraph, source, sink = gr.top_block(), blocks.vector_source_c([3 - 2j]), blocks.vector_sink_c()
flowgraph.connect(source, onebit.quantizer(), wrapped(), reused, bare, sink)
del reused, bare
for _ in range(2):
    gc.collect()
    source.rewind()
    flowgraph.run()
print(sink.data())
"""


def test_blocks_that_only_a_flowgraph_refers_to_still_run():
    assert run(sys.executable, "-c", UNREFERENCED).stdout == "[(1-1j), (1-1j)]\n"
