"""Each private part of GNU Radio and PMT that we use. If one fails, mend blocks/_gnuradio.py."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from waiting import eventually

from coopradio.blocks import _gnuradio

CHANGED = f"GNU Radio {gr.version()} has changed what blocks/_gnuradio.py relies on"


@pytest.mark.parametrize("length", [0, 1, 255, 256, 70_000])
def test_vectors_are_those_of_pmts_public_functions(length):
    data = np.random.default_rng(length).bytes(length)
    public, why = pmt.init_u8vector(length, list(data)), f"{CHANGED}: a u8vector's serial form"
    assert _gnuradio.from_vector(public) == data, why
    assert bytes(pmt.u8vector_elements(_gnuradio.to_vector(data))) == data, why


class Doubler(_gnuradio.BasicBlock):
    chunk_items = 7
    most = 0

    def general_work(self, inputs, outputs):
        self.most = max(self.most, len(inputs[0]), len(outputs[0]))
        count = min(len(inputs[0]), len(outputs[0]))
        outputs[0][:count] = 2 * inputs[0][:count]
        self.consume_each(count)
        return count


def test_the_scheduler_hands_its_buffers_to_our_entry():
    top, block, sink = gr.top_block(), Doubler([np.float32], [np.float32]), blocks.vector_sink_f()
    top.connect(blocks.vector_source_f(range(100)), block, sink)
    top.run()
    why = f"{CHANGED}: handle_general_work"
    assert (block.most, list(sink.data())) == (7, list(range(0, 200, 2))), why


def test_a_block_can_set_itself_done():
    top, block = gr.top_block(), _gnuradio.BasicBlock([], [])
    block.message_port_register_out(pmt.intern("out"))
    top.msg_connect(block, "out", blocks.message_debug(), "store")
    top.start()  # GNU Radio crashes if asked about a block that has never run
    try:
        assert not block.finished()
        block._set_done()
        assert block.finished(), f"{CHANGED}: system_handler"
    finally:
        top.stop()
        top.wait()


def test_a_top_block_stops_without_its_python_object():
    top, block = gr.top_block(), Doubler([np.float32], [np.float32])
    top.connect(blocks.null_source(4), block, blocks.null_sink(4))
    native = top.to_basic_block()
    assert hasattr(native, "edge_list"), f"{CHANGED}: to_basic_block gives no top block"
    top.start()
    eventually(lambda: block.most)
    _gnuradio.stop(native)
    _gnuradio.wait(native)
    assert block.nitems_written(0) == block.nitems_read(0) > 0, f"{CHANGED}: top_block_*_unlocked"
