#!/usr/bin/env python3
# -*- coding: utf-8 -*-

#
# SPDX-License-Identifier: GPL-3.0
#
# GNU Radio Python Flow Graph
# Title: coopradio loopback
# Description: Three nodes over the emulated air
# GNU Radio version: 3.10.5.1

from coopradio import blocks as coop
from coopradio.scenario import load as load_scenario
coop.use_plain_errors()
from gnuradio import gr
from gnuradio.filter import firdes
from gnuradio.fft import window
import sys
import signal
from argparse import ArgumentParser
from gnuradio.eng_arg import eng_float, intx
from gnuradio import eng_notation


def snipfcn_count_errors(self):
    coop.count_errors(self.destination)

def snipfcn_print_summary(self):
    import json
    print(json.dumps(coop.summarise(self.source, [self.relay], self.destination)))


def snippets_main_after_init(tb):
    snipfcn_count_errors(tb)

def snippets_main_after_stop(tb):
    snipfcn_print_summary(tb)


class loopback(gr.top_block):

    def __init__(self, scenario='demo', frames=200):
        gr.top_block.__init__(self, "coopradio loopback", catch_exceptions=True)

        ##################################################
        # Parameters
        ##################################################
        self.scenario = scenario
        self.frames = frames

        ##################################################
        # Variables
        ##################################################
        self.setup = setup = load_scenario(scenario, {})
        self.controller = controller = coop.Controller(setup, '127.0.0.1:0', False, '')
        self.source = source = coop.Node(setup, 'source', 0, controller, False, '')
        self.relay = relay = coop.Node(setup, 'relay', 0, controller, False, '')
        self.destination = destination = coop.Node(setup, 'destination', 0, controller, False, '')

        ##################################################
        # Blocks
        ##################################################

        self.test_frames = coop.KnownSource(source, frames, True)
        self.source_scheduler = coop.Scheduler(source, False, True)
        self.source_modulator = coop.Modulator(source)
        self.source_encoder = coop.Encoder(source)
        self.relay_synchroniser = coop.Synchroniser(relay)
        self.relay_modulator = coop.Modulator(relay)
        self.relay_forwarder = coop.Forwarder(relay)
        self.relay_demodulator = coop.Demodulator(relay)
        self.relay_air = coop.Air(relay, None)
        self.destination_synchroniser = coop.Synchroniser(destination)
        self.destination_demodulator = coop.Demodulator(destination)
        self.destination_decoder = coop.Decoder(destination, False)
        self.destination_combiner = coop.Combiner(destination, False)
        self.destination_air = coop.Air(destination, None)


        ##################################################
        # Connections
        ##################################################
        self.msg_connect((self.source_scheduler, 'ready'), (self.test_frames, 'ready'))
        self.msg_connect((self.test_frames, 'pdus'), (self.source_scheduler, 'pdus'))
        self.connect((self.destination_air, 0), (self.destination_synchroniser, 0))
        self.connect((self.destination_combiner, 0), (self.destination_decoder, 0))
        self.connect((self.destination_demodulator, 0), (self.destination_combiner, 0))
        self.connect((self.destination_demodulator, 1), (self.destination_combiner, 1))
        self.connect((self.destination_synchroniser, 0), (self.destination_demodulator, 0))
        self.connect((self.relay_air, 0), (self.relay_synchroniser, 0))
        self.connect((self.relay_demodulator, 1), (self.relay_forwarder, 1))
        self.connect((self.relay_demodulator, 0), (self.relay_forwarder, 0))
        self.connect((self.relay_forwarder, 0), (self.relay_modulator, 0))
        self.connect((self.relay_modulator, 0), (self.destination_air, 1))
        self.connect((self.relay_synchroniser, 0), (self.relay_demodulator, 0))
        self.connect((self.source_encoder, 0), (self.source_modulator, 0))
        self.connect((self.source_modulator, 0), (self.destination_air, 0))
        self.connect((self.source_modulator, 0), (self.relay_air, 0))
        self.connect((self.source_scheduler, 0), (self.source_encoder, 0))


    def get_scenario(self):
        return self.scenario

    def set_scenario(self, scenario):
        self.scenario = scenario

    def get_frames(self):
        return self.frames

    def set_frames(self, frames):
        self.frames = frames

    def get_setup(self):
        return self.setup

    def set_setup(self, setup):
        self.setup = setup

    def get_controller(self):
        return self.controller

    def set_controller(self, controller):
        self.controller = controller

    def get_source(self):
        return self.source

    def set_source(self, source):
        self.source = source

    def get_relay(self):
        return self.relay

    def set_relay(self, relay):
        self.relay = relay

    def get_destination(self):
        return self.destination

    def set_destination(self, destination):
        self.destination = destination



def argument_parser():
    description = 'Three nodes over the emulated air'
    parser = ArgumentParser(description=description)
    parser.add_argument(
        "--scenario", dest="scenario", type=str, default='demo',
        help="Set Scenario file or example [default=%(default)r]")
    parser.add_argument(
        "--frames", dest="frames", type=intx, default=200,
        help="Set Frames to send [default=%(default)r]")
    return parser


def main(top_block_cls=loopback, options=None):
    if options is None:
        options = argument_parser().parse_args()
    tb = top_block_cls(scenario=options.scenario, frames=options.frames)
    snippets_main_after_init(tb)
    def sig_handler(sig=None, frame=None):
        tb.stop()
        tb.wait()
        snippets_main_after_stop(tb)
        sys.exit(0)

    signal.signal(signal.SIGINT, sig_handler)
    signal.signal(signal.SIGTERM, sig_handler)

    tb.start()

    tb.wait()
    snippets_main_after_stop(tb)

if __name__ == '__main__':
    main()
