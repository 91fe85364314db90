"""The Plan: immutable data that says how one frame is sent."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from math import gcd
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coopradio.phy.coding import code_named
from coopradio.phy.constellation import MAX_BITS
from coopradio.phy.errors import InputError, nearest
from coopradio.phy.framing import frame_bits
from coopradio.phy.kernel import Bits, Indices, Reals
from coopradio.phy.loading import Loading

MAX_RELAYS = 8
MAX_NOTES, MAX_NOTE_LENGTH = 8, 500
MAX_POWER = 1e30
PLAN_ID_BYTES = 3
_BIT_COUNTS = set(range(MAX_BITS + 1))

Mode = Literal["af", "df", "df-crc", "df-snr"]
Combining = Literal["mrc", "weighted", "relayed"]


@dataclass(frozen=True, eq=False)
class Forwarding:
    """What one relay does in its slot. Arrays run over the carriers on which the relay sends.

    relay           which relay, from 0
    mode            af amplifies; df decodes and always forwards; df-crc forwards good frames;
                    df-snr forwards the carriers on which it expects under `threshold_ser`
    power           0 where it sends nothing. All zeros is a burst that only sounds the channel
    source_carrier  a permutation: carrier k repeats this one of the source's. None keeps them
    bits            a modulation of its own for the whole codeword. None repeats the symbols
    code            with `bits`, a code of its own. Its copy then counts only if it decodes alone
    """

    relay: int
    mode: Mode
    power: Reals
    source_carrier: Indices | None = None
    bits: Bits | None = None
    threshold_ser: float = 0.1
    code: str | None = None

    def __post_init__(self) -> None:
        if self.mode not in get_args(Mode):
            raise InputError(
                f'A relay has no mode "{self.mode}". {nearest(self.mode, get_args(Mode))}'
            )
        if not 0 <= self.relay < MAX_RELAYS:
            raise InputError(f"Relays are numbered from 0 to {MAX_RELAYS - 1}, not {self.relay}.")
        if not 0 < self.threshold_ser <= 1:
            raise InputError("A relay's threshold_ser must be above 0 and at most 1.")
        _store(self, relay=int(self.relay), threshold_ser=float(self.threshold_ser))
        _store(self, power=_power(self.power))
        count = len(self.power)
        if self.source_carrier is not None:
            if not np.array_equal(np.sort(self.source_carrier), np.arange(count)):
                raise InputError(f"source_carrier must hold each of 0 to {count - 1} once.")
            _store(self, source_carrier=_frozen(self.source_carrier, np.int64))
        if self.bits is not None:
            if self.mode not in ("df", "df-crc") or self.source_carrier is not None:
                raise InputError("Only df and df-crc, with no permutation, can change modulation.")
            _store(self, bits=_bits(self.bits, self.power))
        if self.code is not None:
            code_named(self.code)
            if self.bits is None:
                raise InputError("A relay with a code of its own needs its own bits too.")

    def from_source(self, values: NDArray[Any]) -> NDArray[Any]:
        """Rearrange the last axis from the source's carriers to the relay's."""
        return values if self.source_carrier is None else values[..., self.source_carrier]

    def to_source(self, values: NDArray[Any]) -> NDArray[Any]:
        """Undo `from_source`."""
        order = self.source_carrier
        return values if order is None else values[..., np.argsort(order)]


@dataclass(frozen=True, eq=False)
class Plan:
    """How one frame is sent. Arrays run over the data carriers, lowest frequency first.

    code       a name in `coopradio.phy.coding.CODES`
    bits       0 to 8 on each carrier; with a `split`, those of each layer
    power      the source's, relative to the reference; 0 exactly where there are no bits
    slots      the relay slots in order. Relays in one slot send at once, on disjoint carriers
    notes      what the planner wants the user to know. They are no part of the plan's identity
    split      the share of the power in a second, superposed layer, which alone is relayed
    combining  mrc trusts every copy; weighted trusts a DF copy no more than the relay's own
               reception; relayed ignores the direct copy, as plain multi-hop does
    stride     the interleaver's step over the loaded carriers. None spreads the bits widely
    spread     SC-FDE. A planner leaves it alone: it is set from the network's waveform
    """

    code: str
    bits: Bits
    power: Reals
    slots: Sequence[Sequence[Forwarding]] = ()
    notes: tuple[str, ...] = field(default=(), compare=False)
    split: float | None = None
    combining: Combining = "mrc"
    stride: int | None = None
    spread: bool = False

    def __post_init__(self) -> None:
        code_named(self.code)
        _store(self, power=_power(self.power), slots=tuple(map(tuple, self.slots)))
        _store(self, bits=_bits(self.bits, self.power), notes=tuple(self.notes))
        texts = all(isinstance(note, str) and len(note) <= MAX_NOTE_LENGTH for note in self.notes)
        if len(self.notes) > MAX_NOTES or not texts:
            raise InputError(
                f"A plan's notes are a list of up to {MAX_NOTES} texts, each of up to "
                f"{MAX_NOTE_LENGTH} characters."
            )
        relays = [forwarding.relay for _, forwarding in self.forwardings()]
        if len(set(relays)) < len(relays) or not all(self.slots):
            raise InputError("Each slot needs a relay, and a relay sends in one slot at most.")
        for _, forwarding in self.forwardings():
            self._check(forwarding)
        for slot in self.slots:
            if len(slot) > 1 and np.sum([each.power > 0 for each in slot], axis=0).max() > 1:
                raise InputError("Relays that share a slot must send on different carriers.")
        self._check_scheme()

    def _check_scheme(self) -> None:
        if self.combining not in get_args(Combining):
            choice = nearest(self.combining, get_args(Combining))
            raise InputError(f'A plan has no combining "{self.combining}". {choice}')
        if self.split is not None:
            _store(self, split=float(self.split))
            if not 0 < self.split < 1 or set(self.bits.tolist()) - {0} not in ({1}, {2}):
                raise InputError(
                    "Two layers need a split between 0 and 1, and all BPSK or all QPSK."
                )
        if self.stride is not None:
            _store(self, stride=int(self.stride))
            if not 0 < self.stride < 2**16 or gcd(self.stride, np.count_nonzero(self.bits)) != 1:
                raise InputError(
                    "A stride must share no factor with the number of loaded carriers."
                )
        _store(self, spread=bool(self.spread))
        if self.spread:
            loadings = (self.loading, *self.relay_loadings.values())
            uneven = any(np.ptp(each.bits) or np.ptp(each.power) for each in loadings)
            if uneven or any(each.mode == "df-snr" for _, each in self.forwardings()):
                raise InputError(
                    "SC-FDE spreads each symbol over all carriers, so they cannot be loaded or "
                    'forwarded one by one. Set waveform.kind = "ofdm".'
                )

    def _check(self, forwarding: Forwarding) -> None:
        if self.split is not None and forwarding.bits is None and forwarding.power.any():
            raise InputError("A relay of two layers sends only one, so it needs its own bits.")
        if len(forwarding.power) != len(self.power):
            raise InputError(
                f"Relay {forwarding.relay} has {len(forwarding.power)} powers, "
                f"but the plan has {len(self.power)} carriers."
            )
        unloaded = forwarding.from_source(self.bits) == 0
        if forwarding.bits is None and np.count_nonzero(forwarding.power[unloaded]):
            raise InputError(f"Relay {forwarding.relay} has power on a carrier with no bits.")

    def sounding(self, relay: int) -> "Plan":
        """With one more slot, in which a relay sends only enough to measure its link."""
        silent = Forwarding(relay, "df", np.zeros(len(self.bits)))
        return replace(self, slots=[*self.slots, [silent]])

    def forwardings(self) -> Iterator[tuple[int, Forwarding]]:
        """Each relay's part, with its slot. The source's slot is 0, so these count from 1."""
        for number, slot in enumerate(self.slots, start=1):
            for forwarding in slot:
                yield number, forwarding

    @cached_property
    def loading(self) -> Loading:
        """The source's loading."""
        return Loading(self.bits, self.power, self.stride, self.spread, self.layers > 1)

    @property
    def layers(self) -> int:
        """The payloads in one burst."""
        return 1 if self.split is None else 2

    @cached_property
    def relay_loadings(self) -> dict[int, Loading]:
        """Each relay's loading, by its number."""
        loadings = {}
        for _, each in self.forwardings():
            bits = each.from_source(self.bits) if each.bits is None else each.bits
            bits = _frozen(bits * (each.power > 0), np.uint8)
            loadings[each.relay] = Loading(bits, each.power, spread=self.spread)
        return loadings

    def coded_bits(self, payload_bytes: int, forwarding: Forwarding | None = None) -> int:
        """The length of one codeword, as the source or a relay sends it."""
        code = (forwarding and forwarding.code) or self.code
        return code_named(code).coded_bits(frame_bits(payload_bytes))

    @cached_property
    def digest(self) -> bytes:
        """A hash of the content, the same on every machine."""
        return hashlib.sha256(_content(self)).digest()

    @cached_property
    def id(self) -> int:
        """The start of the digest, which travels in each burst's header."""
        return int.from_bytes(self.digest[:PLAN_ID_BYTES], "big")

    def as_dict(self) -> dict[str, Any]:
        """The fields as plain lists and numbers, for JSON."""
        plain: dict[str, Any] = _plain(self)
        return plain

    @classmethod
    def from_dict(cls, plain: dict[str, Any]) -> "Plan":
        slots = [[Forwarding(**each) for each in slot] for slot in plain["slots"]]
        return cls(**{**plain, "slots": slots})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self.digest == other.digest

    def __hash__(self) -> int:
        return self.id


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, tuple):
        return list(map(_plain, value))
    if is_dataclass(value):
        return {each.name: _plain(getattr(value, each.name)) for each in fields(value)}
    return value


def _content(value: Any) -> bytes:
    if isinstance(value, np.ndarray):
        # Single precision hides the last-digit differences between maths libraries.
        return b"[%d]" % len(value) + value.astype("<f4").tobytes()
    if isinstance(value, tuple):
        return b"(" + b",".join(map(_content, value)) + b")"
    if isinstance(value, str | int | float):
        return repr(value).encode()
    # Defaults are left out, so that a new field changes no existing id.
    named = []
    for each in fields(value):
        held = getattr(value, each.name)
        if each.compare and (isinstance(held, np.ndarray) or held != each.default):
            named.append((each.name, held))
    return _content(tuple(named))


def _store(instance: object, **values: object) -> None:
    for name, value in values.items():
        object.__setattr__(instance, name, value)


def _frozen(values: ArrayLike, dtype: type) -> NDArray[Any]:
    array: NDArray[Any] = np.array(values, dtype)
    array.flags.writeable = False
    return array


def _power(values: ArrayLike) -> Reals:
    power = _frozen(np.add(values, 0.0), np.float64)  # adding turns −0.0 into 0.0
    if power.ndim != 1 or np.count_nonzero((power >= 0) & (power <= MAX_POWER)) < len(power):
        raise InputError(f"A plan needs one power for each carrier, from 0 to {MAX_POWER:g}.")
    return power


def _bits(values: ArrayLike, power: Reals) -> Bits:
    bits = np.asarray(values)
    if bits.shape != power.shape or not set(bits.tolist()) <= _BIT_COUNTS:
        raise InputError(f"A plan needs a whole number of bits, 0 to {MAX_BITS}, for each carrier.")
    if not np.count_nonzero(bits) or np.count_nonzero((bits > 0) != (power > 0)):
        raise InputError("A plan needs some bits, and power on exactly the carriers that have any.")
    return _frozen(bits, np.uint8)
