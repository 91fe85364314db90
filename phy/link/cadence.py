"""The source's clock in virtual time, which the flowgraph and the `waveform` model both keep."""

from collections import deque

from coopradio.phy.link.combiner import patience_samples
from coopradio.phy.link.station import Station
from coopradio.phy.link.timetable import Timetable

_SPARE_SAMPLES = 32  # in each hop, for rounding and for a delay within the usual


class Cadence:
    """Lays bursts end to end. After every `replan_bursts` it is time to poll for news of all but
    the last `feedback_bursts − 1`.

    now     the sample up to which the source's stream is settled
    bursts  how many have been placed
    """

    def __init__(
        self, station: Station, replan_bursts: int, feedback_bursts: int, air_lag: int, delay: int
    ) -> None:
        """The emulator runs `air_lag` samples behind, and its longest path is `delay`."""
        self._network = network = station.network
        self._parcel_samples, self._replan_bursts = station.parcel_samples, replan_bursts
        # By way of a relay, a burst passes the air and a receiver twice.
        lag = air_lag + network.grid.lag_symbols * network.grid.symbol_samples
        self._drain_samples = 2 * (lag + _SPARE_SAMPLES)
        self._late_samples = network.grid.symbol_samples + 2 * max(delay - _SPARE_SAMPLES, 0)
        self._dues: deque[int] = deque(maxlen=feedback_bursts)
        self._next_poll = max(replan_bursts, feedback_bursts)
        self.now, self.bursts = network.guard_samples, 0

    @property
    def before_poll(self) -> int:
        """How many bursts may go before the next poll."""
        return self._next_poll - self.bursts

    def allow(self, samples: int) -> None:
        """From now on, bursts may come so much later, and the air run so much further behind."""
        self._late_samples += samples
        self._drain_samples += samples

    def parcel_bursts(self, table: Timetable) -> int:
        """How many such bursts fill a parcel."""
        return max(self._parcel_samples // table.period_samples, 1)

    def place(self, table: Timetable, count: int) -> tuple[range, range]:
        """The next bursts' starts, and the samples by which the destination has dealt with them."""
        period = table.period_samples
        wait = patience_samples(self._network, table.samples) + self._late_samples
        starts = range(self.now, self.now + count * period, period)
        dues = range(starts.start + wait, starts.stop + wait, period)
        self._dues.extend(dues)
        self.now, self.bursts = starts.stop, self.bursts + count
        return starts, dues

    def poll(self, everything: bool = False) -> int:
        """The sample up to which news is wanted. The clock runs on until every node is past it."""
        self._next_poll = max(self.bursts + self._replan_bursts, self._dues.maxlen or 0)
        return self._wait_for(self._dues[-1 if everything else 0])

    def drain(self) -> None:
        """Run on until every node has dealt with every burst."""
        if self._dues:
            self._wait_for(self._dues[-1])

    def _wait_for(self, due: int) -> int:
        self.now = max(self.now, due + self._drain_samples)
        return due
