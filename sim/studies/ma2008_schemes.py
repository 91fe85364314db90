"""The set-up of Ma 2008, section V, and its schemes as settings of one scenario."""

from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, Literal

import numpy as np

from coopradio.phy.framing import CRC_BYTES
from coopradio.phy.kernel import Reals
from coopradio.phy.planning import ChannelState, Forwarding, Network, Plan, Planner
from coopradio.phy.planning.margin import Margin
from coopradio.scenario import Scenario, load
from coopradio.sim import ideal
from coopradio.sim.tally import COUNTS, Tally

TARGET_SER = 1e-4
BATCHES = 20
CASES = {"I": (10, 1), "II": (1, 10), "III": (4, 4)}
"""The mean SR and RD power gains, where SD has 1."""

_FLAWLESS_DB = 70


@dataclass(frozen=True)
class DirectLoading(Planner):
    """The SD-adaptive baseline: load for the direct link alone, and repeat at the same power."""

    relaying: Literal["af", "df", "df-snr"] = "df-snr"

    def plan(self, state: ChannelState, network: Network) -> Plan | None:
        alone = replace(state, sr=np.zeros_like(state.sr))
        plan = Margin(target_ser=TARGET_SER, margin_db=0).plan(alone, network)
        return plan and replace(plan, slots=[[Forwarding(0, self.relaying, plan.power)]])


@dataclass(frozen=True)
class Scheme:
    """
    settings   on top of the paper's set-up
    levels_db  how far the noise is lowered from that for which the scheme was loaded
    flawless   the relay hears the source without error
    """

    settings: dict[str, Any]
    levels_db: tuple[float, ...]
    genie: bool = False
    flawless: bool = False
    cases: tuple[str, ...] = tuple(CASES)

    @property
    def loaded(self) -> bool:
        return "planner.name" in self.settings

    def scenario(self, case: str, blocks: int, level_db: float = 0) -> Scenario:
        """64 carriers and 256 bits a block. A frame, with its CRC, fills `blocks` of them."""
        sr_db, rd_db = (level_db + 10 * np.log10(CASES[case])).tolist()
        return load(
            settings={
                "radio.sample_rate_hz": 20e6,
                "waveform.cp_samples": 8,
                "waveform.data_carriers": 64,
                "waveform.pilot_carriers": 0,
                "link.payload_bytes": 32 * blocks - CRC_BYTES,
                "link.modulation": "16qam",
                "link.peak_power_db": 100,
                "channel.profile": "hiperlan2-a",
                "channel.sd_snr_db": level_db,
                "channel.sr_snr_db": level_db + _FLAWLESS_DB if self.flawless else sr_db,
                "channel.rd_snr_db": rd_db,
                **self.settings,
            }
        )


@dataclass(frozen=True)
class Draws:
    """Some channel draws of one scheme in one case."""

    scheme: str
    case: str
    blocks: int
    first: int
    count: int

    def measure(self) -> tuple[list[Tally], Reals]:
        """The paper's method: load once for each draw, and send at every level of noise.

        Beside each level's tally come the counts of `BATCHES` parts, as (batches, levels, COUNTS).
        """
        scheme = SCHEMES[self.scheme]
        scenario = scheme.scenario(self.case, self.blocks)
        network, rng = scenario.network(), ideal.noise_rng(scenario, self.first)
        snr = ideal.link_snrs(scenario, self.first, self.count)
        levels = 10 ** (np.array(scheme.levels_db)[:, None, None] / 10)
        sent = []
        for plan, run in groupby(enumerate(ideal.plans(scenario, snr)), key=lambda pair: pair[1]):
            draws = snr[[number for number, _ in run], None] * levels
            sent.append(ideal.send(network, plan, np.concatenate(draws), rng, scheme.genie))
        counts = {name: np.concatenate([each[name] for each in sent]) for name in COUNTS}
        tallies = [
            Tally.of({name: each[level :: len(levels)] for name, each in counts.items()}, {})
            for level in range(len(levels))
        ]
        by_draw = np.stack([*counts.values()], axis=-1).reshape(self.count, len(levels), -1)
        return tallies, np.array([by_draw[n::BATCHES].sum(axis=0) for n in range(BATCHES)], float)


def _levels(first: float, last: float, step: float) -> tuple[float, ...]:
    return tuple(np.arange(first, last + step / 2, step).tolist())


def _margin(rule: str, ratio: float | str) -> dict[str, Any]:
    return {
        "planner.name": "margin",
        "planner.rule": rule,
        "planner.power_ratio": ratio,
        "planner.target_ser": TARGET_SER,
        "planner.margin_db": 0,
    }


def _direct(relaying: str) -> dict[str, Any]:
    return {"planner.name": f"{__name__}:DirectLoading", "planner.relaying": relaying}


_NEAR = (-6.0, -4.0, -2.5, -1.5, -0.7, 0.0, 0.7)
_BELOW = (-8.0, -6.0, -4.0, -3.0, -2.2, -1.5, -0.8)
SCHEMES = {
    "OSLS, flexible ratio": Scheme(_margin("osls", "flexible"), _NEAR),
    "ISLS, flexible ratio": Scheme(_margin("isls", "flexible"), _NEAR, genie=True),
    "ISLS, flexible ratio, outage relay": Scheme(_margin("isls", "flexible"), _levels(-5, 4, 1.5)),
    "AF, flexible ratio": Scheme(_margin("af", "flexible"), _NEAR),
    "OSLS, ratio 1": Scheme(_margin("osls", 1.0), _NEAR),
    "ISLS, ratio 1": Scheme(_margin("isls", 1.0), _NEAR, genie=True),
    "ISLS, ratio 1, outage relay": Scheme(
        _margin("isls", 1.0), (-5, -2, 0, 2, 4, 7, 10, 13, 16, 19)
    ),
    "AF, ratio 1": Scheme(_margin("af", 1.0), _NEAR),
    "loading, no relay": Scheme(
        {**_margin("af", "flexible"), "link.relays": 0}, _NEAR, cases=("I",)
    ),
    "non-adaptive DF": Scheme({"link.relaying": "df-snr"}, _levels(13, 43, 3)),
    "SD-adaptive DF": Scheme(_direct("df-snr"), (-8, -5, -2, 0, 2, 5, 8, 12, 16, 20)),
    "non-adaptive AF": Scheme({"link.relaying": "af"}, _levels(13, 34, 3)),
    "SD-adaptive AF": Scheme(_direct("af"), _BELOW),
    "non-adaptive DF, error-free relay": Scheme(
        {"link.relaying": "df"}, _levels(13, 34, 3), flawless=True, cases=("I",)
    ),
    "SD-adaptive DF, error-free relay": Scheme(_direct("df"), _BELOW, flawless=True, cases=("I",)),
}
