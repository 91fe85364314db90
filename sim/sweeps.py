"""`sweep`: Monte Carlo curves over any keys of a scenario."""

import hashlib
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from importlib.metadata import version
from itertools import islice, product
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from coopradio.phy.errors import InputError
from coopradio.phy.files import make_folder
from coopradio.phy.planning import PLANNERS
from coopradio.scenario import Scenario, load
from coopradio.scenario.ebn0 import LINK_KEYS, at_ebn0
from coopradio.scenario.stamps import digests
from coopradio.sim import driver
from coopradio.sim.axes import EBN0, MAX_POINTS
from coopradio.sim.experiment import Experiment, Model, Stop
from coopradio.sim.folder import FORMAT_VERSION, RESULTS, checkpoint
from coopradio.sim.results import Curve, Point, write_csv, write_json
from coopradio.sim.tally import CONFIDENCE
from coopradio.sim.workers import workers as start_workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Axes = Mapping[str, Iterable[Any]]

_TELLING_ERRORS = 20


@dataclass(frozen=True)
class Sweep(Curve):
    """A finished sweep: its points, and in `settings` all that it takes to repeat it."""

    settings: Mapping[str, Any]

    def as_dict(self) -> dict[str, Any]:
        """What sweep.json holds."""
        return {"version": FORMAT_VERSION, **self.settings, "points": self.plain_points()}

    def plot(self, y: str = "ber", x: str | None = None) -> "Figure":
        """Column `y` against the first numeric key, or column `x`. Other keys give a curve each."""
        from coopradio.sim.plots import plot

        return plot(self, self.settings["keys"], y, x)

    def idle_keys(self) -> list[str]:
        """Those whose values all gave the very same errors, which chance would hardly do."""
        shape = [len(values) for values in self.settings["over"].values()]
        errors = self["symbol_errors"].reshape(shape)
        names = "symbol_errors", "bit_errors", "goodput_bps_hz", "energy_per_bit_db"
        counts = np.array([self[name].reshape(shape) for name in names])
        telling = ((errors > _TELLING_ERRORS) & (self["ser"].reshape(shape) < 1)).any()
        return [
            key
            for axis, key in enumerate(self.settings["over"], start=1)
            if telling and shape[axis - 1] > 1 and not np.ptp(counts, axis).any()
        ]

    def save(self, folder: Path | str) -> None:
        """Write the plots, sweep.csv and, last of all, sweep.json."""
        from coopradio.sim.plots import save_plots

        path = make_folder(folder)
        write_csv(path / "sweep.csv", self.rows())
        save_plots(self, self.settings["keys"], path)
        write_json(path / RESULTS, self.as_dict())


def sweep(
    scenario: Scenario | Path | str,
    over: Axes,
    model: Model = "ideal",
    stop: Stop | None = None,
    *,
    out: Path | str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    genie: bool = False,
    trial_frames: int | None = None,
    cold_start: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> Sweep:
    """Measure every combination of the values in `over`.

    With `out`, results and progress are kept in that folder, and the same call resumes from it.
    `Experiment` describes `genie`, `trial_frames` and `cold_start`.

    >>> curve = sweep("direct", {"channel.sd_snr_db": [-2, 8]}, stop=Stop(frames=10), workers=1)
    >>> curve["per"].tolist()
    [1.0, 0.0]
    """
    base = scenario if isinstance(scenario, Scenario) else load(scenario)
    axes, stop = _listed(over), stop or Stop()
    options: dict[str, Any] = {
        "genie": genie,
        "trial_frames": trial_frames,
        "cold_start": cold_start,
    }
    points = vary(base, axes, model=model, stop=stop, **options)
    experiments = [experiment for _, experiment in points]
    settings = {
        "coopradio": version("coopradio"),
        "model": model,
        "seed": base.seed,
        "scenario": base.as_dict(),
        "over": axes,
        "keys": list(axes),
        "stop": asdict(stop),
        **options,
        "confidence": CONFIDENCE,
        "planner_sha256": _own_planners(experiments),
        "channel_sha256": digests(f for each in experiments for f in each.scenario.channel.files()),
    }
    with ExitStack() as stack:
        resumed: dict[str, Any] = {}
        if out is not None:
            folder, defaults = make_folder(out), _defaults(base)
            kept = stack.enter_context(checkpoint(folder, settings, defaults, len(points)))
            resumed = {"start": list(kept.tallies), "keep": kept.keep}
        with start_workers(workers, scheduler) as pool:
            tallies = driver.run(experiments, pool, progress=progress, **resumed)
        measured = [Point.of(*point, tally) for point, tally in zip(points, tallies, strict=True)]
        result = Sweep(measured, settings)
        if out is not None:
            result.save(out)
    return result


def vary(scenario: Scenario, over: Axes, **options: Any) -> list[tuple[dict[str, Any], Experiment]]:
    """Each combination's values and `Experiment`. The last key varies fastest.

    Keys joined by "+" move together: they all take the value, or each its own from a list.
    The key "ebn0_db" moves all links together, once the other keys have been set.
    """
    axes, points = _listed(over), []
    for combination in product(*axes.values()):
        values: dict[str, Any] = {}
        for joined, value in zip(axes, combination, strict=True):
            keys = joined.split("+")
            each = value if len(keys) > 1 and isinstance(value, list) else [value] * len(keys)
            if len(each) != len(keys):
                raise InputError(f"{joined} has {len(keys)} keys. Give one value, or one for each.")
            values |= zip(keys, each, strict=True)
        keyed = {key: value for key, value in values.items() if key != EBN0}
        changed = scenario.changed(_with_files_read(keyed))
        if EBN0 in values:
            changed = at_ebn0(changed, values[EBN0])
        points.append((values, Experiment(changed, **options)))
    return points


def _defaults(scenario: Scenario) -> dict[str, Any]:
    """A sweep's settings where nothing is given, for this scenario's planner."""

    def of(function: Callable[..., Any]) -> dict[str, Any]:
        parameters = inspect.signature(function).parameters.values()
        plain = int | float | str | tuple | None
        return {each.name: each.default for each in parameters if isinstance(each.default, plain)}

    keys = load().as_dict() | {"planner": of(type(scenario.make_planner()))}
    return of(Experiment) | of(sweep) | {"stop": of(Stop), "scenario": keys}


def _with_files_read(values: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(name := values.get("channel.taps"), str):
        return values
    read = load(settings={"channel.taps": name}).channel
    return {**values, "channel.taps": read.taps, "channel.tap_delays_ns": read.tap_delays_ns}


def _listed(over: Axes) -> dict[str, list[Any]]:
    axes = {}
    for key, values in over.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"The values of {key} must be a list, a range or an array.")
        axes[key] = [_plain(value) for value in islice(values, MAX_POINTS + 1)]
        if not axes[key]:
            raise InputError(f"{key} has no values to sweep. Give at least one.")
    keys = [key for joined in axes for key in joined.split("+")]
    if not keys or len(set(keys)) < len(keys):
        raise InputError("Name at least one key to sweep, and each key only once.")
    if EBN0 in keys and LINK_KEYS[0] in keys:
        raise InputError(f"{EBN0} sets {LINK_KEYS[0]}, so they cannot both be swept. Drop one.")
    if prod(map(len, axes.values())) > MAX_POINTS:
        raise InputError(f"The sweep has more than {MAX_POINTS} points. Split it, or take fewer.")
    return axes


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value


def _own_planners(experiments: Sequence[Experiment]) -> dict[str, str]:
    """A hash of each user's planner's file, so that an edited planner counts as another."""
    hashes = {}
    for name, each in {e.scenario.planner.get("name", "fixed"): e for e in experiments}.items():
        if name.strip().lower() not in PLANNERS:
            try:
                source = Path(inspect.getfile(type(each.scenario.make_planner()))).read_bytes()
            except (OSError, TypeError):
                continue  # it was defined in a notebook
            hashes[name] = hashlib.sha256(source).hexdigest()
    return hashes
