"""What passes from stage to stage within a node: parcels, of batches, of bursts."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray

from coopradio.phy.kernel import Floats
from coopradio.phy.observation import Observation
from coopradio.phy.ofdm.header import Header

PARCEL_SAMPLES = 2**17
"""The airtime that goes into one parcel, unless a single frame takes more."""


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

    values     a row for each burst: payload bytes, symbols, samples or LLRs, as the stage has them
    precision  `w`, where the values are an observation's `z`

    The arrays are only lent to a stage, which must copy what it keeps.
    """

    bursts: list[Burst]
    values: NDArray[Any]
    precision: Floats | None = None

    @property
    def header(self) -> Header:
        """The first burst's, which speaks for all in the fields of its form."""
        return self.bursts[0].header

    @property
    def labels(self) -> list[int]:
        return [burst.header.label for burst in self.bursts]

    def observation(self, carriers: int) -> Observation:
        """Demodulated bursts, in the shape (bursts, symbols, carriers)."""
        assert self.precision is not None
        shape = len(self.bursts), -1, carriers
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
