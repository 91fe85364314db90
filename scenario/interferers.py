"""The `[[channel.interferers]]` entries. Each kind has its own keys."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from coopradio.phy.channel import Playback, transmissions
from coopradio.phy.errors import InputError, nearest
from coopradio.phy.nodes import node_names
from coopradio.scenario.played import played
from coopradio.scenario.text import excerpt
from coopradio.scenario.validation import Decibels, Section, validate

KEY = "channel.interferers"
MAX_INTERFERERS = 256

_LEVEL = "Give its level as snr_db, over the noise: a link's SNR less the SIR that you want."
_PLACE = "Give offset_hz, which counts from radio.carrier_hz."
_OTHER_WORDS = {
    **dict.fromkeys(("sir", "sir_db", "sinr_db", "jsr_db", "power_db", "power_dbm"), _LEVEL),
    **dict.fromkeys(("frequency_hz", "freq_hz", "centre_hz", "center_hz", "carrier_hz"), _PLACE),
    **dict.fromkeys(("path", "filename"), 'Did you mean "file"?'),
    "type": 'Did you mean "kind"?',
}
"""What people type, where the key that is spelt most alike would mislead."""

Offset = Annotated[float, Field(ge=-1e12, le=1e12)]


class _Entry(Section):
    snr_db: Decibels = 20
    receivers: list[str] | None = None

    def heard_by(self, node: int, relays: int) -> bool:
        names = node_names(relays)
        return self.receivers is None or node in (names[name] for name in self.receivers)

    def centre_hz(self, rate_hz: float) -> float:
        """Where its transmission's 0 Hz lies, from the carrier."""
        return getattr(self, "offset_hz", 0.0)

    def check(self, key: str, rate_hz: float) -> None:
        """Refuse what cannot be emulated at this sample rate."""


class Tone(_Entry):
    kind: Literal["tone"] = "tone"
    offset_hz: Offset = 0

    def transmission(self, rate_hz: float, rng: np.random.Generator) -> transmissions.Transmission:
        return transmissions.Tone()


class Fsk(_Entry):
    kind: Literal["fsk"] = "fsk"
    offset_hz: Offset = 0
    deviation_hz: float = Field(default=10e3, ge=0, le=1e9)
    symbol_rate_hz: float = Field(default=10e3, ge=1e-3, le=1e9)
    burst_s: float = Field(default=5e-3, ge=1e-9, le=1e6)
    duty: float = Field(default=0.3, ge=1e-6, le=1)

    def transmission(self, rate_hz: float, rng: np.random.Generator) -> transmissions.Transmission:
        deviation, symbol_rate = self.deviation_hz / rate_hz, self.symbol_rate_hz / rate_hz
        return transmissions.Fsk(deviation, symbol_rate, self.burst_s * rate_hz, self.duty, rng)

    def check(self, key: str, rate_hz: float) -> None:
        if (width_hz := 2 * self.deviation_hz + self.symbol_rate_hz) > rate_hz:
            raise InputError(
                f"{key} is {width_hz:g} Hz wide, and radio.sample_rate_hz is {rate_hz:g}. "
                "Lower its deviation_hz or its symbol_rate_hz."
            )
        if self.burst_s * rate_hz < 1:
            raise InputError(
                f"{key}.burst_s is {self.burst_s:g}, under one sample. Use {1 / rate_hz:g} or more."
            )


class Impulses(_Entry):
    kind: Literal["impulses"] = "impulses"
    length_samples: int = Field(default=20, ge=1, le=10**5)
    interval_samples: float = Field(default=5000, ge=1, le=1e12)

    def transmission(self, rate_hz: float, rng: np.random.Generator) -> transmissions.Transmission:
        return transmissions.Impulses(self.length_samples, self.interval_samples, rng)


class Recording(_Entry):
    kind: Literal["recording"] = "recording"
    file: str = ""
    format: str | None = None
    sample_rate_hz: float | None = Field(default=None, gt=0, le=1e12)
    offset_hz: Offset = 0

    def transmission(self, rate_hz: float, rng: np.random.Generator) -> transmissions.Transmission:
        return self._played(rate_hz)[0]

    def centre_hz(self, rate_hz: float) -> float:
        return self._played(rate_hz)[1]

    def check(self, key: str, rate_hz: float) -> None:
        if not self.file:
            raise InputError(f"{key} is a recording with no file. Name it in {key}.file.")
        try:
            self._played(rate_hz)
        except InputError as error:
            message = str(error).replace("--format cu8", 'format = "cu8"')
            raise InputError(f"{key}: {message}") from None

    def _played(self, rate_hz: float) -> tuple[Playback, float]:
        return played(Path(self.file), self.format, self.sample_rate_hz, rate_hz, self.offset_hz)


Interferer = Tone | Fsk | Impulses | Recording
KINDS: dict[str, type[Interferer]] = {
    "tone": Tone,
    "fsk": Fsk,
    "impulses": Impulses,
    "recording": Recording,
}


def read_entries(given: Any) -> list[Interferer]:
    """The entries from their tables, with messages that name the one that is wrong."""
    entries = _listed(given)
    if len(entries) > MAX_INTERFERERS:
        raise InputError(f"{KEY} has {len(entries)} entries. Give at most {MAX_INTERFERERS}.")
    return [
        entry if isinstance(entry, Interferer) else _read(entry, f"{KEY}.{number}")
        for number, entry in enumerate(entries)
    ]


def check_receivers(entries: list[Interferer], relays: int) -> None:
    names = node_names(relays)
    for number, entry in enumerate(entries):
        for name in entry.receivers or []:
            if name not in names:
                raise InputError(
                    f'{KEY}.{number}.receivers names "{excerpt(name)}", and link.relays is '
                    f"{relays}. {nearest(name, names)}"
                )


def check_offsets(entries: list[Interferer], carrier_hz: float, rate_hz: float) -> None:
    """A radio frequency that was given as an offset would never be heard."""
    for number, entry in enumerate(entries):
        offset_hz = getattr(entry, "offset_hz", 0.0)
        if offset_hz > max(carrier_hz / 2, 10 * rate_hz):
            raise InputError(
                f"{KEY}.{number}.offset_hz is {offset_hz:.9g}, but it counts from "
                f"radio.carrier_hz, which is {carrier_hz:.9g}. For an interferer at that "
                f"frequency, write {offset_hz - carrier_hz:.9g}."
            )


def set_in_entries(channel: dict[str, Any], settings: Mapping[str, Any]) -> None:
    """Apply settings such as channel.interferers.0.snr_db. The next free number adds an entry."""
    changes: dict[int, dict[str, Any]] = {}
    for path, value in settings.items():
        if not (found := re.fullmatch(rf"{KEY}\.([0-9]{{1,6}})\.(\w+)", path)):
            raise InputError(
                f"There is no key {excerpt(path)}. Give the interferer's number, from 0, and one "
                f"of its keys, as in {KEY}.0.snr_db."
            )
        changes.setdefault(int(found[1]), {})[found[2]] = value
    entries = channel["interferers"] = _listed(channel.get("interferers", []))
    for number, values in sorted(changes.items()):
        if number > len(entries):
            raise InputError(
                f"There is no {KEY}.{number}, as the scenario has {len(entries)} and they count "
                f"from 0. To add one, set the keys of {KEY}.{len(entries)}."
            )
        old = dict(entries[number]) if number < len(entries) else {}
        if "kind" in values:
            # The old kind's own keys would mean nothing to the new one.
            former, kind = (_kind(each, f"{KEY}.{number}") for each in (old, values))
            for key in former.model_fields.keys() - kind.model_fields.keys():
                old.pop(key, None)
        entries[number : number + 1] = [old | values]


def _listed(given: Any) -> list[Any]:
    entries = list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(entry, Mapping | Interferer) for entry in entries):
        raise InputError(f"{KEY} is a list of tables. Write [[{KEY}]] above the keys of each.")
    return entries


def _kind(entry: Mapping[str, Any], key: str) -> type[Interferer]:
    name = str(entry.get("kind", "tone")).strip().lower()
    if name not in KINDS:
        raise InputError(f'{key}.kind cannot be "{excerpt(name)}". {nearest(name, KINDS)}')
    return KINDS[name]


def _read(entry: Mapping[str, Any], key: str) -> Interferer:
    kind, values = _kind(entry, key), dict(entry)
    for name in entry:
        if name in _OTHER_WORDS:
            raise InputError(f"There is no key {key}.{name}. {_OTHER_WORDS[name]}")
        homes = [f'"{word}"' for word, each in KINDS.items() if name in each.model_fields]
        if homes and name not in kind.model_fields:
            raise InputError(
                f'{key}.{name} means nothing to the kind "{kind.model_fields["kind"].default}". '
                f"Remove it, or set {key}.kind to {' or '.join(homes)}."
            )
    if isinstance(names := values.get("receivers"), str):
        names = names.strip("[]").split(",")  # as a shell leaves a list, without its quotes
    if isinstance(names, list | tuple):
        values["receivers"] = [str(name).strip().lower() for name in names]
    return validate(kind, values, prefix=f"{key}.")
