"""Reading a recording, a block at a time, at the rate and centre that are wanted."""

import math
from pathlib import Path

import numpy as np

from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Complexes
from coopradio.phy.link.network import Network
from coopradio.scenario.recording.mirror import MirrorSearch
from coopradio.scenario.recording.names import tuning_in_name
from coopradio.scenario.recording.stored import open_samples
from coopradio.scenario.recording.tuner import MAX_RATIO, RATE_TOLERANCE, Tuner, rational

_PULL_SAMPLES = 2**17


class RecordingReader:
    """The samples of a recording, or of standard input for "-". Integers are scaled to ±1.

    sample_rate_hz    the rate wanted. A recording at another is refused, unless `resample`
    carrier_hz        the frequency to move to 0 Hz, if the recording's centre is known
    bandwidth_hz      the band about it that the recording must hold
    format            what a pipe or an unknown ending holds, such as "cu8"
    recorded_rate_hz  the recording's own rate and centre, whatever its header or name says
    centre_hz
    swap_iq           exchange I and Q first

    All but the samples' values is checked at once, which for a checksum means one pass.
    `samples` is how many it gives, or 0 for a pipe. `fields` has what `RecordingWriter.describe`
    was given, and `notes` what the user should be told.
    """

    def __init__(
        self,
        path: Path | str,
        sample_rate_hz: float | None = None,
        *,
        resample: bool = False,
        carrier_hz: float | None = None,
        bandwidth_hz: float = 0,
        format: str | None = None,
        recorded_rate_hz: float | None = None,
        centre_hz: float | None = None,
        swap_iq: bool = False,
    ) -> None:
        self._stored = open_samples(Path(path), format)
        layout, self.name = self._stored.layout, self._stored.name
        self.fields, self.notes = layout.fields, [layout.caveat] if layout.caveat else []
        self.mistuned: str | None = None
        """Why it seems not to hold the band, if it is played all the same."""
        named_centre, named_rate = tuning_in_name(Path(path))
        stated_centre = layout.centre_hz
        if stated_centre and named_centre and abs(named_centre % 2**32 - stated_centre) < 1e3:
            # A WAV header has 32 bits for it, and a name may be rounded to kHz.
            stated_centre += named_centre // 2**32 * 2**32
        self.recorded_rate_hz = _first(recorded_rate_hz, layout.sample_rate_hz, named_rate)
        self.centre_hz = _first(centre_hz, stated_centre, named_centre)
        stated_rate = _first(recorded_rate_hz, layout.sample_rate_hz)
        if stated_rate is None and named_rate and named_rate < bandwidth_hz:
            # The number in its name may well mean something else.
            self.mistuned = self._lacks(carrier_hz or 0, bandwidth_hz, named_rate)
            self.recorded_rate_hz, self.centre_hz = None, _first(centre_hz, stated_centre)
        # Ours are centred on their bursts, so they replay under any carrier.
        ours = "format_version" in self.fields and centre_hz is None
        try:
            ratio = self._ratio(sample_rate_hz, resample)
            rate_hz = self.recorded_rate_hz or sample_rate_hz
            offset = 0.0
            if carrier_hz is not None and not (ours and ratio == 1):
                offset = self._offset(carrier_hz, bandwidth_hz, rate_hz, ratio == 1)
        except BaseException:
            self.close()
            raise
        self._tuner = Tuner(rational(ratio), offset, swap_iq)
        self._search: MirrorSearch | None = None
        self.samples = self._tuner.length(self._stored.samples or 0)
        self._ready = np.empty(0, np.complex64)
        self._drained = self._stopping = False
        self._values = self._extreme_values = 0
        steps = [f"shifted by {_khz(-offset * (rate_hz or 0))}"] if offset else []
        steps += [f"resampled to {_msps(sample_rate_hz or 0)}"] if ratio != 1 else []
        if steps:
            self.notes.append(f"{self._described(rate_hz)}, so it is {' and '.join(steps)}.")

    @property
    def ended(self) -> bool:
        return self._drained and not len(self._ready)

    @property
    def cut_short(self) -> str | None:
        """Once a pipe has ended: why it is not whole. A file like that is refused at once."""
        return self._stored.cut_short

    @property
    def searching(self) -> bool:
        """No header has been found since `find_mirror`."""
        return self._search is not None

    @property
    def saturated(self) -> bool:
        """Most values up to the first header lay near full scale, as with a misread sign bit."""
        return 2 * self._extreme_values > self._values

    def find_mirror(self, network: Network) -> None:
        """Before any read: swap I and Q if this network's bursts turn out to be mirrored."""
        self._search = MirrorSearch(self._tuner, network, unshifted=bool(self.mistuned))

    def stop(self) -> None:
        """End it early, though what has been taken from a pipe is still given."""
        self._stopping = True

    def seek(self, sample: int) -> None:
        """Go on from this sample of a file, which may be any from 0 to `samples`."""
        if self.samples and not 0 <= sample <= self.samples:
            raise InputError(f"{self.name} has no sample {sample}: it holds {self.samples}.")
        self._stored.seek(min(self._tuner.restart(sample), self._stored.samples or 0))
        self._ready, self._drained, self._search = self._ready[:0], False, None

    def read(self, count: int) -> Complexes:
        """The next `count` samples, or as many as are left."""
        return self.read_into(np.empty(max(min(count, self.samples or count), 0), np.complex64))

    def read_into(self, room: Complexes) -> Complexes:
        """The same, in the start of an array."""
        count = 0
        while count < len(room) and not self.ended:
            count += len(self.read_some(room[count:]))
        if self.cut_short and len(room) and not count:
            raise InputError(f"{self.cut_short} Check what writes it, and its format.")
        return room[:count]

    def read_some(self, room: Complexes) -> Complexes:
        """The same, but it never waits long, and so may give fewer or none before `ended`."""
        if not len(self._ready) and not self._drained:
            if self._tuner.transparent and not self._search:
                samples = self._stored.read_into(room)
                self._drained = self._stored.ended or self._stopping
                return samples
            self._pull()
        count = min(len(room), len(self._ready))
        room[:count], self._ready = self._ready[:count], self._ready[count:]
        return room[:count]

    def close(self) -> None:
        self._stored.close()

    def _pull(self) -> None:
        count = int(_PULL_SAMPLES / max(float(self._tuner.ratio), 1))
        samples = self._stored.read_into(np.empty(count, np.complex64))
        self._drained = self._stored.ended or self._stopping
        if self._search and self._stored.layout.component.kind != "f":
            self._values += 2 * len(samples)
            self._extreme_values += np.count_nonzero(np.abs(samples.view(np.float32)) > 0.5)
        swap_iq, offset = self._tuner.swap_iq, self._tuner.offset
        self._ready = (self._search or self._tuner).push(samples, self._drained)
        if self._search and (found := self._search.found):
            if found.swap_iq != swap_iq:
                self.notes.append(
                    f"{self.name} has I and Q swapped, which mirrors its spectrum, so they are "
                    "swapped back."
                )
            elif found.offset and found.offset != offset:
                self.notes.append(
                    f"{self.name} holds the link on the other side of its centre. Either that is "
                    "misstated, or both ends have I and Q swapped."
                )
            if self.mistuned:
                self.notes.append(
                    f"{self.name} lacks an edge of the link's band, so frames may be lost."
                    if found.offset
                    else f"{self.name} holds bursts as it is, whatever its header or name says."
                )
            self._tuner, self._search = found, None

    def _ratio(self, wanted_hz: float | None, resample: bool) -> float:
        recorded_hz = self.recorded_rate_hz
        if recorded_hz is not None and not 0 < recorded_hz < math.inf:
            raise InputError(
                f"{self.name} cannot have a sample rate of {recorded_hz} Hz. Give its own."
            )
        if not (recorded_hz and wanted_hz):
            return 1
        if math.isclose(recorded_hz, wanted_hz, rel_tol=RATE_TOLERANCE):
            return 1
        problem = (
            f"{self.name} has a sample rate of {recorded_hz:.10g} Hz, but radio.sample_rate_hz is "
            f"{wanted_hz:.10g}."
        )
        if not resample:
            raise InputError(
                f"{problem} Use --set radio.sample_rate_hz={recorded_hz:.10g}, or resample it."
            )
        if not 1 / MAX_RATIO <= wanted_hz / recorded_hz <= MAX_RATIO:
            raise InputError(
                f"{problem} They may differ by a factor of up to {MAX_RATIO}. Check that both "
                "are in Hz."
            )
        return wanted_hz / recorded_hz

    def _offset(
        self, carrier_hz: float, bandwidth_hz: float, rate_hz: float | None, same_rate: bool
    ) -> float:
        """Where the carrier lies in the recording, in cycles a sample."""
        offset_hz = 0.0 if self.centre_hz is None else carrier_hz - self.centre_hz
        if not rate_hz:
            if offset_hz:
                raise InputError(f"{self.name} cannot be shifted, as its rate is unknown. Give it.")
            return 0.0
        if abs(offset_hz) + bandwidth_hz / 2 <= rate_hz / 2:
            return offset_hz / rate_hz
        problem = self._lacks(carrier_hz, bandwidth_hz, rate_hz)
        # With most of the band, a code may yet make up for the rest.
        partly = bandwidth_hz <= rate_hz and abs(offset_hz) < rate_hz / 2
        # At the link's own rate, the likelier fault is in the scenario's carrier or the label.
        if not (partly or same_rate) or not math.isfinite(offset_hz):
            raise InputError(problem)
        self.mistuned = problem
        return offset_hz / rate_hz if partly else 0.0

    def _lacks(self, carrier_hz: float, bandwidth_hz: float, rate_hz: float) -> str:
        if bandwidth_hz > rate_hz:
            fix = "Set radio.sample_rate_hz to the sender's, or record at a higher rate"
        else:
            fix = "Set radio.carrier_hz to the sender's, or record again, tuned nearer"
        low, high = (_mhz(carrier_hz + side * bandwidth_hz / 2) for side in (-1, 1))
        return (
            f"{self._described(rate_hz)}, so it does not hold the link's band, {low} to {high}. "
            f"{fix}. If that is not how it was recorded, give --rx-rate-hz and --rx-centre-hz."
        )

    def _described(self, rate_hz: float | None) -> str:
        centre = "" if self.centre_hz is None else f" about {_mhz(self.centre_hz)}"
        return f"{self.name} was recorded at {_msps(rate_hz or 0)}{centre}"


def _first(*values: float | None) -> float | None:
    return next((value for value in values if value is not None), None)


def _khz(hz: float) -> str:
    return f"{hz / 1e3:+.9g} kHz"


def _mhz(hz: float) -> str:
    return f"{hz / 1e6:.9g} MHz"


def _msps(hz: float) -> str:
    return f"{hz / 1e6:.9g} MS/s"
