"""The nodes on other tools' recordings, and in pipelines."""

import json
import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path
from threading import Thread

import numpy as np
import pytest
from captures import auxi, captured, chunk, columns, write_wave
from rig import COMMAND, coopradio, payloads

from coopradio.cli import nodes
from coopradio.phy.errors import InputError, JobError

DATA = payloads(1, 1_900)[0]
TUNING = {"rx_rate_hz": 2.4e6, "rx_centre_hz": 915.25e6}
OUT = Path("out")


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    (folder / "in").write_bytes(DATA)
    nodes.source("df", folder / "in", tx=folder / "s.cf32")
    return np.fromfile(folder / "s.cf32", np.complex64)


@pytest.fixture(scope="module")
def heard(sent):
    return captured(sent, *TUNING.values())


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def piped(data, endless=False):
    """A named pipe that gives these bytes in pieces that split samples."""

    def write():
        with suppress(BrokenPipeError), path.open("wb", buffering=0) as pipe:
            for first in range(0, len(data), 4_099):
                pipe.write(data[first : first + 4_099])
            while endless:
                pipe.write(bytes(2**16))

    os.mkfifo(path := Path("pipe").absolute())
    Thread(target=write, daemon=True).start()
    return path


def test_three_nodes_in_a_pipeline_leave_only_data_on_standard_output():
    line = (
        '"$0" source df --input - --tx - --format wav'
        '| "$0" relay df --rx - --tx - --tx-format cu8 2>&-'
        '| "$0" destination df --rx /dev/stdin --format cu8 --output - --json 2>log'
    )
    shell = ["bash", "-o", "pipefail", "-c", line, COMMAND]
    done = subprocess.run(shell, input=DATA, capture_output=True, timeout=200)
    assert (done.returncode, done.stdout) == (0, DATA), done.stderr
    assert b"frames sent" in done.stderr
    assert json.loads(Path("log").read_text().splitlines()[-1])["whole"]
    assert [path.name for path in Path().iterdir()] == ["log"]


def test_a_raw_capture_off_the_carrier_with_i_and_q_swapped(heard):
    columns(heard, "u1")[:, ::-1].tofile("x.bin")
    line = "destination df --rx x.bin --format cu8 --rx-rate-hz 2.4M --rx-centre-hz 915.25e6"
    done = coopradio(*line.split(), "--output", "out")
    assert OUT.read_bytes() == DATA
    assert "shifted by +250 kHz and resampled to 1 MS/s" in done.stderr
    assert "I and Q swapped" in done.stderr


def test_ctrl_c_ends_a_pipe_and_keeps_what_came(sent):
    line = [COMMAND, "destination", "df", "--rx", "-", "--output", "out"]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        # More than the pipe holds, so the write returns only once the node is running.
        process.stdin.write(np.pad(sent[: len(sent) * 5 // 8], (0, 2**19)).tobytes())
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.wait(200) == 1
        assert b"2 of 4 frames are missing" in process.stderr.read()
    assert Path("out.partial").read_bytes()[:1000] == DATA[:1000]


@pytest.mark.parametrize("name", ["x.cs16", "x.CS8", "x.cu8", "x.cfile", "x.wav"])
def test_what_a_source_writes_is_its_signal_and_decodes(sent, name):
    Path("in").write_bytes(DATA)
    nodes.source("df", Path("in"), tx=Path(name))
    kind = {"x.CS8": "i1", "x.cu8": "u1", "x.cfile": "<f4"}.get(name, "<i2")
    values = np.fromfile(name, kind)[-2 * len(sent) :]
    assert np.corrcoef(values, sent.view("f4"))[0, 1] > 0.999
    nodes.destination("df", Path(name), output=OUT)
    assert OUT.read_bytes() == DATA


def test_a_relay_answers_a_capture_at_the_links_rate_and_a_pipe_as_it_does_a_file(heard):
    path = write_wave(Path("x.wav"), heard, 2.4e6, 3, auxi(915.25e6), chunk(b"LIST", b"INFO"))
    nodes.relay("df", path, Path("a.cs16"))
    nodes.relay("df", piped(path.read_bytes()), Path("b.cs16"), chunk=5_001)
    assert Path("a.cs16").read_bytes() == Path("b.cs16").read_bytes()
    assert Path("a.cs16").stat().st_size / 4 == pytest.approx(len(heard) / 2.4, abs=1)
    nodes.destination("df", Path("a.cs16"), output=OUT)
    assert OUT.read_bytes() == DATA


def test_a_pipe_that_never_ends_is_left_once_the_file_is_whole(sent, monkeypatch):
    monkeypatch.setattr(nodes, "_LINGER_S", 0)
    nodes.destination("df", piped(sent.tobytes(), endless=True), output=OUT)
    assert OUT.read_bytes() == DATA


def test_a_relay_keeps_nothing_from_a_pipe_that_is_cut_within_a_sample(sent):
    with pytest.raises(InputError, match="ended within a sample"):
        nodes.relay("df", piped(sent.tobytes()[:-3]), Path("x.cf32"))
    assert not Path("x.cf32").exists()


def test_part_of_a_file_never_enters_a_pipe(sent):
    sent[: len(sent) // 2].tofile("x.cf32")
    reader, writer = os.pipe()
    with pytest.raises(JobError, match="To keep the rest, name a file"):
        nodes.destination("df", Path("x.cf32"), output=Path(f"/dev/fd/{writer}"))
    os.close(writer)
    with os.fdopen(reader, "rb") as pipe:
        assert pipe.read() == b""


@pytest.mark.parametrize(
    ("name", "options", "error", "message"),
    [
        ("x.cu8", {}, JobError, "--rx-rate-hz or --rx-centre-hz"),
        ("x.cs8", TUNING, JobError, "rtl_sdr writes unsigned"),
        ("x.bin", {"format_": "cf32"}, InputError, "--format cu8"),
        ("x_433.92M_1000k.cu8", {}, InputError, "does not hold the link's band"),
    ],
)
def test_a_capture_that_is_misdescribed_is_told_so(heard, name, options, error, message):
    columns(heard[: len(heard) // 4 * 4], "u1").tofile(name)
    with pytest.raises(error, match=message):
        nodes.destination("df", Path(name), output=OUT, **options)


def test_a_relay_keeps_the_radios_timing_for_a_capture_of_the_air(sent):
    starts = []
    for on_air in (False, True):
        np.pad(sent, (0, 400_000)).tofile("x.cf32")
        nodes.relay("df", Path("x.cf32"), Path("y.cf32"), rx_on_air=on_air)
        starts.append(np.flatnonzero(np.fromfile("y.cf32", np.complex64))[0])
    assert starts[1] > starts[0] + 1_000
