"""Whole flowgraphs beside the compiled modems, in frames or samples for each CPU-second."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from common import Row, cpu_seconds, data_file, impaired, medians, ratio_row
from gnuradio import blocks as stock
from modems import GnuRadio, Liquid, Modem, Ours

from coopradio import blocks
from coopradio.scenario import load

FRAMES = 3000
EMULATED_FRAMES = 1000
_FADING = {"channel.profile": "hiperlan2-a", "channel.doppler_hz": 10, "channel.sd_snr_db": 20}
_FIXED = {**_FADING, "planner.name": "fixed"}
_EMULATIONS = {
    "a fixed plan, polled every 4 frames": ("demo", _FIXED),
    "`margin`, re-planned every 8 frames": ("demo", {"control.replan_frames": 8}),
    "`margin`, re-planned every 4 frames": ("demo", {}),
}


def _good_frames_a_second(modem: Modem, recording: Path) -> float:
    seconds, good = modem.receive(recording)
    if good < 0.98 * FRAMES:
        raise RuntimeError(f"{type(modem).__name__} received only {good} of {FRAMES} frames.")
    return good / seconds


def _emulated_samples_a_second(name: str, settings: dict[str, object], data: Path) -> float:
    link = blocks.Emulation(load(name, settings))
    link.build(
        blocks.FileSource(link.source, data), blocks.FileSink(link.destination, f"{data}.out")
    )
    seconds = cpu_seconds(link.execute)[0]
    return link.source.counters["airtime_samples"] / seconds


def rows(folder: Path) -> Iterator[Row]:
    data = data_file(folder / "data", FRAMES)
    modems: dict[str, Modem] = {
        "ours": Ours(),
        "coded": Ours("conv-k7-1/2"),
        "stock": GnuRadio(),
        "liquid": Liquid(),
    }
    jobs = {}
    for name, modem in modems.items():
        impaired(modem.transmit(data), 30).tofile(recording := folder / f"{name}.cf32")
        jobs[name] = partial(_good_frames_a_second, modem, recording)
    short = data_file(folder / "short", EMULATED_FRAMES)
    for label, scenario in _EMULATIONS.items():
        jobs[label] = partial(_emulated_samples_a_second, *scenario, short)
    for name, sender in (("our source", Ours()), ("stock source", GnuRadio())):
        jobs[name] = lambda sender=sender: FRAMES / sender.send(data, stock.null_sink(8))
    speed = medians(jobs, rounds=7)

    unit = "frames"
    yield ratio_row(
        "destination, uncoded, to `digital.ofdm_rx`", speed["ours"], speed["stock"], unit, 8
    )
    yield ratio_row("destination, uncoded, to liquid-dsp", speed["ours"], speed["liquid"], unit, 1)
    yield ratio_row(
        "destination, K=7, to the uncoded `digital.ofdm_rx`",
        speed["coded"],
        speed["stock"],
        unit,
        4,
    )
    yield ratio_row(
        "source, to `digital.ofdm_tx`", speed["our source"], speed["stock source"], unit, 3
    )
    stock_samples = speed["stock"] * (folder / "stock.cf32").stat().st_size / 8 / FRAMES
    for label in _EMULATIONS:
        measure = f"three-node emulation under {label}, to `digital.ofdm_rx`"
        yield ratio_row(measure, speed[label] / 1e6, stock_samples / 1e6, "MS", 1)
