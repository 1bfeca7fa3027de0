"""Messages that wait on several inputs of one block."""

import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.onebit.blocks.runtime.base import Block
from support.flowgraphs import poll, post


@pytest.mark.parametrize("ports", [("one", "other"), ("other", "one")])
def test_inputs_are_handled_in_the_order_that_they_were_added(ports):
    """One of the two orders is against the scheduler's, whichever that is in this process."""
    block, handled, flowgraph = Block("probe"), [], gr.top_block()
    for port in ports:
        block.add_input(port, lambda message: handled.append(str(message)))
    for port in 2 * ports:
        post(block, port, port)
    flowgraph.msg_connect(blocks.message_strobe(pmt.PMT_T, 1000), "strobe", block, ports[1])
    flowgraph.start()
    poll(lambda: len(handled) >= 4)
    flowgraph.stop()
    flowgraph.wait()
    assert handled[:4] == [ports[0], ports[0], ports[1], ports[1]]
