import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from matplotlib.image import imread
from rig import COMMAND, coopradio, coopradio_json, payloads, sets

FILES = ("--input", "in", "--output", "out")


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("size", [0, 1, 5_000_000])
def test_a_file_arrives_whole(tmp_path, size):
    (tmp_path / "in").write_bytes(data := payloads(1, size)[0])
    result = coopradio_json("run", "demo", *FILES, *sets(link__payload_bytes=2000), cwd=tmp_path)
    assert (tmp_path / "out").read_bytes() == data
    assert (
        result["frames_ok"]
        == max(size // 2000, 1)
        == result["frames_sent"] - result["frames_resent"]
    )
    assert result["destination"]["unknown_plans"] == 0
    if size > 1:
        assert result["frames_resent"] > 0
        assert result["plans_used"] > 100


def test_one_seed_gives_one_result_at_any_chunk_size(tmp_path):
    (tmp_path / "in").write_bytes(payloads(1, 30_000)[0])

    def run(*more):
        return coopradio_json(
            "run", "demo", *FILES, *sets(planner__target_ser=2e-3), *more, cwd=tmp_path
        )

    first = run()
    assert first["frames_resent"] > 0
    assert first == run() == run("--chunk", 333)
    assert first != run(*sets(seed=2))


@pytest.mark.parametrize("example", ["df", "af"])
def test_two_copies_at_10_db_carry_uncoded_qpsk_and_the_figures_add_up(example):
    result = coopradio_json("run", example, "--frames", 200, "--compare")
    assert result["frames_ok"] >= 180
    # Two senders, each with 42 symbols of 48 carriers for 4000 bits, at 10 dB in 52 of 64 bins.
    expected_db = 10 + 10 * np.log10(2 * 42 * 48 / 4000 * 64 / 52)
    assert result["payload_energy_per_bit_db"] == pytest.approx(expected_db, abs=0.02)
    overhead_db = 10 * np.log10((54 + 55) * 52 * 80 / 64 / (2 * 42 * 48))
    assert result["energy_per_bit_db"] == pytest.approx(expected_db + overhead_db, abs=0.05)
    frame_samples = (54 + 55 + 3) * 80 + 1 + 160
    assert result["goodput_bps_hz"] == pytest.approx(
        result["frames_ok"] * 4000 / (200 * frame_samples)
    )
    [direct] = result["baselines"].values()
    assert direct["payload_energy_per_bit_db"] == pytest.approx(expected_db, abs=0.02)
    assert direct["goodput_bps_hz"] > 3 * result["goodput_bps_hz"]
    assert direct["intervals"]["lead_bps_hz"][1] < 0


def test_the_report_has_the_json_and_four_plots(tmp_path):
    shown = coopradio("run", "demo", "--frames", 60, "--report", tmp_path / "r").stdout
    assert names(tmp_path / "r") == [
        "carriers.png",
        "constellations.png",
        "outcomes.png",
        "report.json",
        "spectrogram.png",
    ]
    report = json.loads((tmp_path / "r/report.json").read_text())
    assert f"{report['goodput_bps_hz']:.3f}" in shown
    assert sum(report["timeline"]["frames_ok"]) == report["frames_ok"]
    assert report["scenario"]["planner"]["rule"] == "osls"
    assert all(imread(plot).std() > 0.05 for plot in (tmp_path / "r").glob("*.png"))


def test_a_low_peak_lowers_the_rate_and_says_so():
    weak = sets(channel__sd_snr_db=8, channel__sr_snr_db=14, channel__rd_snr_db=14)
    assert "rate was lowered" in coopradio("run", "demo", "--frames", 20, *weak).stderr


def test_a_dead_link_ends_with_advice_and_no_file(tmp_path):
    (tmp_path / "in").write_bytes(bytes(3000))
    dead = sets(channel__sd_snr_db=-30, channel__sr_snr_db=-30)
    done = coopradio("run", "df", *FILES, *dead, "--json", "--report", "r", cwd=tmp_path, status=1)
    assert "link is dead" in done.stderr
    assert "No burst was detected" in done.stderr
    assert json.loads(done.stdout)["frames_ok"] == 0
    assert names(tmp_path) == ["in", "r"]


def test_a_planner_that_raises_ends_the_run(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from coopradio.phy.planning import Planner\n"
        "class Mine(Planner):\n    def plan(self, state, network): 1 / 0\n"
    )
    done = coopradio(
        "run", "df", "--frames", 50, *sets(planner__name="mine.py:Mine"), cwd=tmp_path, status=1
    )
    assert "Mine failed: ZeroDivisionError" in done.stderr


@pytest.mark.parametrize("numbers", [[signal.SIGTERM] * 3, [signal.SIGHUP]])
def test_a_signal_stops_it_and_leaves_no_partial_file(tmp_path, numbers):
    (tmp_path / "in").write_bytes(bytes(20_000_000))
    with subprocess.Popen(
        [COMMAND, "run", "demo", *FILES], cwd=tmp_path, stderr=subprocess.PIPE
    ) as process:
        while process.poll() is None and not any(p.stat().st_size for p in tmp_path.glob(".out*")):
            time.sleep(0.05)
        for number in numbers:
            process.send_signal(number)
            time.sleep(0.002)
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert (process.returncode, names(tmp_path)) == (130, ["in"])


SIGNAL_AFTER = """
import signal
from gnuradio import gr

def then_signal(method):
    def wrapper(*arguments):
        method(*arguments)
        signal.raise_signal(signal.SIGTERM)
    return wrapper

gr.top_block.start = then_signal(gr.top_block.start)
from coopradio.cli.main import main
main()
"""


def test_a_signal_as_the_flowgraph_starts_does_not_abort_it(tmp_path):
    (tmp_path / "in").write_bytes(bytes(2_000_000))
    command = [sys.executable, "-c", SIGNAL_AFTER, "run", "demo", *FILES]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=200)
    assert (done.returncode, names(tmp_path)) == (130, ["in"]), done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["demo"], "either --input"),
        (["demo", "--frames", 0], "Ask for 1"),
        (["dem", "--frames", 1], 'Did you mean "demo"'),
        (["demo", "--input", "in", "--output", "in"], "also an input"),
        (["demo", "--input", "in", "--output", "no/out"], "Cannot write"),
        (["df", "--frames", 1, *sets(channel__clock_ppm=100)], "channel.clock_ppm"),
    ],
)
def test_bad_input_gets_one_message(tmp_path, arguments, message):
    (tmp_path / "in").write_bytes(b"kept")
    done = coopradio("run", *arguments, "--json", cwd=tmp_path, status=2)
    assert message in json.loads(done.stdout)["error"]
    assert done.stderr.count("\n") == 1
    assert (names(tmp_path), (tmp_path / "in").read_bytes()) == (["in"], b"kept")


def test_an_option_that_cannot_be_parsed_still_gives_a_json_object():
    assert "--frames" in coopradio_json("run", "df", "--frames", "x", status=2)["error"]
