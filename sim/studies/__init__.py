"""One study for each paper. A study is a module here, named like `ma2008`, that has

    def study(lab: Lab) -> Findings

and whose docstring's first line names the paper. It measures through the `Lab`, and draws with
`coopradio.sim.drawing`.
"""

import importlib
import pkgutil
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from coopradio.phy.errors import InputError, nearest
from coopradio.phy.files import make_folder
from coopradio.sim import driver
from coopradio.sim.experiment import Experiment
from coopradio.sim.results import Curve, Point, write_csv, write_json
from coopradio.sim.workers import Workers
from coopradio.sim.workers import workers as start_workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
REPRODUCES, DIFFERS, UNDECIDED = "reproduces", "does not reproduce", "not measured"
BEYOND = "not in the paper"

Item = TypeVar("Item")
Result = TypeVar("Result")
Key = TypeVar("Key")
Progress = Callable[[str], AbstractContextManager[Callable[[float], None]]]
"""Given a step's name, a context that yields a function to call with the share done."""


@dataclass(frozen=True)
class Claim:
    """One line of the table. `paper` and `measured` are numbers in `unit`, or else words."""

    name: str
    paper: float | str | None
    measured: float | str | None
    verdict: str
    unit: str = ""
    note: str = ""

    @classmethod
    def near(
        cls, name: str, paper: float, measured: float | None, within: float, unit: str = "dB"
    ) -> "Claim":
        """A figure that reproduces if ours lies `within` so much of it."""
        holds = None if measured is None else abs(measured - paper) <= within
        return cls.that(name, paper, measured, holds, unit, f"within {within:g} {unit}".strip())

    @classmethod
    def that(
        cls,
        name: str,
        paper: float | str,
        measured: float | str | None,
        holds: bool | None,
        unit: str = "",
        note: str = "",
    ) -> "Claim":
        """A claim that reproduces if `holds`. Say in `note` what was asked of it."""
        verdict = UNDECIDED if holds is None else REPRODUCES if holds else DIFFERS
        return cls(name, paper, measured, verdict, unit, note)

    @classmethod
    def beyond(cls, name: str, measured: float | str | None, unit: str = "dB") -> "Claim":
        """A figure of our own, which the paper does not give."""
        return cls(name, None, measured, BEYOND, unit)


@dataclass(frozen=True)
class Findings:
    """Each figure is saved as NAME.png and NAME.pdf, and each table of rows as NAME.csv.

    `settings` is whatever else it takes to repeat the study, such as scenarios and seeds.
    """

    claims: Sequence[Claim]
    figures: Mapping[str, "Figure"]
    tables: Mapping[str, Sequence[Mapping[str, Any]]] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Lab:
    """A study's means. With `quick`, it should take well under a minute on two cores."""

    quick: bool = False
    pool: Workers = field(default_factory=Workers)
    progress: Progress = lambda name: nullcontext(lambda share: None)

    def curves(
        self,
        name: str,
        wanted: Mapping[Key, Sequence[tuple[Mapping[str, Any], Experiment]]],
    ) -> dict[Key, Curve]:
        """Measure many curves at once. `coopradio.sim.sweeps.vary` lists the points of one."""
        experiments = [experiment for points in wanted.values() for _, experiment in points]
        with self.progress(name) as show:
            tallies = iter(driver.run(experiments, self.pool, progress=show))
        return {
            key: Curve([Point.of(values, each, next(tallies)) for values, each in points])
            for key, points in wanted.items()
        }

    def map(
        self, name: str, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> list[Result]:
        """A module-level function (or a `partial` of one) of each item, on the workers, in order.

        Let each item carry its own seed and take some tenths of a second.
        """
        with self.progress(name) as show:
            return self.pool.map(function, items, show)


def papers() -> list[str]:
    """The names that `reproduce` takes."""
    names = (module.name for module in pkgutil.iter_modules(__path__))
    return sorted(name for name in names if re.fullmatch(r"[a-z]+\d{4}", name))


def reproduce(
    paper: str,
    out: Path | str | None = None,
    quick: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = Lab.progress,
) -> dict[str, Any]:
    """Run a paper's study, write its figures and tables into `out`, and return claims.json."""
    if (name := paper.strip().lower()) not in papers():
        raise InputError(f'There is no study of "{paper[:80]}". {nearest(paper, papers())}')
    module = importlib.import_module(f"{__name__}.{name}")
    folder = None if out is None else make_folder(out)
    with start_workers(workers, scheduler) as pool:
        findings: Findings = module.study(Lab(quick, pool, progress))
    report: dict[str, Any] = {
        "version": FORMAT_VERSION,
        "coopradio": version("coopradio"),
        "paper": name,
        "title": (module.__doc__ or name).splitlines()[0],
        "quick": quick,
        "claims": [asdict(claim) for claim in findings.claims],
        "figures": [f"{each}.png" for each in findings.figures],
        "settings": findings.settings,
    }
    if folder:
        from coopradio.sim.drawing import save_both

        for title, figure in findings.figures.items():
            save_both(figure, folder, title)
        for title, rows in {**findings.tables, "claims": report["claims"]}.items():
            write_csv(folder / f"{title}.csv", rows)
        write_json(folder / "claims.json", report)
    return report
