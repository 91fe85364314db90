"""Naming the interferers that nodes hear, in words and in JSON."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from coopradio.phy.link.diagnosis import advise_interference, name_interferers
from coopradio.phy.link.survey import DEPTH_SAMPLES, SHARE, Survey
from coopradio.phy.nodes import node_name

if TYPE_CHECKING:
    from coopradio.blocks import Node

# A node on a radio has time to spare, and each status line needs its own evidence.
_REAL_TIME_SHARE = 1 / 16
# An emulated interferer moves with the carrier, so retuning would not help.
_EMULATED_ADVICE = "In [[channel.interferers]], lower its snr_db or move its offset_hz."


def watch(*nodes: "Node", real_time: bool = False) -> None:
    """Give each receiver a survey, before its flowgraph starts. They share one budget."""
    share, depth = _REAL_TIME_SHARE if real_time else SHARE, DEPTH_SAMPLES // min(len(nodes), 4)
    for node in nodes:
        radio = node.scenario.radio
        node.survey = Survey(radio.sample_rate_hz, radio.carrier_hz, share, depth).watch(node)


def fields(*nodes: "Node") -> dict[str, Any]:
    """For a result. Like a rare counter, `interferers` is there once it is not empty."""
    found = [
        {"node": node_name(node.address).removeprefix("the "), **asdict(each)}
        for node in nodes
        if node.survey
        for each in node.survey.found()
    ]
    return {"interferers": found} if found else {}


def named(*nodes: "Node") -> list[str]:
    """A sentence for each node that hears any."""
    heard = ((node.survey.found(), node_name(node.address)) for node in nodes if node.survey)
    return [name_interferers(found, name) for found, name in heard if found]


def with_advice(text: str, *nodes: "Node", emulated: bool = False) -> str:
    """A message about lost frames, and then the interferers and what to do about them."""
    found = [each for node in nodes if node.survey for each in node.survey.found()]
    advice = _EMULATED_ADVICE if emulated and found else advise_interference(found)
    return " ".join(filter(None, [text, *named(*nodes), advice]))
