"""The measured table of modulation pairs, against theory and against the `ideal` model."""

import numpy as np
import pytest
from rig import coopradio, coopradio_json, plausible
from scipy import stats

from coopradio.phy.planning.modulation_pair import pair_plan
from coopradio.phy.planning.pair_table import read_table
from coopradio.scenario import load
from coopradio.sim import ideal
from coopradio.sim.pair_tabulation import PAPER_LINK, Cells, arrivals


def test_direct_packets_arrive_as_theory_says():
    scenario = load(settings={"link.payload_bytes": 124})
    share = arrivals(Cells(scenario, 2, None, [10], [0], [0], 1024)).item()
    assert plausible(share * 1024, 1024, stats.norm.cdf(np.sqrt(10)) ** 1024)


@pytest.mark.parametrize(("first", "second", "rd_db"), [(2, 4, 20), (2, 2, 10)])
def test_the_shipped_table_agrees_with_the_ideal_model(first, second, rd_db):
    links = {"channel.sd_snr_db": 10, "channel.sr_snr_db": 16, "channel.rd_snr_db": rd_db}
    scenario = load(settings=PAPER_LINK | links)
    network, snr = scenario.network(), ideal.link_snrs(scenario, 0, 1024)
    plan = pair_plan(network, first, second, 1.0)
    arrived = 1 - ideal.send(network, plan, snr, np.random.default_rng(1))["frame_errors"].mean()
    assert 0.1 < arrived < 0.9
    tabulated = read_table().arrives_relayed([10], [16], [rd_db])[first // 2, second // 2]
    reach = 3.3 * np.sqrt(arrived * (1 - arrived) * (1 / 1024 + 1 / 256))
    assert tabulated == pytest.approx(arrived, abs=reach)


def test_a_rebuilt_table_knows_what_its_code_can_do(tmp_path):
    (tmp_path / "s.toml").write_text(
        '[link]\ncode = "conv-k7-1/2"\npayload_bytes = 20\n'
        '[planner]\nname = "modulation-pair"\nroute = "direct"\ntable = "t.json"\n'
    )
    (tmp_path / "g.csv").write_text("sd_db,sr_db,rd_db\n" + "3,0,0\n" * 48)
    options = ["--modulation", "bpsk", "--modulation", "qpsk", "--frames", 8, "--step-db", 8]
    coopradio("tabulate", "s.toml", "--out", "t.json", "--workers", 1, *options, cwd=tmp_path)
    plan = coopradio_json("plan", "s.toml", "--gains", "g.csv", cwd=tmp_path)
    assert plan["bits"] == [2] * 48
    assert not plan["notes"]


def test_a_bad_modulation_is_refused_before_any_work(tmp_path):
    done = coopradio("tabulate", "--out", tmp_path / "t.json", "--modulation", "qspk", status=2)
    assert "qpsk" in done.stderr
    assert not list(tmp_path.iterdir())
