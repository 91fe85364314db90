"""What the tests share: nodes run stage by stage, the installed command, and some statistics."""

import json
import subprocess
import sys
from math import ceil
from pathlib import Path

import numpy as np
from scipy import stats

from coopradio.phy import channel
from coopradio.phy.channel.interpolation import REACH_SAMPLES
from coopradio.phy.channel.propagation import Propagation, whole_blocks
from coopradio.phy.link.addressing import Frame, address, usable_plan
from coopradio.phy.link.combiner import Combiner
from coopradio.phy.link.decoder import Decoder
from coopradio.phy.link.demodulator import Demodulator
from coopradio.phy.link.encoder import Encoder
from coopradio.phy.link.forwarder import Forwarder
from coopradio.phy.link.modulator import Modulator
from coopradio.phy.link.parcel import Parcel, through
from coopradio.phy.link.station import Station
from coopradio.phy.link.synchroniser import Synchroniser
from coopradio.phy.link.timetable import timetable
from coopradio.phy.nodes import DESTINATION
from coopradio.phy.observation import Observation
from coopradio.phy.ofdm.fft import fft_room
from coopradio.phy.ofdm.grid import REFERENCE_RMS
from coopradio.phy.ofdm.modulation import modulate
from coopradio.phy.ofdm.spectrum import tables
from coopradio.scenario import load
from coopradio.scenario.world import World

ROOT = Path(__file__).parent.parent
COMMAND = str(Path(sys.executable).with_name("coopradio"))


def network(**keys):
    """A network from scenario keys written as section__key."""
    return load(settings={key.replace("__", "."): value for key, value in keys.items()}).network()


def station(net, place, plan=None):
    node = Station(net, place)
    if plan:
        node.learn(plan)
    return node


def modulated(grid, carriers):
    samples = np.empty((len(carriers), grid.symbol_samples), np.complex64)
    modulate(np.complex64(carriers), tables(grid), fft_room(grid.fft_size), samples)
    return samples.ravel()


def payloads(count, length, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.bytes(length) for _ in range(count)]


def send(net, data, plan=None, jitter=23):
    """The source's stream. Frames start at every place within the detector's steps."""
    source, now, batches = station(net, 0), net.guard_samples, []
    plan = usable_plan(net, plan or net.fallback, max(map(len, data)))
    frames = [Frame(payload, sequence) for sequence, payload in enumerate(data)]
    for sequence in range(0, len(data), plan.layers):
        batches.append(address(source, [frames[sequence : sequence + plan.layers]], plan, [now]))
        now += timetable(net, plan, len(data[sequence])).samples
        now += net.guard_samples + sequence % jitter
    parcel = Parcel(batches, now + 8 * net.grid.symbol_samples)
    return Modulator(source).push(Encoder(source).push(parcel)).samples


def hear(node, stream, *stages, chunk=100_000):
    synchroniser, chain, out = Synchroniser(node), [stage(node) for stage in stages], []
    for first in range(0, len(stream), chunk):
        for parcel in synchroniser.push(stream[first : first + chunk]):
            out += through(chain, parcel).batches
    return out


def relay(net, stream, index=0, plan=None):
    """A relay's stream, and the relay."""
    node = station(net, index + 1, plan)
    parcel = Parcel(hear(node, stream, Demodulator, Forwarder), len(stream))
    return Modulator(node).push(parcel).samples[: len(stream)], node


def receive(net, stream, plan=None, node=None, chunk=100_000):
    """The payloads that a destination delivers, and its counters."""
    node = node or station(net, DESTINATION, plan)
    batches = hear(node, stream, Demodulator, Combiner, Decoder, chunk=chunk)
    return [bytes(row) for batch in batches for row in batch.values], node.counters


def propagate(samples, link):
    """All that a receiver with no noise hears of `samples`, to the end of the last echo."""
    delays = link.delay_samples + link.fading.profile.delays_samples
    ringing = REACH_SAMPLES if link.clock_ratio != 1 or np.any(delays % 1) else 0
    length = ceil((len(samples) + delays.max() + ringing) / link.clock_ratio)
    out = np.zeros(whole_blocks(length), np.complex64)
    Propagation(link).add(out, 0, np.complex64(samples), 0)
    return out[:length]


def path(stream, snr_db, profile=None, offset=0.0, ppm=0.0, delay=0.0, doppler=0.0, seed=0):
    """A stream as it arrives, at a level that `noisy` turns into this SNR."""
    fading = channel.Fading(profile or channel.awgn(), doppler, np.random.default_rng(seed))
    gain = 10 ** (snr_db / 20) / REFERENCE_RMS
    heard = propagate(stream, channel.Link(fading, gain, delay, offset, 1 + ppm * 1e-6))
    return np.pad(heard, (0, max(len(stream) - len(heard), 0)))[: len(stream)]


def gaussian(rng, shape):
    return (
        rng.standard_normal((*np.atleast_1d(shape), 2), np.float32) * np.float32(0.5**0.5)
    ).view(np.complex64)[..., 0]


def noisy(stream, seed=0):
    return stream + gaussian(np.random.default_rng(seed), len(stream))


def observe(symbols, snr, rng):
    """Unit-power symbols through white noise, at a linear SNR for each carrier."""
    w = np.broadcast_to(np.float32(snr), symbols.shape).copy()
    return Observation(symbols + gaussian(rng, symbols.shape) / np.sqrt(w), w)


def plausible(errors, trials, probability):
    """Whether a count lies in the central 99.9% of its binomial distribution."""
    low, high = stats.binom.interval(0.999, trials, probability)
    return low <= errors <= high


def coopradio(*arguments, cwd=None, status=0, timeout=200):
    """Run the installed command, and check its exit status and that it shows no traceback."""
    done = subprocess.run(
        [COMMAND, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, timeout=timeout
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def coopradio_json(*arguments, **keywords):
    return json.loads(coopradio(*arguments, "--json", **keywords).stdout)


def sets(**keys):
    """--set options from keys written as section__key."""
    return [
        part
        for key, value in keys.items()
        for part in ("--set", f"{key.replace('__', '.')}={value}")
    ]


def overheard(scenario, count, receiver=DESTINATION, trial=0, sent=None, chunk=None):
    """What a node hears when the source sends `sent`, or nothing, and the relays are silent."""
    world, total = World(scenario, trial), count + count // 500 + 2 * channel.LATENCY_SAMPLES
    air, streams = (
        world.air(receiver),
        np.zeros((len(world.senders(receiver)), total), np.complex64),
    )
    if sent is not None:
        streams[0, : len(sent)] = sent
    parts, chunk = [], chunk or total
    for start in range(0, total, chunk):
        for index, stream in enumerate(streams):
            air.push(index, stream[start : start + chunk])
        parts.append(air.pull(chunk))
    return np.concatenate([*parts, air.pull()])[:count]
