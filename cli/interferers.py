"""Naming the interferers that nodes hear, in words and in JSON."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from coopradio.phy.link.diagnosis import advise_interference, name_interferers
from coopradio.phy.link.survey import Survey
from coopradio.phy.nodes import node_name

if TYPE_CHECKING:
    from coopradio.blocks import Node


def watch(*nodes: "Node") -> None:
    """Give each receiver a survey, before its flowgraph starts."""
    for node in nodes:
        radio = node.scenario.radio
        node.survey = Survey(radio.sample_rate_hz, radio.carrier_hz).watch(node)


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


def with_advice(text: str, *nodes: "Node") -> str:
    """A message about lost frames, and then the interferers and what to do about them."""
    found = [each for node in nodes if node.survey for each in node.survey.found()]
    return " ".join(filter(None, [text, *named(*nodes), advise_interference(found)]))
