"""Known frames for one radio to send to itself, and what a receiver finds in a capture."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coopradio.hw.radio import Radio
from coopradio.phy.kernel import Complexes
from coopradio.phy.link.parcel import Burst, Parcel
from coopradio.phy.link.rehearsal import bursts_of, hear
from coopradio.phy.link.station import LinkReport, Station
from coopradio.phy.link.survey import Survey
from coopradio.phy.link.survey_tally import Interferer
from coopradio.phy.link.synchroniser import Synchroniser
from coopradio.phy.nodes import DESTINATION
from coopradio.scenario import Scenario

MAX_CAPTURE_SAMPLES = 2**24

_PAYLOAD_BYTES = 200
_RX_QUEUE_S = 0.15
_SETTLING_S = 0.02
_LEAST_SAMPLES = 256
_STRAY_DETECTIONS = 2


@dataclass(frozen=True)
class Findings:
    """`bursts` are those whose headers were read. `snr` is linear, a mean over data carriers."""

    bursts: list[Burst]
    frames_ok: int
    snr: float | None
    counters: dict[str, int]


class Probe:
    """Frames under the fallback plan with no relay. They bear another network's number."""

    def __init__(self, scenario: Scenario, frames: int) -> None:
        link = scenario.link
        self._network = scenario.changed(
            {
                "link.network": (link.network + 1) % 256,
                "link.relaying": "none",
                "planner.name": "fixed",
            }
        ).network()
        rng = np.random.default_rng(scenario.seed)
        self._payloads = [rng.bytes(_PAYLOAD_BYTES) for _ in range(frames)]
        self.bursts = bursts_of(self._network, self._payloads)

    def examine(self, samples: Complexes) -> Findings:
        station = Station(self._network, DESTINATION)
        reports, bursts = list[LinkReport](), list[Burst]()
        station.on_link.append(reports.append)
        station.on_burst.append(bursts.append)
        decoded = [batch for parcel in hear(station, samples) for batch in parcel.batches]
        good = {bytes(row) for batch in decoded for row in batch.values} & set(self._payloads)
        snr = float(np.median([report.snr.mean() for report in reports])) if reports else None
        return Findings(bursts, len(good), snr, station.counters)


def modem_self_test(scenario: Scenario) -> bool:
    """Whether a frame passes from the source's stages to the destination's, which loads them."""
    probe = Probe(scenario, 1)
    return probe.examine(probe.bursts[0]).frames_ok == 1


class Overheard(NamedTuple):
    """The bursts of the scenario's own nodes, all else that stands out, and the noise's power."""

    bursts: list[Burst]
    interferers: list[Interferer]
    noise: float


def overhear(scenario: Scenario, samples: Complexes) -> Overheard:
    station, radio = Station(scenario.network(), DESTINATION), scenario.radio
    survey = Survey(radio.sample_rate_hz, radio.carrier_hz, share=1).watch(station)
    bursts = _bursts(Synchroniser(station).push(samples))
    # Our own bursts are wideband too, whether their headers can be read or not.
    alone = not (bursts or station.counters["bursts_detected"] > _STRAY_DETECTIONS)
    return Overheard(bursts, survey.found(wideband=alone), survey.noise() or 0)


def listen(radio: Radio, count: int) -> Complexes:
    """At least `count` samples."""
    parts = [radio.read()]
    while (count := count - len(parts[-1])) > 0:
        parts.append(radio.read())
    return np.concatenate(parts)


def listen_settled(radio: Radio, listen_s: float) -> Complexes:
    """A capture from a radio that has just been tuned."""
    rate_hz = float(radio.settings["sample_rate_hz"])
    listen(radio, round(_SETTLING_S * rate_hz))
    return listen(radio, max(min(round(listen_s * rate_hz), MAX_CAPTURE_SAMPLES), _LEAST_SAMPLES))


def loop_back(radio: Radio, bursts: list[Complexes]) -> Complexes:
    """Send bursts, mute, and return all that was heard meanwhile."""

    def send() -> None:
        for burst in bursts:
            radio.send(burst)
        radio.mute()

    parts, room = [radio.read()], MAX_CAPTURE_SAMPLES
    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(send)
        while not sending.done():
            samples = radio.read()
            if (room := room - len(samples)) > 0:
                parts.append(samples)
    sending.result()
    return np.concatenate([*parts, listen(radio, queued_samples(radio))])


def queued_samples(radio: Radio) -> int:
    """How many samples may be read before one that is heard now."""
    return round(_RX_QUEUE_S * float(radio.settings["sample_rate_hz"])) + radio.latency_samples


def _bursts(parcels: list[Parcel]) -> list[Burst]:
    return [burst for parcel in parcels for batch in parcel.batches for burst in batch.bursts()]
