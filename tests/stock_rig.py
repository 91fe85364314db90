"""A link in a plain top block, as GRC would write it, with room for stock blocks at each port."""

from threading import Thread

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import gr, pdu

from coopradio import blocks
from coopradio.blocks import failure
from coopradio.blocks.pdu import from_pdu
from coopradio.scenario import load

DATA = np.random.default_rng(0).bytes(20_000)
PACKETS = [DATA[first : first + 500] for first in range(0, len(DATA), 500)]
TIMEOUT_S = 150


def standard_pdu(data):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data)))


class Link(gr.top_block):
    def __init__(self, controlled=True, relays=0, **settings):
        super().__init__()
        self.settings = {"channel.sd_snr_db": 20, "link.relays": relays, **settings}
        self.scenario = scenario = load(None, self.settings)
        self.controller = controller = blocks.Controller(scenario) if controlled else None
        self.source = blocks.Node(scenario, "source", controller=controller)
        self.relay = blocks.Node(scenario, "relay", 0, controller) if relays else None
        self.destination = blocks.Node(scenario, "destination", controller=controller)
        self.scheduler, self.store = blocks.Scheduler(self.source), stock.message_debug()

    def series(self, *row):
        if len(row) > 1:
            self.connect(*row)
        return row[-1]

    def cut(self, *row, size=500):
        """Feed the Scheduler with packets from a stream of bytes."""
        maker = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
        self.connect(*row, stock.stream_to_tagged_stream(1, 1, size, "length"), maker)
        self.msg_connect(maker, "pdus", self.scheduler, "pdus")
        return self

    def send(self, data=DATA, repeat=False, size=500):
        return self.cut(stock.vector_source_b(list(data), repeat), size=size)

    def strobe(self, message, block=None, port="pdus"):
        self.msg_connect(stock.message_strobe(message, 20), "strobe", block or self.scheduler, port)
        return self

    def transmitter(self):
        self.modulator = blocks.Modulator(self.source)
        return self.series(self.scheduler, blocks.Encoder(self.source), self.modulator)

    def air(self, sent):
        self.heard = blocks.Air(self.destination)
        self.connect(sent, self.heard)
        if relay := self.relay:
            forwarder = self._observe(relay, self.series(sent, blocks.Air(relay)), blocks.Forwarder)
            self.connect(forwarder, blocks.Modulator(relay), (self.heard, 1))
        return self.heard

    def receiver(self, *row):
        self.decoder = blocks.Decoder(self.destination)
        combiner = self._observe(self.destination, self.series(*row), blocks.Combiner)
        self.connect(combiner, self.decoder)
        self.msg_connect(self.decoder, "pdus", self.store, "store")
        return self

    def whole(self, *between):
        return self.receiver(self.air(self.series(self.transmitter(), *between)))

    def _observe(self, node, heard, kind):
        demodulator, block = blocks.Demodulator(node), kind(node)
        self.connect(heard, blocks.Synchroniser(node), demodulator, block)
        self.connect((demodulator, 1), (block, 1))
        return block

    def finish(self):
        """Wait for the end, and return the failure that would set a script's exit status."""
        waiter = Thread(target=self.wait, daemon=True)
        waiter.start()
        waiter.join(TIMEOUT_S)
        hung, errors = waiter.is_alive(), list(failure._unclaimed)
        self.stop()
        for error in errors:
            failure.claim(error)
        assert not hung
        return errors[0] if errors else None

    def outcome(self):
        self.start()
        return self.finish()

    @property
    def received(self):
        messages = map(self.store.get_message, range(self.store.num_messages()))
        return [payload for message in messages for payload in from_pdu(message)[0]]
