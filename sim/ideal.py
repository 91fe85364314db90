"""The `ideal` model: a gain and noise on each carrier, known perfectly to every node.

A trial is one burst over a fresh draw of every link, planned from that very draw. Trials that
share a plan go through the nodes' own functions together, along a leading axis.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from coopradio.phy.channel.noise import add_noise
from coopradio.phy.combining import combine
from coopradio.phy.kernel import Complexes, Floats, Indices, Reals
from coopradio.phy.link import side_channel
from coopradio.phy.link.addressing import usable_plan
from coopradio.phy.link.decoder import decode
from coopradio.phy.link.encoder import encode
from coopradio.phy.link.scoring import bit_errors, symbol_errors
from coopradio.phy.link.timetable import Turn, timetable
from coopradio.phy.nodes import DESTINATION, SOURCE
from coopradio.phy.observation import Observation
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.ofdm.training import pilots
from coopradio.phy.plan import Forwarding, Plan
from coopradio.phy.planning import ChannelState, Network
from coopradio.phy.planning.adaptation import checked_plan
from coopradio.phy.relaying import Relayed, forward, interpret
from coopradio.scenario import Scenario
from coopradio.scenario.world import World
from coopradio.sim.tally import COUNTS, Tally

_CHUNK_BITS = 2**18  # as many as keep the arrays in the cache
_LABEL = 0
_FADING, _DATA, _PLACE = 100, 101, 102  # random streams, apart from the World's


def simulate(scenario: Scenario, first: int, frames: int, genie: bool = False) -> Tally:
    """Send `frames` frames, in trials numbered from `first`.

    With `genie`, a decoding relay forwards exactly the symbols that it got right.
    """
    network, rng = scenario.network(), noise_rng(scenario, first)
    snr = link_snrs(scenario, first, frames)
    trials_by_plan: dict[Plan, list[int]] = {}
    trial_frames, left, notes = [], frames, Counter[str]()
    for trial, plan in enumerate(plans(scenario, snr)):
        trials_by_plan.setdefault(plan, []).append(trial)
        trial_frames.append(min(plan.layers, left))
        for note in plan.notes:
            notes[note] += trial_frames[-1]
        if (left := left - plan.layers) <= 0:
            break
    counts = {name: np.zeros(len(trial_frames)) for name in COUNTS}
    for plan, trials in trials_by_plan.items():
        counted = np.array([trial_frames[trial] for trial in trials])
        for name, values in send(network, plan, snr[trials], rng, genie, counted).items():
            counts[name][trials] = values
    return Tally.of(counts, notes)


def link_snrs(scenario: Scenario, first: int, count: int) -> Reals:
    """Draws of the channel: each carrier's linear SNR at reference power.

    The shape is (trials, links, carriers). The links are SD, then SR and RD of each relay in turn.
    """
    scenario.check_ideal()
    links = [(SOURCE, DESTINATION)]
    for relay in range(1, scenario.link.relays + 1):
        links += [(SOURCE, relay), (relay, DESTINATION)]
    world, grid = World(scenario), scenario.waveform.grid()
    means = world.draw_snrs(_rng(scenario, first, _PLACE), count)
    snr = np.empty((count, len(links), grid.data_carriers))
    for number, link in enumerate(links):
        profile = world.profile_of(*link)
        gains = profile.draw(
            _rng(scenario, first, _FADING, number), (count if profile.fades else 1,)
        )
        response = profile.response(gains, grid.data_frequencies)
        snr[:, number] = (response.real**2 + response.imag**2) * means[link][:, None]
    return snr * grid.carrier_gain


def noise_rng(scenario: Scenario, first: int) -> np.random.Generator:
    """The payloads and noise of the trials numbered from `first`."""
    return _rng(scenario, first, _DATA)


def _state(snr: Reals) -> ChannelState:
    # A copy, so that no planner can alter the channel.
    snr = snr.copy()
    return ChannelState(snr[0], snr[1::2], snr[2::2])


def plans(scenario: Scenario, snr: Reals) -> Iterator[Plan]:
    """The plan for each draw of `link_snrs`."""
    planner, network = scenario.make_planner(), scenario.network()
    length = network.payload_bytes
    plan = usable_plan(network, network.fallback, length)
    for trial in range(len(snr)):
        if planner.adaptive and (trial == 0 or not np.array_equal(snr[trial], snr[trial - 1])):
            chosen = checked_plan(planner, _state(snr[trial]), network)
            plan = usable_plan(network, chosen or network.fallback, length)
        yield plan


def send(
    network: Network,
    plan: Plan,
    snr: Reals,
    rng: np.random.Generator,
    genie: bool = False,
    frames: Indices | None = None,
) -> dict[str, Reals]:
    """One burst over each draw of `link_snrs`. Returns each of `COUNTS`, burst by burst.

    Given `frames`, only so many of each burst's layers count, and the rest is filling.
    """
    counts = {name: np.zeros(len(snr)) for name in COUNTS}
    counts["frames"][:] = plan.layers if frames is None else frames
    frame_bits = 8 * network.payload_bytes
    step = max(_CHUNK_BITS // frame_bits, 1)
    for start in range(0, len(snr), step):
        chunk = slice(start, start + step)
        sent = _send(network, plan, snr[chunk], counts["frames"][chunk], rng, genie)
        for name, values in sent.items():
            counts[name][chunk] = values
    counts["bits"] = frame_bits * counts["frames"]
    counts["bits_delivered"] = counts["bits"] - frame_bits * counts["frame_errors"]
    return counts


def _send(
    network: Network, plan: Plan, snr: Reals, frames: Reals, rng: np.random.Generator, genie: bool
) -> dict[str, Reals | float]:
    length, grid = network.payload_bytes, network.grid
    table, data = timetable(network, plan, length), rng.bytes(len(snr) * plan.layers * length)
    payloads = [data[start : start + length] for start in range(0, len(data), length)]
    symbols, gains = encode(payloads, plan, _LABEL), snr[:, :, None]

    copies = {SOURCE: observe(symbols, gains[:, 0] * plan.power, rng)}
    source_energy = _energy(symbols, plan.power)
    relay_energy, overhead = np.zeros(len(snr)), np.zeros(len(snr))
    overhead += _overhead(grid, table.turns[SOURCE])
    for _, forwarding in plan.forwardings():
        sender = forwarding.relay + 1
        turn = table.turns[sender]
        if not turn.payload:
            overhead += _overhead(grid, turn)
            continue
        heard = observe(symbols, gains[:, 2 * sender - 1] * plan.power, rng)
        if genie and forwarding.mode != "af":
            relayed = _forward_right_symbols(heard, symbols, plan, forwarding, length)
        else:
            relayed = forward(heard, plan, forwarding, length, _LABEL)
        arriving: Reals = gains[:, 2 * sender] * np.where(relayed.active, forwarding.power, 0.0)
        second_hop = observe(relayed.symbols, arriving, rng)
        copies[sender] = interpret(second_hop, plan, forwarding, relayed.snr, relayed.intact)
        relay_energy += _energy(relayed.symbols, forwarding.power)
        spoke = relayed.active.any(axis=(1, 2))
        side = side_channel.encode(relayed, forwarding.mode)[1]
        overhead += spoke * (_overhead(grid, turn) + _energy(side, np.ones(grid.data_carriers)))

    llr = combine(copies, plan, length, _LABEL).llr
    decoded = decode(llr, plan, length, _LABEL)
    errors: dict[str, ArrayLike] = {
        "frame_errors": [not ok for _, ok in decoded],
        "bit_errors": [
            0 if got == sent else bit_errors(sent, got)
            for sent, (got, _) in zip(payloads, decoded, strict=True)
        ],
        "symbol_errors": symbol_errors(payloads, llr, plan, _LABEL),
    }
    counted = np.arange(plan.layers) < frames[:, None]
    payload_energy = source_energy + relay_energy
    return {
        **{
            name: (np.reshape(each, counted.shape) * counted).sum(1)
            for name, each in errors.items()
        },
        "symbols": frames * plan.loading.scored_points(plan.coded_bits(network.payload_bytes)),
        "airtime_samples": table.period_samples,
        "energy": (payload_energy + overhead) * (grid.symbol_samples / grid.fft_size),
        "payload_energy": payload_energy,
        "relay_energy": relay_energy,
    }


def observe(symbols: Complexes, snr: Reals, rng: np.random.Generator) -> Observation:
    """Symbols in noise. Where the SNR is 0 the noise drowns them, so that nothing leaks."""
    w = np.minimum(snr, 1e30).astype(np.float32)
    z = np.zeros(symbols.shape, np.complex64)
    add_noise(z.reshape(-1), 1.0, rng)
    z.view(np.float32)[...] *= np.repeat(1 / np.sqrt(np.maximum(w, np.float32(1e-12))), 2, axis=-1)
    z += symbols
    return Observation(z, np.broadcast_to(w, z.shape))


def _forward_right_symbols(
    heard: Observation, sent: Complexes, plan: Plan, forwarding: Forwarding, length: int
) -> Relayed:
    """The relay of ideal symbol-level selection, which is told which symbols it got wrong."""
    always = replace(forwarding, mode="df")
    relayed = forward(heard, plan, always, length, _LABEL)
    if forwarding.bits is None:
        right = forwarding.from_source(sent)
    else:
        clean = Observation(sent, np.full(sent.shape, 1e6, np.float32))
        right = forward(clean, plan, always, length, _LABEL).symbols
    active = relayed.active & (np.abs(relayed.symbols - right) < 1e-4)
    return Relayed(relayed.symbols * active, active, relayed.snr, np.ones_like(relayed.intact))


def _energy(symbols: Complexes, power: Reals) -> Reals:
    parts: Floats = np.ascontiguousarray(symbols).view(np.float32)
    return (np.square(parts).sum(axis=1) * np.repeat(power, 2)).sum(axis=1)


def _overhead(grid: Grid, turn: Turn) -> float:
    """The energy of a burst's head and pilots, which this model pays for and does not need."""
    energy = grid.head_symbols * grid.used_carriers + turn.side * grid.pilot_carriers
    if grid.pilot_carriers and turn.payload:
        first = grid.head_symbols + turn.side + turn.gap
        energy += np.sum(np.abs(pilots(grid, first, turn.payload, turn.place, turn.sharers)) ** 2)
    return float(energy)


def _rng(scenario: Scenario, first: int, *use: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(scenario.seed, spawn_key=(first, *use)))
