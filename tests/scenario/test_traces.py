"""Measured channels: a known channel, spoilt as a card would, must come back."""

import io
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rig import overheard
from scipy.io import savemat

from coopradio.phy.channel import measured
from coopradio.phy.errors import InputError
from coopradio.phy.nodes import DESTINATION, SOURCE
from coopradio.scenario import load
from coopradio.scenario.traces import read_trace
from coopradio.scenario.world import NOISE_POWER, World
from coopradio.sim import Stop, ideal, sweep

INTEL_HZ = np.r_[-28:0:2, -1:28:2, 28] * 312.5e3
FFT_HZ = np.arange(-32, 32) * 312.5e3


def truth(time_s, hz):
    """A steady path and two moving echoes, with a fade of 20 dB at 0.6 s."""
    t = np.asarray(time_s)[:, None]
    paths = [(1, 0, 0), (0.5, 3, 100e-9), (0.3j, -5, 250e-9)]
    response = sum(a * np.exp(2j * np.pi * (fd * t - hz * tau)) for a, fd, tau in paths)
    return response * (1 - 0.9 * np.exp(-(((t - 0.6) / 0.05) ** 2)))


def card(hz=INTEL_HZ, count=500, noise=0.003):
    rng = np.random.default_rng(1)
    time_s = (np.arange(count) + rng.uniform(0, 0.6, count)) / count
    jumps = rng.random((count, 1)) + hz * rng.uniform(-100e-9, 100e-9, (count, 1))
    csi = truth(time_s, hz) + noise * rng.standard_normal((count, 2 * len(hz))).view(complex)
    csi *= 80 * np.exp(2j * np.pi * jumps)
    csi[[40, 100, 101, 102, 103, 410]] *= 0.4
    if len(hz) == 64:
        csi[:, (abs(hz) > 8.8e6) | (hz == 0)] = 0
    return {"csi": csi, "time_s": time_s, "frequency_hz": hz}


def response(trace, hz=INTEL_HZ):
    return trace.gains @ np.exp(-2j * np.pi * np.outer(trace.delays_s, hz))


def saved(path, arrays):
    savemat(path, arrays) if path.suffix == ".mat" else np.savez(path, **arrays)
    return path


def over(trace, rate_hz=1e6, **keys):
    keys |= {"profile": "trace", "trace": trace}
    return load(settings={"radio.sample_rate_hz": rate_hz, "channel": keys})


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("traces") / "room.npz", card())


@pytest.mark.parametrize("hz", [INTEL_HZ, FFT_HZ], ids=["intel", "esp32"])
def test_the_cards_jumps_go_and_the_channel_stays(hz):
    given = card(hz)
    trace = measured(**given)
    got = response(trace)
    true = truth(given["time_s"][0] + trace.step_s * np.arange(len(got)), INTEL_HZ)
    got *= np.linalg.norm(true) / np.linalg.norm(got)
    assert np.sqrt(np.mean((abs(got) - abs(true)) ** 2)) < 0.02
    power_db = [10 * np.log10(np.mean(abs(each) ** 2, axis=1)) for each in (got, true)]
    assert power_db[0] == pytest.approx(power_db[1], abs=0.5)
    # Phase and timing are smooth, over the seam too: rows differ no more than the channel's own.
    steps = [np.linalg.norm(each - np.roll(each, 1, 0), axis=1) for each in (got, true)]
    assert steps[0].max() < 1.2 * steps[1].max()
    assert np.ptp(trace.delays_s) < 600e-9


def packets(given, **fields):
    cells = np.empty((len(given["csi"]), 1), object)
    for n, row in enumerate(given["csi"]):
        csi = np.tile(row, (1, 2 + n % 2, 1)) * np.arange(1, 3 + n % 2)[:, None]
        cells[n, 0] = {"csi": csi} | {name: values[n] for name, values in fields.items()}
    return {"csi_trace": cells}


def antennas(csi):
    return csi[:, :, None, None] * np.array([[1, 0], [0, 0], [0, 1]])


FORMS = {
    "plain.mat": lambda c, t, f: {"CSI": c, "time_s": t[:, None], "frequency_hz": f},
    "struct.mat": lambda c, t, f: {"data": {"csi": c.T, "t": t, "f": f}},
    "intel.mat": lambda c, t, f: packets({"csi": c}, timestamp_low=(t * 1e6 - 4e5) % 2**32),
    "csiread.npz": lambda c, t, f: {"csi": antennas(c), "timestamp_low": t * 1e6},
    "antennas-first.npz": lambda c, t, f: {"h": antennas(c).T, "timestamps": t + 1.7e9},
    "absolute.npz": lambda c, t, f: {"x": c, "time_ms": t * 1e3, "frequency_mhz": 2437 + f / 1e6},
    "backwards.npz": lambda c, t, f: {"csi": c[::-1, ::-1], "time_s": t[::-1], "f": f[::-1]},
    "parts.npz": lambda c, t, f: {"csi_real": c.real, "csi_imag": c.imag, "time_s": t},
    "pairs.npz": lambda c, t, f: {"csi": np.stack([c.real, c.imag], -1) * 1e-30, "time_s": t},
    "lost.npz": lambda c, t, f: {"csi": np.r_[c, c[:2] * np.nan, c[:1]], "t": np.r_[t, 2, 3, t[0]]},
}


@pytest.mark.parametrize("name", FORMS)
def test_each_tools_form_gives_the_same_channel(tmp_path, room, name):
    got, clean = read_trace(saved(tmp_path / name, FORMS[name](*card().values()))), read_trace(room)
    assert got.step_s == pytest.approx(clean.step_s, rel=1e-5)
    assert abs(response(got)) == pytest.approx(abs(response(clean)), abs=0.003)


@pytest.mark.parametrize("shift", [0, 32], ids=["centred", "from-dc"])
def test_an_esp32s_bytes_need_only_an_interval(tmp_path, shift):
    csi = card(FFT_HZ)["csi"] * 0.8
    pairs = np.stack([csi.imag, csi.real], -1)
    raw = np.rint(np.roll(pairs, shift, 1)).astype(np.int8).reshape(-1, 128)
    got = read_trace(saved(tmp_path / "x.npz", {"csi_data": raw}), 0.002)
    clean = measured(csi, np.arange(500) * 0.002, FFT_HZ)
    assert abs(response(got)) == pytest.approx(abs(response(clean)), abs=0.03)


def test_a_pause_is_cut_out_and_one_row_is_a_steady_channel():
    csi, time_s, hz = card().values()
    paused = measured(csi, time_s + 3600 * (time_s > 0.3), hz)
    assert paused.step_s * len(paused.gains) == pytest.approx(1, abs=0.01)
    still = abs(response(measured(csi[:1], [0], hz)))[0]
    assert still / still.mean() == pytest.approx(abs(csi[0]) / abs(csi[0]).mean(), abs=0.02)


def test_the_air_plays_it_at_its_pace_with_the_mean_snr_and_repeats_it(room):
    scenario, n = over(str(room), 1e5, sd_snr_db=60), 220_000
    power = abs(overheard(scenario, n, sent=np.full(n, 0.1))[100:]) ** 2 / NOISE_POWER / 1e6
    profile = World(scenario).profile
    period = round(len(profile.rows) * profile.step_samples)
    assert period == pytest.approx(1e5, rel=0.01)
    assert power[:period].mean() == pytest.approx(1, rel=0.01)
    assert power[:period] == pytest.approx(power[period : 2 * period], abs=0.03)
    true = abs(truth(np.arange(period) / period, np.zeros(1))[:, 0]) ** 2
    shares = [1, 10, 50, 90]
    assert np.percentile(power[:period], shares) == pytest.approx(
        np.percentile(true / true.mean(), shares), rel=0.15
    )


def test_the_ideal_model_draws_moments_with_the_traces_own_selectivity(room):
    narrow, wide, squeezed = (
        ideal.link_snrs(over(str(room), *rate, **keys), 0, 3000)[:, 0]
        for rate, keys in [((), {}), ((20e6,), {}), ((), {"trace_bandwidth_hz": 20e6})]
    )
    flat = ideal.link_snrs(load(), 0, 1)[0, 0, 0]
    assert (narrow.mean(), wide.mean()) == pytest.approx((flat, flat), rel=0.04)
    assert squeezed == pytest.approx(wide)
    spread = [np.median(each.std(axis=1) / each.mean(axis=1)) for each in (narrow, wide)]
    assert spread[0] < 0.2 < 0.5 < spread[1]


def test_links_lie_apart_in_one_file_and_in_step_in_three(tmp_path, room):
    def fades_s(scenario, since_s=0.0):
        world, times = World(scenario, since_s=since_s), np.arange(0, 1e6, 1e3)
        ends = [(SOURCE, DESTINATION), (SOURCE, 1), (1, DESTINATION)]
        gains = [world.link(*each).fading.gains(times) for each in ends]
        return np.array([np.linalg.norm(each, axis=1).argmin() / 1e3 for each in gains])

    one = fades_s(over(str(room)))
    assert np.diff(np.sort(one)) == pytest.approx(1 / 3, abs=0.01)
    assert (one - fades_s(over(str(room)), 0.25)) % 1 == pytest.approx(0.25, abs=0.01)
    for name in "abc":
        (tmp_path / f"{name}.npz").write_bytes(room.read_bytes())
    text = '[channel]\nprofile = "trace"\ntrace = ["a.npz", "b.npz", "c.npz"]'
    (tmp_path / "s.toml").write_text(text)
    assert np.ptp(fades_s(load(tmp_path / "s.toml"))) == 0


def test_a_sweep_claims_no_theory_and_does_not_resume_over_another_trace(tmp_path):
    path, out = saved(tmp_path / "x.npz", card()), tmp_path / "out"
    scenario = over(str(path)).changed({"link.relays": 0, "link.code": "none"})
    arguments = scenario, {"channel.sd_snr_db": [10]}, "ideal", Stop(frames=4)
    assert sweep(*arguments, out=out, workers=1).points[0].theory == {}
    assert list(json.loads((out / "progress.json").read_text())["channel_sha256"]) == [str(path)]
    saved(path, card(count=600))
    with pytest.raises(InputError, match="different sweep: there channel_sha256"):
        sweep(*arguments, out=out, workers=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: {"csi": abs(d["csi"])}, "no phases"),
        (lambda d: {"csi": d["csi"] * 0}, "zero or NaN"),
        (lambda d: {"csi": d["csi"] + np.inf}, "infinite"),
        (lambda d: {"csi": np.array([{}], object)}, "not a plain array"),
        (lambda d: {"csi": None}, "no array csi, but time_s, frequency_hz"),
        (lambda d: {"time_s": None}, "trace_interval_s"),
        (lambda d: {"time_s": d["time_s"][1:]}, "there are 499 times"),
        (lambda d: {"time_s": np.zeros(500)}, "only 1 different times"),
        (lambda d: {"time_s": d["time_s"] / 1e6}, "times are in seconds"),
        (lambda d: {"time_s": None, "timestamp": d["time_s"] * 1e6}, "has no unit"),
        (lambda d: {"frequency_hz": np.zeros(30)}, "same frequency"),
        (lambda d: {"frequency_hz": d["frequency_hz"] / 1e6}, "frequencies are in Hz"),
        (lambda d: {"csi": d["csi"][:, :29], "frequency_hz": None}, "no array frequency_hz"),
    ],
)
def test_wrong_arrays_get_one_message(tmp_path, change, message):
    arrays = {k: v for k, v in (card() | change(card())).items() if v is not None}
    with pytest.raises(InputError, match=rf"^The trace .*x\.npz.*{message}"):
        over(str(saved(tmp_path / "x.npz", arrays))).check_emulation()


def test_wrong_files_and_keys_get_one_message(tmp_path, room):
    big, whole = io.BytesIO(), saved(tmp_path / "whole.mat", card()).read_bytes()
    with zipfile.ZipFile(big, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("csi.npy", bytes(2**27 + 1))
    for message, data in [
        ("is empty", b""),
        ("neither", b"1,2,3\n"),
        ("cut short", room.read_bytes()[:-100]),
        ("cut short", whole[:-100]),
        ("damaged", whole[:176] + b"\xf0" + whole[177:]),  # a type code that crashes SciPy 1.10
        ("-v7", b"MATLAB 7.3".ljust(512) + b"\x89HDF"),
        ("limit of 128 MB", big.getvalue()),
    ]:
        (tmp_path / "x.mat").write_bytes(data)
        with pytest.raises(InputError, match=message):
            read_trace(tmp_path / "x.mat")
    with pytest.raises(InputError, match="Cannot read the trace"):
        over(str(tmp_path / "none.npz")).check_emulation()
    with pytest.raises(InputError, match="list of three"):
        over([str(room)] * 2)
    with pytest.raises(InputError, match='means nothing to the profile "awgn"'):
        load(settings={"channel.trace": str(room)})
    with pytest.raises(InputError, match=r"trace_bandwidth_hz to 2\.\d+e\+07"):
        over(str(room), 40e6).check_emulation()
    with pytest.raises(InputError, match="20 MHz is 20e6"):
        over(str(room), trace_bandwidth_hz=20).check_ideal()
    assert over(str(room)).changed({"channel.profile": "awgn"}).channel.trace is None


@given(
    st.integers(1, 70),
    st.lists(st.floats(-2e7, 2e7), min_size=1, max_size=9),
    st.lists(st.sampled_from([0, 1, 1j, -3e5, 1e-40, 1e200, np.nan]), min_size=1, max_size=11),
    st.floats(),
)
def test_any_arrays_give_a_finite_channel_or_one_message(tmp_path_factory, count, hz, cells, last):
    arrays = {"csi": np.resize(np.array(cells, complex), (count, len(hz))), "frequency_hz": hz}
    arrays["time_s"] = np.append(np.arange(count - 1) / 100, last)
    path = saved(tmp_path_factory.getbasetemp() / "any.npz", arrays)
    try:
        good = np.isfinite(ideal.link_snrs(over(str(path)), 0, 3)).all()
    except InputError as error:
        good = str(error).endswith(".")
    assert good
