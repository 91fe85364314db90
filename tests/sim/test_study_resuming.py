"""A study goes on from where it stopped, and only with what the same code measured."""

import json
import sys
from types import ModuleType

import numpy as np
import pytest

from coopradio.scenario import load
from coopradio.sim import Stop, reproduce, studies
from coopradio.sim.experiment import Experiment
from coopradio.sim.studies import Claim, Findings, journal
from coopradio.sim.sweeps import vary


class Work(list):
    """Lists the tasks that a small study runs, and interrupts it after `allowed` of them."""

    allowed = np.inf

    def do(self, task):
        if len(self) >= self.allowed:
            raise KeyboardInterrupt
        self.append(task)

    def draw(self, seed):
        self.do(seed)
        return {"values": np.random.default_rng(seed).random((2, 3), np.float32), "nan": np.nan}

    def study(self, lab):
        drawn = lab.map("Draws", self.draw, range(2 if lab.quick else 4))
        points = vary(load("df"), {"ebn0_db": [2, 7]}, stop=Stop(errors=100, max_frames=200))
        [curve] = lab.curves("Curve", {"df": points}).values()
        total = sum(each["values"][1] for each in drawn).sum()
        return Findings([Claim.beyond("sum", total)], {}, {}, {"points": curve.plain_points()})


@pytest.fixture
def work(monkeypatch):
    work, module, run_batch = Work(), ModuleType("toy2000"), Experiment.run_batch
    module.study = work.study
    monkeypatch.setitem(sys.modules, f"{studies.__name__}.toy2000", module)
    monkeypatch.setattr(studies, "papers", lambda: ["toy2000"])
    monkeypatch.setattr(
        Experiment, "run_batch", lambda *given: work.do(given[1]) or run_batch(*given)
    )
    return work


def run(folder, work, allowed=np.inf, **options):
    work.clear()
    work.allowed = allowed
    return reproduce("toy2000", folder, workers=1, **options)


@pytest.mark.parametrize("allowed", [1, 4, 7])
def test_an_interrupted_study_does_only_the_rest_and_gives_the_same(tmp_path, work, allowed):
    expected, tasks = run(None, work), len(work)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, work, allowed)
    assert not (tmp_path / "claims.json").exists()
    assert run(tmp_path, work) == expected
    assert len(work) == tasks - allowed
    assert run(tmp_path, work, 0) == expected


def test_a_cut_or_altered_line_is_measured_again(tmp_path, work):
    expected, path = run(tmp_path, work), tmp_path / "toy2000.progress"
    head, first, second, *rest = path.read_bytes().split(b"\n")
    path.write_bytes(b"\n".join([head, first.replace(b"<f4", b"<i4"), second, *rest])[:-9])
    assert run(tmp_path, work) == expected
    assert len(work) == 2
    assert run(tmp_path, work, 0) == expected


def test_a_quick_run_and_a_full_one_keep_apart_in_one_folder(tmp_path, work):
    run(tmp_path, work, quick=True)
    assert run(tmp_path, work) == run(None, work)
    assert not json.loads((tmp_path / "claims.json").read_text())["quick"]


def test_edited_code_measures_afresh_and_says_so(tmp_path, work, monkeypatch):
    notes, code = [], tmp_path / "code"
    code.mkdir()
    monkeypatch.setattr(journal.phy, "__path__", [str(code)])
    (code / "receiver.py").write_text("gain = 1")
    run(tmp_path, work, note=notes.append)
    tasks = len(work)
    (code / "receiver.py").write_text("gain = 2")
    run(tmp_path, work, note=notes.append)
    assert len(work) == tasks
    assert ["starts again" in note for note in notes] == [True]
