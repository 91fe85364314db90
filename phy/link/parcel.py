"""What passes from stage to stage within a node: parcels, of batches, of bursts."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray

from coopradio.phy.kernel import Floats, Indices
from coopradio.phy.observation import Observation
from coopradio.phy.ofdm.header import Header


class Burst(NamedTuple):
    """
    start   its first sample, on this node's clock. After combining, when the frame was closed
    offset  the carrier offset at which it was heard or is to be sent, in cycles a sample
    """

    header: Header
    start: int
    offset: float = 0.0


class Batch(NamedTuple):
    """One or more bursts of one `Header.form`, which every kernel takes in a single call.

    headers, starts, offsets  each Burst's
    values     a row for each burst: payload bytes, symbols, samples or LLRs, as the stage has them
    precision  `w`, where the values are an observation's `z`

    The arrays are only lent to a stage, which must copy what it keeps.
    """

    headers: Sequence[Header]
    starts: Sequence[int]
    offsets: Sequence[float]
    values: NDArray[Any]
    precision: Floats | None = None

    @classmethod
    def of(cls, bursts: Sequence[Burst], values: NDArray[Any]) -> "Batch":
        headers, starts, offsets = zip(*bursts, strict=True)
        return cls(headers, starts, offsets, values)

    def holding(self, values: NDArray[Any]) -> "Batch":
        """The same bursts at their next stage."""
        return Batch(self.headers, self.starts, self.offsets, values)

    def rows(self, which: Sequence[int] | Indices) -> "Batch":
        """Some of the bursts, with a copy of their values."""
        bursts = [Burst(self.headers[row], self.starts[row], self.offsets[row]) for row in which]
        return Batch.of(bursts, self.values[which])

    def bursts(self) -> list[Burst]:
        return list(map(Burst, self.headers, self.starts, self.offsets))

    def labels(self) -> list[int]:
        return [header.label for header in self.headers]

    def observation(self, carriers: int) -> Observation:
        """Demodulated bursts, in the shape (bursts, symbols, carriers)."""
        assert self.precision is not None
        shape = len(self.headers), -1, carriers
        return Observation(self.values.reshape(shape), self.precision.reshape(shape))


class Parcel(NamedTuple):
    """All that a stage made at once. Each sender's bursts are in the order of time.

    `mark` promises that nothing more will happen before that sample. It follows the bursts down
    the same path, so later stages learn of silence with no time-out.
    """

    batches: Sequence[Batch]
    mark: int


class Stage:
    """A step of a node that turns bursts into bursts. The blocks and the sweeps both run these.

    No result may depend on which bursts share a batch or a parcel.
    """

    def process(self, batch: Batch) -> Batch | None:
        raise NotImplementedError

    def push(self, parcel: Parcel) -> Parcel:
        return Parcel([made for made in map(self.process, parcel.batches) if made], parcel.mark)


def through(stages: Sequence[Stage], parcel: Parcel) -> Parcel:
    for stage in stages:
        parcel = stage.push(parcel)
    return parcel
