"""BICM over groups of amplifying relays, chosen from the links' statistics (Islam 2011)."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from coopradio.phy.errors import InputError
from coopradio.phy.interleaver import spreading_stride
from coopradio.phy.link.network import Network
from coopradio.phy.plan import MAX_RELAYS, Forwarding, Plan
from coopradio.phy.planning.carrier_sharing import MAX_PATTERNS, patterns_searched
from coopradio.phy.planning.error_events import worst_events
from coopradio.phy.planning.grouping import ranked
from coopradio.phy.planning.link_statistics import Hops, Statistics, link_statistics
from coopradio.phy.planning.pairwise_error import Bicm, Grouping
from coopradio.phy.planning.planner import ChannelState, Planner, check_range

# Estimates wander, so a grouping is kept until another's log₁₀ J is this much lower.
_HYSTERESIS = 0.1
_EVENT_STRIDE = 13 / 60  # of the band, which lays a short error event across it
_UNCODED = 'relays in a group add diversity only under a code, such as link.code = "conv-k3-1/2"'


@dataclass(frozen=True)
class Groups(Planner):
    """The code, the modulation and the powers are those of `[link]`.

    groups       how many relay slots there are. A slot's relays share the carriers
    selection    subset: the relays that give the least error bound. all: every relay that is
                 heard, in the best grouping. single: the best relay alone
    max_relays   the most in a subset
    members      the groups themselves, such as [[0, 1], [2]], in place of any search
    allocation   uniform deals out carriers evenly; non-uniform gives more to richer links
    interleaver  rectangular, the paper's, puts neighbouring bits on neighbouring carriers
    """

    groups: int = 1
    selection: Literal["subset", "all", "single"] = "subset"
    max_relays: int = MAX_RELAYS
    members: list[list[int]] | None = None
    allocation: Literal["uniform", "non-uniform"] = "uniform"
    interleaver: Literal["spreading", "rectangular"] = "spreading"

    def check(self, network: Network) -> None:
        check_range("groups", self.groups, 1, MAX_RELAYS)
        check_range("max_relays", self.max_relays, 1, MAX_RELAYS)
        if self.members is not None:
            _check_members(self.members, network.relays)
            largest = max(map(len, self.members))
        else:
            most = min(self._most or MAX_RELAYS, network.relays)
            if not network.relays:
                raise InputError(
                    'The "groups" planner needs a relay. Set link.relays to 1 or more.'
                )
            if self.groups > most:
                raise InputError(
                    f"planner.groups is {self.groups}, but each group needs a relay, and "
                    f"link.relays, planner.selection and planner.max_relays allow {most}. "
                    "Use fewer groups or more relays."
                )
            largest = most - self.groups + 1
        code = network.fallback.code
        searched = patterns_searched(largest, worst_events(code))
        if self.allocation == "non-uniform" and searched > MAX_PATTERNS:
            raise InputError(
                f"Non-uniform allocation for {largest} relays in a group under {code} would "
                f"search {searched:,} patterns, and the limit is {MAX_PATTERNS:,}. Use smaller "
                'groups, link.code = "conv-k3-1/2" or planner.allocation = "uniform".'
            )

    def plan(self, state: ChannelState, network: Network) -> Plan | None:
        bicm, fallback = _bicm(network, self.interleaver, self.allocation), network.fallback
        source, second_hop = network.fallback_powers
        direct, relays = link_statistics(state, network.grid)
        direct = _at(direct, source)
        relays = [(_at(first, source), _at(second, second_hop)) for first, second in relays]
        grouping = self._choose(bicm, relays, direct, state)
        if not grouping and not direct.snr:
            return None
        slots = af_slots(bicm, grouping, relays, second_hop)
        notes = (_UNCODED,) if fallback.code == "none" and network.relays > self.groups else ()
        return Plan(fallback.code, fallback.bits, fallback.power, slots, notes, stride=bicm.stride)

    @property
    def _most(self) -> int | None:
        return {"all": None, "subset": self.max_relays, "single": 1}[self.selection]

    def _choose(
        self, bicm: Bicm, relays: list[Hops], direct: Statistics, state: ChannelState
    ) -> Grouping:
        if self.members is not None:
            heard = (
                tuple(relay for relay in group if all(hop.snr for hop in relays[relay]))
                for group in self.members
            )
            return tuple(filter(None, heard))
        choices = ranked(bicm, relays, self.groups, self._most, direct)
        best, least = next(choices, ((), 0.0))
        if state.history:
            slots = state.history[-1].plan.slots
            used = (tuple(each.relay for each in slot if each.power.any()) for slot in slots)
            last = tuple(filter(None, used))
            for grouping, bound in choices:
                if bound > least + _HYSTERESIS:
                    break
                if grouping == last:
                    return last
        return best


def af_slots(
    bicm: Bicm, grouping: Grouping, relays: list[Hops], power: float = 1.0
) -> list[list[Forwarding]]:
    """A slot for each group, in which each relay amplifies its own carriers."""
    slots = []
    for group in grouping:
        owners = bicm.owners(group, relays)
        slots.append(
            [
                Forwarding(relay, "af", power * (owners == relay))
                for relay in group
                if relay in owners
            ]
        )
    return slots


@lru_cache(maxsize=16)
def _bicm(network: Network, interleaver: str, allocation: str) -> Bicm:
    fallback, frequencies = network.fallback, tuple(network.grid.data_frequencies.tolist())
    stride = spreading_stride(len(frequencies), _EVENT_STRIDE) if interleaver == "spreading" else 1
    bits = int(np.max(fallback.bits))
    return Bicm(fallback.code, bits, frequencies, stride, allocation == "uniform")


def _at(link: Statistics, power: float) -> Statistics:
    return Statistics(link.snr * power, link.paths)


def _check_members(members: list[list[int]], relays: int) -> None:
    named = [relay for group in members for relay in group]
    if not (members and all(members)) or len(set(named)) < len(named):
        raise InputError(
            "planner.members needs a relay in each group, and no relay twice, as in [[0, 1], [2]]."
        )
    for relay in named:
        if not 0 <= relay < relays:
            raise InputError(
                f"planner.members names relay {relay}, but link.relays is {relays} and relays "
                "are numbered from 0. Change the one or the other."
            )
