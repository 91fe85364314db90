"""Watches an emulation for its report, in memory that does not grow with the run."""

from collections.abc import Sequence
from threading import Lock

import numpy as np

from coopradio.cli.spectrogram import Spectrogram
from coopradio.phy.kernel import Reals
from coopradio.phy.link.station import LinkReport, Outcome, Reception, Station, Transmission
from coopradio.phy.planning import ChannelState, Plan
from coopradio.phy.planning.adaptation import channel_state

_BINS = 128
_RECEPTIONS = 32


class Recorder:
    """
    plan        the last one used
    receptions  some frames, evenly spread over the run
    """

    def __init__(self, source: Station, relays: Sequence[Station], destination: Station) -> None:
        self._network = source.network
        self.plan: Plan = source.network.fallback
        self.receptions: list[Reception] = []
        self.spectrogram = Spectrogram(destination)
        self._seen, self._every = 0, 1
        self._snr: dict[tuple[int, int], Reals] = {}
        # For each series, the count and the sum of its values in each bin of time.
        self._series: dict[str, Reals] = {}
        self._bin_samples = 2**14
        self._starts: dict[int, int] = {}
        self._lock = Lock()
        source.on_transmission.append(self._sent)
        destination.on_reception.append(self._received)
        destination.on_outcome.append(self._decoded)
        for receiver in (*relays, destination):
            receiver.on_link.append(self._measured)

    def state(self) -> ChannelState:
        """Each link as last measured."""
        return channel_state(self._snr, self._network)

    def timeline(self, sample_rate_hz: float) -> dict[str, list[float | None]]:
        """By bin of time: frames sent and arrived, and the means of the other series."""
        empty = np.zeros((2, _BINS))
        sent = self._series.get("frames_sent", empty)[0]
        used = np.flatnonzero(sent)
        series = {
            "time_s": (used + 0.5) * self._bin_samples / sample_rate_hz,
            "frames_sent": sent[used],
            "frames_ok": self._series.get("frames_ok", empty)[0, used],
        }
        for name, (count, total) in sorted(self._series.items()):
            with np.errstate(invalid="ignore"):
                series.setdefault(name, (total / count)[used].round(3))
        return {
            name: [None if np.isnan(v) else v for v in each.tolist()]
            for name, each in series.items()
        }

    def _add(self, name: str, time: int, value: float) -> None:
        with self._lock:
            while time >= _BINS * self._bin_samples:
                self._bin_samples *= 2
                for bins in self._series.values():
                    bins[:, : _BINS // 2] = bins[:, 0::2] + bins[:, 1::2]
                    bins[:, _BINS // 2 :] = 0
            bins = self._series.setdefault(name, np.zeros((2, _BINS)))
            bins[:, max(time, 0) // self._bin_samples] += 1, value

    def _sent(self, sent: Transmission) -> None:
        self.plan = plan = sent.plan
        for frame in sent.header.frames():
            self._starts[frame.sequence] = sent.start
            self._add("frames_sent", sent.start, 1)
        self._add("bits_per_symbol", sent.start, plan.loading.bits_per_symbol * plan.layers)
        self._add("source_power", sent.start, plan.power.mean())
        relays = plan.relay_loadings.values()
        self._add("relay_power", sent.start, sum(loading.power.mean() for loading in relays))

    def _decoded(self, outcome: Outcome) -> None:
        if outcome.ok:
            self._add("frames_ok", self._starts[outcome.header.sequence], 1)

    def _measured(self, report: LinkReport) -> None:
        self._snr[report.sender, report.receiver] = report.snr.astype(np.float64)
        relay = max(report.sender, report.receiver) - 1
        link = "sd" if relay < 0 else f"rd{relay}" if report.sender else f"sr{relay}"
        self._add(f"{link}_snr_db", report.time, 10 * np.log10(report.snr.mean() + 1e-10))

    def _received(self, reception: Reception) -> None:
        if self._seen % self._every == 0:
            self.receptions.append(reception)
            if len(self.receptions) > _RECEPTIONS:
                self.receptions, self._every = self.receptions[::2], 2 * self._every
        self._seen += 1
