import csv
import json

from released.surface import STORED, fields, stored
from rig import coopradio

from coopradio.cli.reproduce import reproduce
from coopradio.sim.studies import ma2008


def test_an_unknown_paper_is_refused_with_the_choices(tmp_path):
    done = coopradio("reproduce", "ma2009", "--out", tmp_path / "out", status=2)
    assert 'Did you mean "ma2008"?' in done.stderr
    assert not (tmp_path / "out").exists()


def test_ma2008_writes_its_figures_and_says_what_does_not_reproduce(tmp_path, monkeypatch, capsys):
    # Far fewer draws than even --quick, which is enough for the largest effects.
    monkeypatch.setattr(
        ma2008, "_effort", lambda name, quick: (300, 1, 300) if "non-" in name else (16, 32, 16)
    )
    reproduce("ma2008", tmp_path, quick=True, workers=1)
    report = json.loads((tmp_path / "claims.json").read_text())
    assert report["figures"] == [f"fig{number}.png" for number in range(2, 9)]
    assert all((tmp_path / name).stat().st_size > 10_000 for name in report["figures"])
    # A claim may be reworded, but it keeps the fields and columns that were released.
    old, new = (
        fields(each | {"claims": [claim | {"name": ""} for claim in each["claims"]]})
        for each in (stored("study/claims"), report)
    )
    assert old - new == set()
    old, new = (
        set((folder / "claims.csv").read_text().splitlines()[0].split(","))
        for folder in (STORED / "study", tmp_path)
    )
    assert old <= new
    claims = {claim["name"]: claim for claim in report["claims"]}
    flat = "Fig. 7: relay/source, rise along the curve, Case I"
    assert claims[flat]["verdict"] == "does not reproduce"
    assert claims["Fig. 7: relay/source, Cases I and III less Case II"]["verdict"] == "reproduces"
    assert f"Does not reproduce: {flat}" in capsys.readouterr().out
    rows = list(csv.DictReader((tmp_path / "curves.csv").read_text().splitlines()))
    assert {row["scheme"] for row in rows} == set(ma2008.SCHEMES) == set(report["settings"])
    progress = (tmp_path / "ma2008-quick.progress").read_bytes()
    assert progress.count(b"\n") == sum(len(each.cases) for each in ma2008.SCHEMES.values())
    assert claims["Fig. 2: OSLS over non-adaptive DF, error-free relay, Case I"]["departure"]
