import pytest
from rig import coopradio, coopradio_json, payloads, sets

GAINS = "sd,sr0,rd0,sr1,rd1\n.2,3,.5,.6,7\n.1,.4,6,2.5,.3\n.9,5,1.2,.7,.8\n.05,1,2,4,1.5\n"
LAW = sets(planner__law="4^b", planner__gap=1, planner__max_bits=4)


def test_plan_gives_the_known_answer_and_refuses_an_impossible_rate(tmp_path):
    (tmp_path / "g.csv").write_text(GAINS)
    command = "plan", "multi-relay", "--gains", tmp_path / "g.csv", *LAW
    plan = coopradio_json(*command, *sets(planner__total_bits=8))
    assert sum(plan["source_power"] + plan["relay_power"]) == pytest.approx(43.8761, abs=1e-4)
    assert sum(plan["bits"]) == 16
    assert sorted(plan["relay_carrier"]) == [0, 1, 2, 3] != plan["relay_carrier"]
    assert "from 1 to 16" in coopradio(*command, *sets(planner__total_bits=17), status=2).stderr


@pytest.mark.parametrize("scenario", ["multi-relay", "empty.toml"])
def test_three_relays_with_their_own_oscillators_carry_a_file(tmp_path, scenario):
    (tmp_path / "empty.toml").touch()
    (tmp_path / "in").write_bytes(data := payloads(1, 30_000)[0])
    settings = sets(planner__name="multi-relay", link__relays=3, channel__clock_ppm=20)
    files = "--input", "in", "--output", "out"
    result = coopradio_json("run", scenario, *files, *settings, cwd=tmp_path)
    assert (tmp_path / "out").read_bytes() == data
    assert result["frames_resent"] <= 6
    assert result["plans_used"] > 5
    assert all(relay["bursts_forwarded"] > 4 for relay in result["relays"])
