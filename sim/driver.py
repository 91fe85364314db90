"""Running many points at once, each until it has reason to stop."""

from collections.abc import Callable, Sequence

from coopradio.sim.experiment import Experiment
from coopradio.sim.tally import Tally
from coopradio.sim.workers import Workers


class _Running:
    """A point's batches. One that ends early waits its turn, and one past the stop is dropped."""

    def __init__(self, experiment: Experiment, tally: Tally) -> None:
        self.experiment, self.tally, self.submitted = experiment, tally, tally.frames
        self._early: dict[int, Tally] = {}
        self._judge()

    def take(self, done: int, batch: Tally) -> None:
        self._early[done] = batch
        while not self.finished and self.tally.frames in self._early:
            self.tally += self._early.pop(self.tally.frames)
            self._judge()

    def _judge(self) -> None:
        self.finished = self.experiment.reason(self.tally) is not None
        self.expected = self.experiment.expected_frames(self.tally)


def run(
    experiments: Sequence[Experiment],
    pool: Workers,
    start: Sequence[Tally] | None = None,
    progress: Callable[[float], None] = lambda share: None,
    keep: Callable[[int, Tally], None] = lambda number, tally: None,
) -> list[Tally]:
    """Each experiment's tally, going on from those in `start`. `keep` is told of each advance."""
    start = start or [Tally()] * len(experiments)
    points = [_Running(*pair) for pair in zip(experiments, start, strict=True)]
    unfinished = {number: point for number, point in enumerate(points) if not point.finished}
    done = float(sum(point.tally.frames for point in points))
    expected, token = sum(point.expected for point in points), object()
    while unfinished:
        progress(min(done / expected, 1))
        for _ in range(pool.room()):
            if (number := _next(unfinished)) is None:
                break
            point = unfinished.pop(number)
            unfinished[number] = point  # to the back of the queue
            first = point.submitted
            point.submitted += point.experiment.batch_frames(first)
            pool.submit((token, number, first), Experiment.run_batch, point.experiment, first)
        for (owner, *key), batch in pool.collect():
            if owner is token and key[0] in unfinished:
                point = unfinished[key[0]]
                done, expected = done - point.tally.frames, expected - point.expected
                point.take(key[1], batch)
                done, expected = done + point.tally.frames, expected + point.expected
                keep(key[0], point.tally)
                if point.finished:
                    del unfinished[key[0]]
    progress(1)
    return [point.tally for point in points]


def _next(unfinished: dict[int, _Running]) -> int | None:
    """The first point that is likely to need another batch, or else the first that might."""
    spare = None
    for number, point in unfinished.items():
        if point.submitted < point.experiment.most_frames:
            if point.submitted < point.expected or point.submitted == point.tally.frames:
                return number
            spare = number if spare is None else spare
    return spare
