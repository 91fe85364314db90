"""A whole link, a flowgraph for each node, on stand-in USRPs that share one air."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import permutations
from types import SimpleNamespace

import numpy as np
import pytest
import radio_rig
from gnuradio import blocks as stock
from gnuradio import gr
from radio_rig import scenario, until
from rig import network, noisy, path, payloads, receive, send
from standin_air import Link
from standin_uhd import NOISE_RMS

from coopradio import blocks
from coopradio.control.transfer import PREFIX_BYTES
from coopradio.hw.radio import open_radio
from coopradio.hw.usrp import HEADROOM
from coopradio.phy.link.timetable import timetable
from coopradio.phy.ofdm.grid import REFERENCE_RMS

FRAMES = 40  # more than a train holds
WEAK_DB = 9
DELAY = 7
LO_ERRORS_HZ = {"source": 1800, "destination": -1100, "relay0": 400, "relay1": -1500}


def join(devices, direct_snr_db):
    """The source reaches the relays at 30 dB. Everyone reaches the destination at this SNR."""
    for sender, receiver in permutations(devices, 2):
        snr_db = direct_snr_db if "destination" in (sender, receiver) else 30
        gain = 10 ** (snr_db / 20) * NOISE_RMS / (REFERENCE_RMS * HEADROOM)
        cfo_hz = LO_ERRORS_HZ[sender] - LO_ERRORS_HZ[receiver]
        devices[sender].air.links[devices[sender], devices[receiver]] = Link(gain, DELAY, cfo_hz)


def run(node, radio, folder):
    graph, heard = blocks.Flowgraph(), blocks.RadioSource(node, radio)
    if node.role == "destination":
        graph.add_destination(node, heard, blocks.FileSink(node, folder / "out"))
    elif node.role == "relay":
        graph.chain(graph.add_relay(node, heard), blocks.RadioSink(node, radio))
    else:
        graph.chain(heard, stock.null_sink(gr.sizeof_gr_complex))
        modulator = graph.add_source(node, blocks.FileSource(node, folder / "in"))
        graph.chain(modulator, blocks.RadioSink(node, radio))
    with radio:
        graph.execute()


def transfer(folder, snr_db, controlled=False, **keys):
    """Send a file, and check that it arrives whole."""
    # These two run on the computer's clock, which the air does not stop.
    setup = scenario(radio__tx_gain_db=30, control__stale_s=600, control__give_up_s=200, **keys)
    (folder / "in").write_bytes(data := payloads(1, FRAMES * setup.link.payload_bytes)[0])
    controller = blocks.Controller(setup, real_time=True) if controlled else None
    places = {f"relay{index}": ("relay", index) for index in range(setup.link.relays)}
    places |= {"destination": ("destination", 0), "source": ("source", 0)}
    nodes = {name: blocks.Node(setup, *at, controller, True) for name, at in places.items()}
    radios, jobs, receptions = {}, {}, []
    nodes["destination"].on_reception.append(receptions.append)
    with (
        radio_rig.usrps(nodes, real_time=True) as devices,
        ThreadPoolExecutor(len(nodes)) as pool,
        ExitStack() as stack,
    ):
        join(devices, snr_db)
        for name, node in nodes.items():
            radio = open_radio(f"usrp:serial={name}", setup, name != "destination")
            radios[name] = stack.enter_context(radio)
            stack.callback(setattr, node, "stopping", True)
            job = jobs[name] = pool.submit(run, node, radio, folder)
            until(lambda r=radio, job=job: r.counters["samples_received"] or job.done())
        jobs["source"].result(200)
        net, air = nodes["source"].network, devices["source"].air
        end = air.now + net.relays * net.turnaround_samples + 2 * net.slack_samples
        until(lambda: air.now > end)
        for name, node in nodes.items():
            node.stopping = True
            jobs[name].result(200)
    assert (folder / "out").read_bytes() == data
    assert not any(device.blocks["tx"].gain_db for device in devices.values() if device.bursts)
    return SimpleNamespace(nodes=nodes, radios=radios, devices=devices, receptions=receptions)


def starts(device):
    return np.array([first + np.flatnonzero(samples)[0] for first, samples, _ in device.bursts])


def check_slots(link):
    net, sent = link.nodes["source"].network, starts(link.devices["source"])
    turns = timetable(net, net.fallback, net.payload_bytes + PREFIX_BYTES).turns
    for relay in range(net.relays):
        device, counters = link.devices[f"relay{relay}"], link.radios[f"relay{relay}"].counters
        assert (counters["bursts_late"], counters["bursts_delayed"]) == (0, 0)
        assert [timed for _, _, timed in device.bursts] == [True] * len(sent)
        errors = starts(device) - (sent + DELAY + turns[relay + 1].delay_samples)
        # A receiver places a burst's start within its cyclic prefix.
        assert np.abs(errors).max() <= net.grid.cp_samples / 2


@pytest.mark.parametrize(
    "keys",
    [
        {"link__modulation": "16qam", "link__relay_modulation": "qpsk"},
        {"link__relays": 2, "link__take_turns": False},
    ],
    ids=["a slower relay", "two relays in one slot"],
)
def test_a_file_arrives_and_every_copy_lands_in_its_slot_and_is_combined(tmp_path, keys):
    link = transfer(tmp_path, 20, link__code="conv-k7-1/2", **keys)
    check_slots(link)
    senders = [set(each.copies) for each in link.receptions]
    assert senders == [set(range(len(link.nodes) - 1))] * FRAMES


def test_two_copies_that_are_each_too_weak_carry_a_file_under_a_controller(tmp_path):
    link = transfer(tmp_path, WEAK_DB, controlled=True, link__relaying="df-crc")
    check_slots(link)
    sent = link.nodes["source"].counters
    assert sent["frames_acknowledged"] == FRAMES
    assert sent["frames_resent"] <= FRAMES / 10
    direct = network(link__relaying="none")
    alone, _ = receive(direct, noisy(path(send(direct, payloads(FRAMES, 500)), WEAK_DB)))
    assert len(alone) < FRAMES / 2
