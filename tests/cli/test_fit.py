import json

import numpy as np
import pytest
from rig import coopradio, coopradio_json, sets


def test_a_planner_plans_by_the_curves_that_fit_wrote(tmp_path):
    curves, gains = tmp_path / "curves.json", tmp_path / "gains.csv"
    only = ("--code", "none", "--modulation", "16qam", "--frames", 50)
    printed = coopradio_json("fit", "--out", curves, *only)
    assert printed == json.loads(curves.read_text())

    gains.write_text("sd_db,sr_db,rd_db\n" + "21,0,0\n" * 48)
    keys = sets(planner__curves=curves, planner__codes='["none"]')
    assert coopradio_json("plan", "auto", "--gains", gains, *keys)["bits"][0] == 4
    printed["fits"][0]["threshold_db"] = np.add(printed["fits"][0]["threshold_db"], 6).tolist()
    curves.write_text(json.dumps(printed))
    assert coopradio_json("plan", "auto", "--gains", gains, *keys)["bits"][0] == 2


def test_an_unknown_code_is_refused_and_nothing_is_written(tmp_path):
    done = coopradio("fit", "--out", tmp_path / "curves.json", "--code", "ldpc", status=2)
    assert "ldpc-1/2" in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.gnuradio
@pytest.mark.parametrize("name", ["superposition", "auto"])
def test_a_file_arrives_under_each_planner_on_its_defaults(name, tmp_path):
    (tmp_path / "empty.toml").touch()
    (tmp_path / "in").write_bytes(data := np.random.default_rng(0).bytes(20_001))
    files = ("--input", "in", "--output", "out")
    result = coopradio_json("run", "empty.toml", *sets(planner__name=name), *files, cwd=tmp_path)
    assert (tmp_path / "out").read_bytes() == data
    assert result["plans_used"] > 1
