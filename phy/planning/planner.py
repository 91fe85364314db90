"""What a planner is: a pure function from channel state to a Plan, with its settings."""

from dataclasses import dataclass, replace
from typing import ClassVar

from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Reals
from coopradio.phy.link.network import Network
from coopradio.phy.plan import Plan


@dataclass(frozen=True, eq=False)
class ChannelState:
    """Each link's linear SNR at reference power, by data carrier. 0 where a link is unheard.

    sd  (carriers,)         source to destination
    sr  (relays, carriers)  source to each relay
    rd  (relays, carriers)  each relay to the destination

    `history` has the latest decisions, oldest first. It is empty where the gains are exact.
    """

    sd: Reals
    sr: Reals
    rd: Reals
    history: tuple["Decision", ...] = ()

    def lowered(self, margin_db: float) -> "ChannelState":
        """The same links, each weaker by a margin."""
        factor = 10 ** (-margin_db / 10)
        return replace(self, sd=self.sd * factor, sr=self.sr * factor, rd=self.rd * factor)


@dataclass(frozen=True, eq=False)
class Decision:
    """A plan, the state for which it was made, and the fate so far of frames heard under it."""

    state: ChannelState
    plan: Plan
    arrived: int = 0
    failed: int = 0


@dataclass(frozen=True)
class Planner:
    """A frozen dataclass whose fields are its keys under `[planner]` in a scenario."""

    adaptive: ClassVar[bool] = True
    """False if the plan does not depend on the channel, so that no link needs measuring."""
    by_carrier: ClassVar[bool] = True
    """False if it treats all carriers alike, as SC-FDE needs."""
    sounds_relays: ClassVar[bool] = False
    """True if it decides for itself when an unused relay's link is worth measuring."""

    def check(self, network: Network) -> None:
        """Raise InputError if these settings can never work on this network."""

    def plan(self, state: ChannelState, network: Network) -> Plan | None:
        """The plan for this channel, or None if it can carry nothing."""
        raise NotImplementedError


def check_range(key: str, value: float, least: float, most: float) -> None:
    """Refuse a planner's setting outside its range."""
    if not least <= value <= most:
        raise InputError(f"planner.{key} is {value:g}. Set it between {least:g} and {most:g}.")
