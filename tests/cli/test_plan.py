import pytest
from rig import coopradio, coopradio_json, sets

OSLS = sets(planner__name="margin", planner__rule="osls", planner__total_bits=12)


@pytest.fixture
def gains(tmp_path):
    (tmp_path / "g.csv").write_text("sd,sr,rd\n1,10,2\n.5,4,3\n.1,8,1\n2,1,.5\n")
    return "--gains", tmp_path / "g.csv"


def test_the_known_answer_with_no_peak_or_margin(gains):
    plan = coopradio_json("plan", "df", *OSLS, *gains)
    assert plan["bits"] == [2, 4, 2, 4]
    assert plan["source_power"] == pytest.approx([1.77645, 22.2057, 2.22057, 41.1203], rel=1e-5)
    assert plan["relay_power"] == pytest.approx([7.99404, 25.9066, 17.5425, 0], rel=1e-5)
    assert (plan["relay"], plan["relay_carrier"]) == ([0, 0, 0, None], [0, 1, 2, None])


def test_a_peak_applies_once_it_is_set(gains, tmp_path):
    done = coopradio(
        "plan", "df", *OSLS, *sets(link__peak_power_db=13), *gains, "--plot", tmp_path / "p.png"
    )
    assert "8 bits a symbol" in done.stdout
    assert "rate was lowered" in done.stderr
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_examples_are_listed_and_copied_but_an_edited_one_is_kept(tmp_path):
    listed = coopradio_json("examples", "--copy", tmp_path)["examples"]
    assert {"demo", "loopback.grc"} <= {each["name"] for each in listed}
    assert all(each["about"] for each in listed)
    (tmp_path / "demo.toml").write_text("seed = 5")
    assert "demo.toml exists" in coopradio("examples", "--copy", tmp_path, status=2).stderr
    assert (tmp_path / "demo.toml").read_text() == "seed = 5"


def test_a_planner_that_does_not_fit_the_gains_points_to_the_file(tmp_path):
    (tmp_path / "two.csv").write_text("sd,sr0,rd0,sr1,rd1\n1,2,3,4,5\n")
    done = coopradio("plan", "margin", "--gains", "two.csv", cwd=tmp_path, status=2)
    assert "two.csv set the carriers (1) and link.relays (2)" in done.stderr
