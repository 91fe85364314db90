"""The emulated world of one scenario and seed: its oscillators, links, interferers and noise.

Only the emulator, the `ideal` model and the keeper of virtual time may look at this.
"""

from functools import cached_property
from math import ceil

import numpy as np

from coopradio.phy import channel
from coopradio.phy.kernel import Reals
from coopradio.phy.link.cadence import Cadence
from coopradio.phy.link.station import Station
from coopradio.phy.nodes import DESTINATION, SOURCE
from coopradio.phy.ofdm.grid import REFERENCE_RMS
from coopradio.scenario import cell
from coopradio.scenario.front_ends import front_end
from coopradio.scenario.model import Scenario

NOISE_POWER = 1e-5
"""Every receiver's noise, so that a link at 30 dB arrives at the level at which it was sent."""

# Each use of randomness has its own stream, so that changing one setting leaves the rest alone.
_CLOCK, _FADING, _PATH, _NOISE, _PLACE, _INTERFERER, _INTERFERER_PATH = range(7)
_TRACE, _TRANSMITTER, _RECEIVER = range(7, 10)
_LATEST_START = 2**36  # samples into a transmission


class World:
    """Nodes go by their addresses. Each `trial` is an independent draw.

    At its first sample, the fades, traces and interferers have been running for `since_s`.
    """

    def __init__(self, scenario: Scenario, trial: int = 0, since_s: float = 0) -> None:
        self._since_samples = round(since_s * scenario.radio.sample_rate_hz)
        self._scenario, self._settings, self._trial = scenario, scenario.channel, trial
        self._traces = scenario.trace_profiles()
        self.profile = self._profile(self._settings.paths)

    def senders(self, receiver: int) -> range:
        """Whom a node hears. A relay has no use for other relays, so it hears the source alone."""
        return range(1 + self._scenario.link.relays if receiver == DESTINATION else 1)

    def snr(self, sender: int, receiver: int) -> float:
        """A link's mean linear SNR at reference power, over the whole sampled band."""
        return float(self._snrs[sender, receiver][0])

    def draw_snrs(self, rng: np.random.Generator, count: int) -> dict[tuple[int, int], Reals]:
        """`snr` by (sender, receiver), for so many draws of the source's place and shadowing."""
        settings, relays = self._settings, self._scenario.link.relays
        sd, sr, rd = self._unshadowed(rng, count)
        if settings.shadowing_db or settings.rd_shadowing_db:
            sd = sd * _shadows(rng, settings.shadowing_db, sd.shape)
            sr = sr * _shadows(rng, settings.shadowing_db, sr.shape)
            rd = rd * _shadows(rng, settings.rd_shadowing_db, rd.shape)
        snrs = {(SOURCE, DESTINATION): sd * settings.direct}
        for relay in range(relays):
            snrs[SOURCE, relay + 1], snrs[relay + 1, DESTINATION] = sr[:, relay], rd[:, relay]
        return snrs

    def profile_of(self, sender: int, receiver: int) -> channel.Profile:
        """A link's profile. `profile` is the direct link's."""
        if self._traces:
            return self._traces[_kind_of_link(sender, receiver)]
        paths, node = self._settings.relay_paths, max(sender, receiver)
        return self.profile if paths is None or node == SOURCE else self._profile(paths[node - 1])

    def clock_rate(self, node: int) -> float:
        """A node's oscillator over its nominal frequency, for carrier and sample clock alike."""
        return 1 + self._rng(_CLOCK, node).uniform(-1, 1) * self._settings.clock_ppm * 1e-6

    def link(self, sender: int, receiver: int) -> channel.Link:
        radio, settings = self._scenario.radio, self._settings
        ratio = self.clock_rate(sender) / self.clock_rate(receiver)
        delay, turns = self._rng(_PATH, sender, receiver).random(2)
        return channel.Link(
            self._fading(sender, receiver),
            gain=self.gain(self.snr(sender, receiver)),
            delay_samples=delay * settings.delay_samples,
            offset=(ratio - 1) * radio.carrier_hz / radio.sample_rate_hz,
            clock_ratio=ratio,
            phase=2 * np.pi * turns,
        )

    def air(self, receiver: int) -> channel.Air:
        """What one node hears. Its inputs are the `senders`, in order."""
        self._scenario.check_emulation()
        rng, dc_db, clip_db = (
            self._rng(_NOISE, receiver),
            self._settings.dc_db,
            self._settings.clip_db,
        )
        dc = 0j if dc_db is None else _above_noise(dc_db) * np.exp(2j * np.pi * rng.random())
        links = [self.link(sender, receiver) for sender in self.senders(receiver)]
        clip_level = None if clip_db is None else _above_noise(clip_db)
        transmitters = [self.distortion(sender, True) for sender in self.senders(receiver)]
        rough = self.interferers(receiver), transmitters, self.distortion(receiver, False)
        return channel.Air(links, NOISE_POWER, rng, dc, clip_level, *rough)

    def distortion(self, node: int, sending: bool) -> channel.Distortion | None:
        """What a node's front end does to a stream, if anything. All who listen hear the same."""
        if not self._settings.waveform_keys:
            return None
        rng = self._rng(_TRANSMITTER if sending else _RECEIVER, node)
        front = front_end(self._settings, self._scenario.radio, sending, rng)
        return None if front.ideal else channel.Distortion(front, rng, sending)

    def interferers(
        self, receiver: int, tuned_hz: float | None = None, edge: float = 0.5
    ) -> list[channel.Interferer]:
        """What reaches a receiver from other users of the band.

        It is tuned to the scenario's carrier unless told otherwise, and passes ±`edge` of its rate.
        """
        radio, heard = self._scenario.radio, []
        tuned_hz = radio.carrier_hz if tuned_hz is None else tuned_hz
        for number, entry in enumerate(self._settings.interferers):
            if not entry.heard_by(receiver, self._scenario.link.relays):
                continue
            rng, ratio = self._rng(_INTERFERER, number), 1 / self.clock_rate(receiver)
            start = int(rng.integers(_LATEST_START)) + self._since_samples
            frequency_hz = radio.carrier_hz + entry.centre_hz(radio.sample_rate_hz)
            interferer = channel.Interferer(
                entry.transmission(radio.sample_rate_hz, rng),
                gain=_above_noise(entry.snr_db),
                offset=(frequency_hz * ratio - tuned_hz) / radio.sample_rate_hz,
                phase=2 * np.pi * self._rng(_INTERFERER_PATH, number, receiver).random(),
                clock_ratio=ratio,
                start=start,
                edge=edge,
            )
            heard.append(interferer)
        return heard

    def cadence(self, source: Station) -> Cadence:
        """The source's clock, which allows for the time that this air takes."""
        control, senders = self._scenario.control, self.senders(DESTINATION)
        longest = max(self.profile_of(each, DESTINATION).delays_samples.max() for each in senders)
        delay = ceil(longest + self._settings.delay_samples)
        return Cadence(
            source, control.replan_frames, control.feedback_frames, channel.LATENCY_SAMPLES, delay
        )

    @staticmethod
    def gain(snr: float) -> float:
        """The amplitude gain of a link with this linear SNR."""
        return float(np.sqrt(snr * NOISE_POWER) / REFERENCE_RMS)

    @cached_property
    def _snrs(self) -> dict[tuple[int, int], Reals]:
        return self.draw_snrs(self._rng(_PLACE), 1)

    def _unshadowed(self, rng: np.random.Generator, count: int) -> tuple[Reals, Reals, Reals]:
        """SD (count,), SR and RD (count, relays). With distances, sd_snr_db holds at distance 1."""
        settings, shape = self._settings, (count, self._scenario.link.relays)
        if settings.cell:
            lengths = cell.distances(rng, *shape, settings.relay_radius)
        elif settings.relay_positions is not None:
            x, y = np.reshape(settings.relay_positions, (-1, 2)).T
            lengths = np.ones(1), np.hypot(x, y), np.hypot(1 - x, y)
        else:
            lengths = None
        if lengths is None:
            given = settings.sd_snr_db, settings.sr_snr_db, settings.rd_snr_db
            sd, sr, rd = (10 ** (np.asarray(snr_db) / 10) for snr_db in given)
        else:
            at_one = 10 ** (settings.sd_snr_db / 10)
            sd, sr, rd = (at_one * length**-settings.path_loss_exponent for length in lengths)
        return np.broadcast_to(sd, count), np.broadcast_to(sr, shape), np.broadcast_to(rd, shape)

    def _fading(self, sender: int, receiver: int) -> channel.Fading | channel.Replay:
        profile, settings = self.profile_of(sender, receiver), self._settings
        if not isinstance(profile, channel.TraceProfile):
            doppler = settings.doppler_hz / self._scenario.radio.sample_rate_hz
            rng = self._rng(_FADING, sender, receiver)
            return channel.Fading(profile, doppler, rng, self._since_samples)
        # Links that share a file lie evenly apart in it. Files recorded together stay in step.
        links, file = [(SOURCE, DESTINATION)], settings.traces[_kind_of_link(sender, receiver)]
        for relay in range(1, self._scenario.link.relays + 1):
            links += [(SOURCE, relay), (relay, DESTINATION)]
        sharing = [each for each in links if settings.traces[_kind_of_link(*each)] == file]
        place = sharing.index((sender, receiver)) / len(sharing)
        place += self._since_samples / (profile.step_samples * len(profile.rows))
        return channel.Replay(profile, self._rng(_TRACE).random() + place)

    def _profile(self, paths: int) -> channel.Profile:
        settings, rate_hz = self._settings, self._scenario.radio.sample_rate_hz
        match settings.profile:
            case "awgn":
                return channel.awgn()
            case "rayleigh":
                return channel.rayleigh()
            case "hiperlan2-a":
                return channel.hiperlan2_a(rate_hz)
            case "uniform":
                return channel.uniform(paths)
            case "exponential":
                return channel.exponential(paths, settings.decay_samples)
            case "trace":
                return self._traces[0]
            case "taps":
                values = [complex(*tap) if isinstance(tap, tuple) else tap for tap in settings.taps]
                delays_ns = settings.tap_delays_ns
                return channel.taps(values, delays_ns and np.multiply(delays_ns, 1e-9 * rate_hz))

    def _rng(self, use: int, *nodes: int) -> np.random.Generator:
        key = (self._trial, use, *(node - DESTINATION for node in nodes))
        if use == _NOISE and self._since_samples:
            key += (self._since_samples,)
        return np.random.default_rng(np.random.SeedSequence(self._scenario.seed, spawn_key=key))


def _kind_of_link(sender: int, receiver: int) -> int:
    """0 for SD, 1 for SR and 2 for RD."""
    return 2 if sender != SOURCE else int(receiver != DESTINATION)


def _above_noise(decibels: float) -> float:
    return float(np.sqrt(NOISE_POWER) * 10 ** (decibels / 20))


def _shadows(rng: np.random.Generator, deviation_db: float, shape: tuple[int, ...]) -> Reals:
    """Log-normal power gains with a median of 1."""
    return np.power(10.0, rng.normal(0, deviation_db, shape) / 10)
