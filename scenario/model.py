"""The Scenario: one validated experiment, and what each node derives from it alone."""

import dataclasses
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from coopradio.phy.channel import MAX_DOPPLER, TraceProfile
from coopradio.phy.constellation import MODULATIONS
from coopradio.phy.errors import InputError
from coopradio.phy.ofdm.acquisition import max_offset_carriers
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.planning import Forwarding, Network, Plan, Planner
from coopradio.scenario import interferers
from coopradio.scenario.channel import TRACE_KEYS, Channel
from coopradio.scenario.control import Control
from coopradio.scenario.named_files import take_in_files
from coopradio.scenario.planners import make_planner, planner_class
from coopradio.scenario.radio import Radio
from coopradio.scenario.sections import Link, Waveform
from coopradio.scenario.traces import trace_profile
from coopradio.scenario.validation import Section, validate

FORMAT_VERSION = 1


class Scenario(Section):
    """Make one with `coopradio.scenario.load`, and vary it with `changed`."""

    version: int = Field(FORMAT_VERSION, ge=1)
    seed: int = Field(1, ge=0, lt=2**63)
    radio: Radio = Radio()
    waveform: Waveform = Waveform()
    link: Link = Link()
    channel: Channel = Channel()
    control: Control = Control()
    planner: dict[str, Any] = Field(default_factory=dict)

    def changed(self, settings: Mapping[str, Any]) -> "Scenario":
        """A copy with other values, as in `scenario.changed({"channel.sd_snr_db": 3})`."""
        document = with_settings(self.model_dump(exclude_unset=True), settings)
        take_in_files(document, Path())
        scenario = validate(Scenario, document)
        scenario.check_planner()
        return scenario

    def as_dict(self) -> dict[str, Any]:
        """Every key, defaults included, as JSON holds it."""
        planner = {
            "name": self.planner.get("name", "fixed"),
            **dataclasses.asdict(self.make_planner()),
        }
        return {**self.model_dump(mode="json"), "planner": planner}

    def make_planner(self) -> Planner:
        return make_planner(self.planner)

    def network(self) -> Network:
        """What the nodes agree on."""
        link, grid = self.link, self.waveform.grid()
        return Network(
            grid,
            self._fallback(grid.data_carriers, link.relays),
            link.relays,
            link.payload_bytes,
            10 ** (link.peak_power_db / 10),
            link.network,
            link.guard_samples,
            link.turnaround_samples,
            bool(link.take_turns),
        )

    def for_exact_gains(self, carriers: int, relays: int) -> tuple[Planner, Network]:
        """For planning from given gains: no peak limit or margin applies unless it is set."""
        planner, network = self.make_planner(), self.network()
        if "margin_db" in planner.__dataclass_fields__:
            planner = make_planner({"margin_db": 0, **self.planner})
        network = dataclasses.replace(
            network,
            grid=Grid(carriers, 0, carriers, 0, spread=network.grid.spread),
            fallback=self._fallback(carriers, relays),
            relays=relays,
            peak_power=network.peak_power
            if "peak_power_db" in self.link.model_fields_set
            else np.inf,
        )
        self._check(planner, network)
        return planner, network

    def _fallback(self, carriers: int, relays: int) -> Plan:
        link, ones = self.link, np.ones(carriers)
        slots = []
        if link.relaying != "none":
            power, bits = ones * 10.0 ** (link.relay_power_db / 10), None
            if link.relay_modulation and link.relay_modulation != link.modulation:
                bits = np.full(carriers, MODULATIONS[link.relay_modulation], np.uint8)
            slots = [
                [Forwarding(relay, link.relaying, power, None, bits, link.threshold_ser)]
                for relay in range(relays)
            ]
        bits = np.full(carriers, MODULATIONS[link.modulation], np.uint8)
        combining = link.combining if slots else "mrc"
        power, spread = ones * 10 ** (link.power_db / 10), self.waveform.kind == "sc-fde"
        return Plan(link.code, bits, power, slots, combining=combining, spread=spread)

    @property
    def reach_hz(self) -> float:
        """The largest carrier offset that a receiver searches."""
        size = self.waveform.fft_size
        return max_offset_carriers(size) * self.radio.sample_rate_hz / size

    def check_emulation(self) -> None:
        """Refuse a channel that the emulated air cannot make, or no receiver can acquire."""
        grid, radio, air = self.waveform.grid(), self.radio, self.channel
        grid.check_on_air()
        if air.doppler_hz > (most := MAX_DOPPLER * radio.sample_rate_hz):
            raise InputError(
                f"channel.doppler_hz is {air.doppler_hz:g}. "
                f"Use at most {most:g} at this sample rate."
            )
        reach_hz = self.reach_hz
        if 2e-6 * air.clock_ppm * radio.carrier_hz > reach_hz:
            raise InputError(
                f"channel.clock_ppm is {air.clock_ppm:g}, so two nodes may be further apart than "
                f"the {reach_hz:g} Hz that a receiver searches. Use at most "
                f"{reach_hz / radio.carrier_hz / 2e-6:.3g}, or raise radio.sample_rate_hz."
            )
        interferers.check_offsets(air.interferers, radio.carrier_hz, radio.sample_rate_hz)
        for number, entry in enumerate(air.interferers):
            entry.check(f"{interferers.KEY}.{number}", radio.sample_rate_hz)
        self.trace_profiles()

    def trace_profiles(self) -> list[TraceProfile]:
        """The profiles of the SD, SR and RD links, if they follow traces."""
        air, rate_hz = self.channel, self.radio.sample_rate_hz
        keys = air.trace_interval_s, air.trace_bandwidth_hz, rate_hz
        return [trace_profile(Path(name), *keys, self.waveform.grid()) for name in air.traces]

    def check_ideal(self) -> None:
        """Refuse a channel that is more than a gain and noise on each subcarrier."""
        if keys := self.channel.waveform_keys:
            raise InputError(
                f"The ideal model has only a gain and noise on each subcarrier, so it cannot "
                f"honour channel.{keys[0]}. Remove that, or sweep with --model waveform."
            )
        self.trace_profiles()

    @model_validator(mode="before")
    @classmethod
    def _known_version(cls, given: Any) -> Any:
        version = given.get("version") if isinstance(given, Mapping) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"This scenario has version {version}, and this coopradio reads up to version "
                f"{FORMAT_VERSION}. Upgrade coopradio."
            )
        return given

    @model_validator(mode="after")
    def _fits(self) -> Self:
        for key in ("sr_snr_db", "rd_snr_db", "relay_positions", "relay_paths"):
            values = getattr(self.channel, key)
            if isinstance(values, list) and len(values) != self.link.relays:
                raise InputError(
                    f"channel.{key} has {len(values)} entries, but link.relays is "
                    f"{self.link.relays}. Give one for each relay."
                )
        interferers.check_receivers(self.channel.interferers, self.link.relays)
        return self

    def check_planner(self) -> None:
        """Refuse a planner that can never work on this scenario's network."""
        self._check(self.make_planner(), self.network())

    def _check(self, planner: Planner, network: Network) -> None:
        if planner.by_carrier and network.grid.spread:
            raise InputError(
                f'The "{self.planner["name"]}" planner treats carriers one by one, but SC-FDE '
                'spreads each symbol over all of them. Set waveform.kind = "ofdm".'
            )
        planner.check(network)


def with_settings(document: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's tables with some `section.key` values replaced."""
    result = deepcopy(dict(document))
    if "planner.name" in settings and isinstance(old := result.get("planner"), dict):
        # The old planner's own keys would be unknown to the new one.
        kind, former = (
            planner_class(settings["planner.name"]),
            planner_class(old.get("name", "fixed")),
        )
        for key in former.__dataclass_fields__.keys() - kind.__dataclass_fields__.keys():
            old.pop(key, None)
    profile = str(settings.get("channel.profile", "trace")).strip().lower()
    if profile != "trace" and isinstance(old := result.get("channel"), dict):
        for key in TRACE_KEYS:
            old.pop(key, None)
    in_entries = {}
    for path, value in settings.items():
        section, dot, key = path.partition(".")
        if not dot:
            result[path] = deepcopy(value)
        elif isinstance(table := result.setdefault(section, {}), dict):
            if path.startswith((f"{interferers.KEY}.", f"{interferers.KEY}[")):
                in_entries[path] = value
            else:
                table[key] = deepcopy(value)
        else:
            raise InputError(f"There is no key {path}, as {section} is not a section.")
    if in_entries and isinstance(result["channel"], dict):
        interferers.set_in_entries(result["channel"], in_entries)
    return result
