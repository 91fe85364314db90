"""A headless node's status line: what happened since the last one, and advice if frames fail."""

import time
from collections import Counter
from collections.abc import Callable, Mapping
from math import inf

import numpy as np

from coopradio.blocks import Node
from coopradio.control.airtime import round_s
from coopradio.control.client import RealTimeClient
from coopradio.phy.link.diagnosis import (
    advise,
    advise_control,
    advise_interference,
    advise_radio,
    name_interferers,
)
from coopradio.phy.link.station import LinkReport
from coopradio.phy.link.survey_tally import Interferer
from coopradio.phy.nodes import node_name

_SHOWN = {
    "source": {
        "frames_sent": "sent",
        "frames_resent": "again",
        "frames_acknowledged": "acknowledged",
    },
    "relay": {
        "bursts_detected": "bursts",
        "headers_ok": "headers",
        "bursts_forwarded": "forwarded",
    },
    "destination": {
        "bursts_detected": "bursts",
        "headers_ok": "headers",
        "frames_ok": "frames",
        "frames_bad": "bad",
    },
}
_AGAIN_S = 20
_GRACE_S = 5  # for the other nodes to start
_RARE = ("datagrams_dropped", "datagrams_oversize", "frames_abandoned", "messages_dropped")


class Status:
    """`more` gives further parts of the line, such as how much of a file has come."""

    def __init__(self, node: Node, radio: Mapping[str, int], more: Callable[[], list[str]]) -> None:
        self._node, self._radio, self._more = node, radio, more
        self._started = self._shown_at = time.monotonic()
        self._before: Counter[str] = Counter()
        self._links: dict[int, LinkReport] = {}
        self._advised_at: dict[str, float] = {}
        self._heard_at, self._round_s = self._started + _GRACE_S, round_s(node.scenario)
        node.on_link.append(lambda report: self._links.update({report.sender: report}))

    def lines(self) -> list[str]:
        """The status line, then any advice that has not been given lately."""
        node, now = self._node, time.monotonic()
        counts = Counter({**dict(node.counters), **dict(self._radio)})
        recent, seconds = counts - self._before, now - self._shown_at
        self._before, self._shown_at = counts, now
        parts = [", ".join(f"{word} {recent[key]}" for key, word in _SHOWN[node.role].items())]
        links, self._links = self._links, {}
        if links:
            parts.append("SNR " + ", ".join(map(_snr, (links[each] for each in sorted(links)))))
        if node.role == "destination":
            prefixes = node.envelope_bytes * recent["frames_ok"]
            parts.append(
                f"{8e-3 * max(recent['bytes_delivered'] - prefixes, 0) / seconds:.0f} kbit/s"
            )
        parts += self._more()
        interferers = node.survey.found_lately() if node.survey else []
        parts += [_interference(interferers)] if interferers else []
        parts += [f"{key.replace('_', ' ')} {recent[key]}" for key in _RARE if recent[key]]
        advice = [advise_radio(recent)]
        if isinstance(client := node.client, RealTimeClient):
            parts.append("controller " + ("up" if client.connected else "DOWN"))
            advice.append(None if client.connected else advise_control(recent))
        if recent["bursts_detected"]:
            self._heard_at = now
        # Silence between trains is no fault.
        if recent["bursts_detected"] or now - self._heard_at > 2 * self._round_s:
            advice.append(failing := advise(recent, node.role, node.client is not None))
            advice.append(advise_interference(interferers) if failing else None)
        due = [
            text for text in advice if text and now - self._advised_at.get(text, -inf) > _AGAIN_S
        ]
        self._advised_at |= dict.fromkeys(due, now)
        if interferers and advise_interference(interferers) in due:
            due[-1] = f"{name_interferers(interferers, node_name(node.address))} {due[-1]}"
        line = f"{node.name} {now - self._started:.0f} s | {' | '.join(parts)}"
        return [line, *(f"  {text}" for text in due)]


def _interference(found: list[Interferer]) -> str:
    """The strongest, in brief."""
    first, more = found[0], f", and {len(found) - 1} more" * (len(found) > 1)
    place = "" if first.kind == "impulses" else f" {first.frequency_hz / 1e6:.3f} MHz"
    return f"interferer: {first.kind}{place} {first.snr_db:.0f} dB{more}"


def _snr(report: LinkReport) -> str:
    sender = node_name(report.sender).removeprefix("the ")
    return f"{sender} {10 * np.log10(report.snr.mean() + 1e-10):.1f} dB"
