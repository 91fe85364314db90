"""What a live view needs beside the stock Qt sinks: the link's state as streams, and its knobs."""

import time
from collections import deque
from collections.abc import Sequence

import numpy as np

from coopradio.blocks.base import DONE, Block, Buffers
from coopradio.blocks.node import Node
from coopradio.blocks.stages import require_role
from coopradio.control.controller import Controller
from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Reals
from coopradio.phy.link.station import LinkReport, Outcome, Reception
from coopradio.phy.planning.adaptation import channel_state

_UPDATE_S = 0.1
_COPIES = 2  # GNU Radio 3.10's vector sink draws the item after the one that it has read
_GOODPUT_FRAMES = 64
_FLOOR_DB = -20


class Monitor(Block):
    """Ten times a second, the link as a destination and any relays in this process last saw it.

    Six ports give a vector over the data carriers: SD, SR and RD SNR in dB (the best relay's),
    bits, source power and relay power. The seventh gives the goodput in bit/s/Hz. Each update
    is given twice. It ends after the destination's other blocks.
    """

    def __init__(self, node: Node, relays: Sequence[Node] = ()) -> None:
        require_role(self, node, "destination")
        vector = np.dtype((np.float32, (node.network.grid.data_carriers,)))
        super().__init__(node, outputs=[*[vector] * 6, np.float32], bulk=False)
        self.set_output_multiple(_COPIES)
        self._network, self._plan = node.network, node.network.fallback
        self._last = False
        self._snr: dict[tuple[int, int], Reals] = {}
        self._arrivals: deque[tuple[int, int]] = deque(maxlen=_GOODPUT_FRAMES)
        for receiver in (node, *relays):
            receiver.on_link.append(self._measured)
        node.on_reception.append(self._received)
        node.on_outcome.append(self._decoded)

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        if self._last:
            return DONE
        ours = (each for each in self.wiring.blocks.values() if isinstance(each, Block))
        others = [each for each in ours if each.node is self.node and not isinstance(each, Monitor)]
        self._last = bool(others) and all(each.stopped for each in others)
        time.sleep(_UPDATE_S)
        state, plan = channel_state(dict(self._snr), self._network), self._plan
        links = (state.sd, state.sr.max(axis=0, initial=0), state.rd.max(axis=0, initial=0))
        relayed = sum(each.to_source(each.power) for _, each in plan.forwardings())
        shown = [10 * np.log10(np.maximum(snr, 10 ** (_FLOOR_DB / 10))) for snr in links]
        shown += [plan.bits * plan.layers, plan.power, relayed, self._goodput()]
        for output, value in zip(outputs, shown, strict=True):
            output[:_COPIES] = value
        return _COPIES

    def _goodput(self) -> float:
        arrivals = self._arrivals.copy()
        if len(arrivals) < 2:
            return 0.0
        first, _ = arrivals.popleft()
        return sum(bits for _, bits in arrivals) / max(arrivals[-1][0] - first, 1)

    def _measured(self, report: LinkReport) -> None:
        self._snr[report.sender, report.receiver] = report.snr.astype(np.float64)

    def _received(self, reception: Reception) -> None:
        self._plan = reception.plan

    def _decoded(self, outcome: Outcome) -> None:
        self._arrivals.append((outcome.time, 8 * len(outcome.payload) * outcome.ok))


class PlannerChoice:
    """Switches a running controller's planner. The scenario's own planner keeps its settings."""

    def __init__(self, controller: Controller, name: str) -> None:
        if not isinstance(controller, Controller):
            raise InputError("Planner Choice needs a Controller in the same flowgraph.")
        self._controller = controller
        self.set_planner(name)

    def set_planner(self, name: str) -> None:
        scenario = self._controller.scenario
        if name != scenario.planner.get("name", "fixed"):
            scenario = scenario.changed({"planner": {"name": name}})
        self._controller.coordinator.adaptation.planner = scenario.make_planner()
