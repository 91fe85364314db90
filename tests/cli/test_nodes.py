"""The nodes as separate commands, with GNU Radio's own channel blocks between them."""

import json

import numpy as np
import pytest
import sigmf
from gnuradio import blocks, channels, gr
from rig import coopradio, coopradio_json, payloads, sets

DATA = payloads(1, 9_800)[0]


def stock_channel(samples, snr_db, carriers, ppm, taps=(1,), seed=1):
    taps = np.array(taps) / np.linalg.norm(taps)
    model = channels.channel_model(
        0.1 * 10 ** (-snr_db / 20), carriers / 64, 1 + ppm * 1e-6, taps.tolist(), seed
    )
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(samples), model, sink)
    top.run()
    return np.array(sink.data(), np.complex64)


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    (folder / "in").write_bytes(DATA)
    assert (
        coopradio_json("source", "df", "--input", "in", "--tx", "s", cwd=folder)["frames_sent"]
        == 20
    )
    recording = sigmf.fromfile(folder / "s.sigmf-meta")
    recording.validate()
    return recording.read_samples()


def test_the_source_leaves_exact_zeros_and_little_more_than_the_relays_slot(sent):
    edges = np.flatnonzero(np.diff(np.pad(np.convolve(sent != 0, [1, 1, 1], "same") > 0, 1)))
    bursts, gaps = np.diff(edges)[0::2], np.diff(edges)[1::2]
    assert len(bursts) == 20
    assert gaps.max() <= bursts.max() + 500


@pytest.mark.parametrize(("mode", "sign", "level"), [("df", 1, 1e-3), ("af", -1, 1e3)])
def test_a_file_crosses_echoes_offset_drift_dc_and_any_level(tmp_path, mode, sign, level):
    def command(name, *arguments, **keywords):
        return coopradio_json(
            name, "df", *sets(link__relaying=mode), *arguments, cwd=tmp_path, **keywords
        )

    (tmp_path / "in").write_bytes(DATA)
    command("source", "--input", "in", "--tx", "s.cf32")
    source = np.fromfile(tmp_path / "s.cf32", np.complex64)
    echoes = [1, 0, 0, 0.3j, *[0] * 10, -0.2]
    at_relay = (stock_channel(source, 28, 8 * sign, 50 * sign, echoes) + 0.2 - 0.1j) / level
    at_relay.astype(np.complex64).tofile(tmp_path / "sr.cf32")
    counters = command("relay", "--rx", "sr.cf32", "--tx", "r.cf32")
    assert (counters["bursts_detected"], counters["bursts_forwarded"]) == (20, 20)
    relay = np.fromfile(tmp_path / "r.cf32", np.complex64)
    assert len(relay) == len(at_relay)
    # Not against the first run, which may have compiled, and then rounds differently.
    for size in (501, 50_000):
        again = command("relay", "--rx", "sr.cf32", "--tx", f"{size}.cf32", "--chunk", size)
        assert again == counters
    assert (tmp_path / "501.cf32").read_bytes() == (tmp_path / "50000.cf32").read_bytes()

    # Each path brings half of the noise, so each copy is 3 dB below what is asked for here.
    direct = stock_channel(source, 16, -8 * sign, -50 * sign, echoes, seed=2)
    relayed = stock_channel(relay, 16, 8 * sign, -50 * sign, echoes[::-1], seed=3)
    count = min(len(direct), len(relayed))
    ((direct[:count] + relayed[:count] + 0.3j) * level).astype(np.complex64).tofile(
        tmp_path / "d.cf32"
    )
    counters = command("destination", "--rx", "d.cf32", "--output", "out")
    assert (counters["bursts_detected"], counters["frames_combined"]) == (40, 20)
    assert (tmp_path / "out").read_bytes() == DATA


def test_a_truncated_recording_names_the_gaps(sent, tmp_path):
    sent[len(sent) // 10 : len(sent) // 2 + 2000].tofile(tmp_path / "cut.cf32")
    done = coopradio(
        "destination", "df", "--rx", "cut.cf32", "--output", "out", "--json", cwd=tmp_path, status=1
    )
    assert json.loads(done.stdout)["gaps"] == [[0, 1], [10, 19]]
    assert "0 to 1, 10 to 19" in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("content", "status", "message"),
    [
        (b"", 2, "empty"),
        (bytes(1001), 2, "sample"),
        (np.full(5000, np.nan, np.complex64).tobytes(), 2, "NaN"),
        (bytes(80_000), 1, "No burst was detected"),
    ],
    ids=["empty", "ragged", "nan", "silent"],
)
def test_a_bad_recording_ends_with_its_cause(tmp_path, content, status, message):
    (tmp_path / "x.cf32").write_bytes(content)
    done = coopradio(
        "destination", "df", "--rx", "x.cf32", "--output", "out", cwd=tmp_path, status=status
    )
    assert message in done.stderr
    if status == 2:
        assert (
            message
            in coopradio(
                "relay", "df", "--rx", "x.cf32", "--tx", "y", cwd=tmp_path, status=2
            ).stderr
        )
    assert [path.name for path in tmp_path.iterdir()] == ["x.cf32"]
