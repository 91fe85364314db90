"""Files cross the emulated air under the groups and modulation-pair planners."""

import numpy as np
import pytest
from rig import coopradio_json, sets

DEFAULTS = "empty.toml"


@pytest.mark.gnuradio
@pytest.mark.parametrize(
    ("scenario", "keys"),
    [
        ("groups", {}),
        (DEFAULTS, {"planner__name": "groups", "link__relays": 3, "channel__clock_ppm": 20}),
        ("modulation-pair", {}),
        (DEFAULTS, {"planner__name": "modulation-pair", "channel__sd_snr_db": 0}),
    ],
)
def test_a_file_arrives_under_plans_made_from_reports(tmp_path, scenario, keys):
    data = np.random.default_rng(1).bytes(12_000)
    (tmp_path / "in").write_bytes(data)
    (tmp_path / DEFAULTS).touch()
    files = ["--input", "in", "--output", "out"]
    result = coopradio_json("run", scenario, *files, *sets(**keys), cwd=tmp_path)
    assert (tmp_path / "out").read_bytes() == data
    assert result["plans_used"] > 1
    assert result["frames_resent"] <= result["frames_sent"] / 4
