"""What a planner is: a pure function from channel state to a Plan, with its settings."""

from dataclasses import dataclass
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
    """

    sd: Reals
    sr: Reals
    rd: Reals

    def lowered(self, margin_db: float) -> "ChannelState":
        """The same links, each weaker by a margin."""
        factor = 10 ** (-margin_db / 10)
        return ChannelState(self.sd * factor, self.sr * factor, self.rd * factor)


@dataclass(frozen=True)
class Planner:
    """A frozen dataclass whose fields are its keys under `[planner]` in a scenario."""

    adaptive: ClassVar[bool] = True
    """False if the plan does not depend on the channel, so that no link needs measuring."""

    def check(self, network: Network) -> None:
        """Raise InputError if these settings can never work on this network."""

    def plan(self, state: ChannelState, network: Network) -> Plan | None:
        """The plan for this channel, or None if it can carry nothing."""
        raise NotImplementedError


def check_range(key: str, value: float, least: float, most: float) -> None:
    """Refuse a planner's setting outside its range."""
    if not least <= value <= most:
        raise InputError(f"planner.{key} is {value:g}. Set it between {least:g} and {most:g}.")
