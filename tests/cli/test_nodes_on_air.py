"""The nodes and the controller as processes, through pyadi-iio and the virtual Plutos."""

import json
import random
import re
import signal
import socket
import subprocess
from collections import Counter
from contextlib import contextmanager, suppress
from threading import Event, Thread

import pytest
import sigmf
import zmq
from released.surface import fields, stored
from rig import COMMAND, coopradio, coopradio_json, payloads, sets
from waiting import eventually

from coopradio.cli.bench import Bench

FILES = ("--input", "in", "--output", "out")
PATIENT = ["control.give_up_s=200", "radio.timeout_s=60"]


def ready(process):
    assert process.ready.wait(100)
    assert process.address, process.lines
    return process


def said(process, pattern):
    """The numbers that a pattern has matched in a process's lines."""
    return [int(number) for number in re.findall(pattern, "\n".join(list(process.lines)))]


@contextmanager
def unreliable(controller):
    """A proxy that drops a tenth of the messages each way, and makes another tenth late."""
    counts, over, rng = Counter(), Event(), random.Random(0)
    context = zmq.Context()
    context.linger = 0
    front, backs, late = context.socket(zmq.ROUTER), {}, {}
    port = front.bind_to_random_port("tcp://127.0.0.1")

    def pass_on(out, frames):
        counts[fate := rng.choices(["passed", "dropped", "late"], [8, 1, 1])[0]] += 1
        key = out, *frames[:-1]
        if fate == "late":
            late[key] = frames
        elif fate == "passed":
            for each in filter(None, [frames, late.pop(key, None)]):
                with suppress(zmq.Again):
                    out.send_multipart(each, zmq.NOBLOCK)

    def serve():
        while not over.is_set():
            for heard in zmq.select([front, *backs.values()], [], [], 0.1)[0]:
                if heard is not front:
                    route = next(route for route, back in backs.items() if back is heard)
                    pass_on(front, [route, heard.recv()])
                    continue
                route, message = front.recv_multipart()
                if route not in backs:
                    backs[route] = context.socket(zmq.DEALER)
                    backs[route].immediate = 1
                    backs[route].connect(f"tcp://{controller}")
                pass_on(backs[route], [message])

    thread = Thread(target=serve)
    thread.start()
    try:
        yield f"127.0.0.1:{port}", counts
    finally:
        over.set()
        thread.join()
        context.destroy()


def test_a_file_arrives_under_changing_plans_and_its_recording_replays(tmp_path):
    (tmp_path / "in").write_bytes(data := payloads(1, 50_000)[0])
    patient = [f"--set={setting}" for setting in PATIENT]
    result = coopradio_json("bench", "bench", *FILES, "--record", "heard", *patient, cwd=tmp_path)
    assert (tmp_path / "out").read_bytes() == data
    assert result["source"]["whole"]
    assert result["source"]["plans_used"] > 2
    missing = set(stored("bench-result")["fields"]) - fields(result)
    # A counter is there only once it has counted, and these two depend on the machine's pace.
    assert not {name for name in missing if not re.search("unacknowledged|sounded", name)}
    assert result["destination"]["frames_combined"] > 0
    assert all(radio["muted"] for radio in result["air"]["radios"].values())

    recording = sigmf.fromfile(tmp_path / "heard.sigmf-meta")
    recording.validate()
    bursts = recording.get_annotations()
    assert len(bursts) > 100
    assert {burst["core:label"] for burst in bursts} == {"source", "relay 0"}
    plans = recording.get_global_field("coopradio:plans")
    assert {burst["coopradio:plan_id"] for burst in bursts} == {each["id"] for each in plans}
    again = coopradio_json("destination", "bench", "--rx", "heard", "--output", "2", cwd=tmp_path)
    assert (tmp_path / "2").read_bytes() == data
    assert again["frames_ok"] == result["destination"]["frames_ok"] == 100
    assert again["unknown_plans"] == 0
    # A replay also finishes with the repeats that were under way when the node stopped.
    assert again["frames_combined"] >= result["destination"]["frames_combined"]


def test_the_relay_alone_carries_a_file_with_the_default_scenario_and_no_controller(tmp_path):
    (tmp_path / "in").write_bytes(data := payloads(1, 20_000)[0])
    (tmp_path / "empty.toml").touch()
    # Nothing is sent twice, so a busy machine needs more slack.
    settings = sets(channel__direct="false", channel__clock_ppm=25, control__slack_s=0.5)
    result = coopradio_json(
        "bench", "empty.toml", *FILES, "--no-controller", *settings, cwd=tmp_path
    )
    assert (tmp_path / "out").read_bytes() == data
    assert result["source"]["frames_sent"] == result["relay0"]["bursts_forwarded"] == 40
    assert result["relay0"]["bursts_ignored"] > 0
    assert result["destination"]["frames_combined"] == 0


def test_a_transfer_outlives_bad_messages_the_controller_the_relay_and_its_radio(tmp_path):
    (tmp_path / "in").write_bytes(data := payloads(1, 180_000)[0])
    with Bench("bench", [*PATIENT, "channel.direct=false"], show=print) as bench:
        controller = ready(bench.start("controller", "--address", "0"))
        with unreliable(controller.address) as (address, fates):
            shared = "--controller", address, "--status", 0.2
            source = bench.start("source", "--input", tmp_path / "in", *shared)
            destination = bench.start("destination", "--output", tmp_path / "out", *shared)
            relay = bench.start("relay0", *shared)

            def frames_come():
                before = max(said(destination, r"file (\d+) of"), default=0)
                eventually(lambda: max(said(destination, r"file (\d+) of"), default=0) > before)

            frames_come()
            controller.kill()
            eventually(lambda: "controller DOWN" in source.lines[-1] + source.lines[-2])
            # The relay's radio goes at once, or a quick machine would finish the file too soon.
            bench.air.cut("relay0")
            assert relay.wait(100) == 1
            assert bench.air.uris["relay0"] in "".join(list(relay.lines)[-2:])
            assert relay.result["bursts_forwarded"] > 0
            bench.air.restore("relay0")
            controller = ready(bench.start("controller", "--address", controller.address))
            relay = bench.start("relay0", *shared)
            frames_come()
            relay.kill()
            assert not (tmp_path / "out").exists()
            relay = bench.start("relay0", *shared)
            assert (source.wait(200), destination.wait(200)) == (0, 0)
    assert (tmp_path / "out").read_bytes() == data
    assert (relay.wait(), controller.wait()) == (0, 0)
    assert relay.result["bursts_forwarded"] > 0
    assert min(fates["dropped"], fates["late"], controller.result["messages_stale"]) > 0
    assert controller.result["plans_pushed"] > 0
    assert "headers_mismatched" not in destination.result | relay.result


def test_datagrams_cross_with_keys_and_a_restarted_source_is_no_repeat(tmp_path):
    coopradio("keys", tmp_path)
    with (
        Bench(
            "direct", [*PATIENT, "channel.sd_snr_db=25", "control.stream_tries=100"], show=print
        ) as bench,
        socket.socket(type=socket.SOCK_DGRAM) as port,
    ):
        port.bind(("127.0.0.1", 0))
        port.settimeout(100)
        controller = ready(bench.start("controller", "--address", "0", "--keys", tmp_path))
        shared = "--controller", controller.address, "--keys", tmp_path
        destination = bench.start("destination", "--udp", port.getsockname()[1], *shared)
        for datagrams in ([b"again", b"", bytes(16380), bytes(16379)], [b"again"]):
            source = ready(bench.start("source", "--udp", "0", *shared))
            ready(destination)
            for datagram in datagrams:
                port.sendto(datagram, ("127.0.0.1", int(source.address.split(":")[1])))
                if len(datagram) < 16380:
                    assert port.recv(2**16) == datagram
            assert source.stop() == 0
            assert source.result.get("datagrams_oversize", 0) == (len(datagrams) > 1)
            assert bench.air.radios["source"].muted
    assert destination.result["datagrams_sent"] == 4
    assert controller.result["connections_refused"] == 0


def test_sigterm_stops_the_whole_bench_and_each_node_still_reports(tmp_path):
    (tmp_path / "in").write_bytes(bytes(10**7))
    command = [COMMAND, "bench", "direct", *FILES, "--json", "--status=0.2", "--no-controller"]
    with subprocess.Popen(
        [*command, *sets(channel__sd_snr_db=25)], cwd=tmp_path, text=True,
        stdout=subprocess.PIPE, stderr=subprocess.PIPE,
    ) as process:  # fmt: skip
        assert any("| file " in line for line in process.stderr)
        process.send_signal(signal.SIGTERM)
        output, errors = process.communicate(timeout=100)
    result = json.loads(output)
    assert (process.returncode, "Traceback" in errors) == (1, False)
    assert result["source"]["frames_sent"] >= result["destination"]["frames_ok"] > 0
    assert result["destination"]["gaps"][-1][1] == 19_999
    assert all(radio["muted"] for radio in result["air"]["radios"].values())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out.partial"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("source df --input in", "either --radio URI or --tx"),
        ("source df --tx x", "either --input FILE or --udp"),
        ("source df --udp 0 --tx x", "--udp needs a radio"),
        ("relay df --rx x --tx y --controller 1", "--controller needs a radio"),
        ("bench df --input in", "with --output"),
    ],
)
def test_ends_that_do_not_fit_get_one_message(tmp_path, arguments, message):
    assert message in coopradio(*arguments.split(), cwd=tmp_path, status=2).stderr


def test_the_bench_does_not_record_over_its_input(tmp_path):
    (tmp_path / "in.cf32").write_bytes(b"precious")
    files = "--input=in.cf32", "--output=out", "--record=in.cf32"
    assert "in.cf32" in coopradio("bench", "bench", *files, cwd=tmp_path, status=2).stderr
    assert (tmp_path / "in.cf32").read_bytes() == b"precious"
