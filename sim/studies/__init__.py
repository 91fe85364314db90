"""One study for each paper. A study is a module here, named like `ma2008`, that has

    def study(lab: Lab) -> Findings

and whose docstring's first line names the paper. It measures through the `Lab`, and draws with
`coopradio.sim.drawing`.
"""

import importlib
import pkgutil
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from coopradio.phy.errors import InputError, nearest
from coopradio.phy.files import make_folder
from coopradio.sim import driver
from coopradio.sim.experiment import Experiment
from coopradio.sim.folder import locked
from coopradio.sim.results import Curve, Point, write_csv, write_json
from coopradio.sim.studies.claims import BEYOND, DIFFERS, REPRODUCES, UNDECIDED, Claim
from coopradio.sim.studies.journal import Journal, open_journal
from coopradio.sim.tally import Tally
from coopradio.sim.workers import Workers
from coopradio.sim.workers import workers as start_workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "BEYOND", "DIFFERS", "REPRODUCES", "UNDECIDED",
    "Claim", "Findings", "Lab", "papers", "reproduce",
]  # fmt: skip

FORMAT_VERSION = 1

Item = TypeVar("Item")
Result = TypeVar("Result")
Key = TypeVar("Key")
Progress = Callable[[str], AbstractContextManager[Callable[[float], None]]]
"""Given a step's name, a context that yields a function to call with the share done."""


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
    journal: Journal = field(default_factory=Journal)

    def curves(
        self,
        name: str,
        wanted: Mapping[Key, Sequence[tuple[Mapping[str, Any], Experiment]]],
    ) -> dict[Key, Curve]:
        """Measure many curves at once. `coopradio.sim.sweeps.vary` lists the points of one."""
        experiments = [experiment for points in wanted.values() for _, experiment in points]
        kept, keep = self.journal.step(name, len(experiments))
        start = [kept.get(number, Tally()) for number in range(len(experiments))]
        with self.progress(name) as show:
            tallies = iter(driver.run(experiments, self.pool, start, show, keep))
        return {
            key: Curve([Point.of(values, each, next(tallies)) for values, each in points])
            for key, points in wanted.items()
        }

    def map(
        self, name: str, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> list[Result]:
        """A module-level function (or a `partial` of one) of each item, on the workers, in order.

        Let each item carry its own seed and take some tenths of a second. So that the study can
        resume, let it give numbers, text, arrays and tallies, or lists and dicts of them.
        """
        listed = list(items)
        results, keep = self.journal.step(name, len(listed))
        left = [number for number in range(len(listed)) if number not in results]
        with self.progress(name) as show:

            def take(place: int, result: Result) -> None:
                results[left[place]] = result
                keep(left[place], result)
                show(len(results) / len(listed))

            self.pool.map(function, [listed[number] for number in left], lambda share: None, take)
            show(1)
        return [results[number] for number in range(len(listed))]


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
    note: Callable[[str], None] = lambda text: None,
) -> dict[str, Any]:
    """Run a paper's study, write its figures and tables into `out`, and return claims.json.

    The same call resumes from `out`, and `note` is then told so.
    """
    if (name := paper.strip().lower()) not in papers():
        raise InputError(f'There is no study of "{paper[:80]}". {nearest(paper, papers())}')
    module = importlib.import_module(f"{__name__}.{name}")
    with ExitStack() as stack:
        folder, kept = None if out is None else make_folder(out), Journal()
        if folder:
            stack.enter_context(locked(folder))
            path = folder / f"{name}{'-quick' * quick}.progress"
            kept = stack.enter_context(open_journal(path, note))
        with start_workers(workers, scheduler) as pool:
            findings: Findings = module.study(Lab(quick, pool, progress, kept))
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
            _save(findings, report, folder)
    return report


def _save(findings: Findings, report: dict[str, Any], folder: Path) -> None:
    from coopradio.sim.drawing import save_both

    # An earlier run's claims must not vouch for a folder that is half rewritten.
    (folder / "claims.json").unlink(missing_ok=True)
    for title, figure in findings.figures.items():
        save_both(figure, folder, title)
    for title, rows in {**findings.tables, "claims": report["claims"]}.items():
        write_csv(folder / f"{title}.csv", rows)
    write_json(folder / "claims.json", report)
