"""Checking one radio: its stream, its level, interference, a loopback and its frequency offset."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from coopradio.hw import carrier_search, leakage, loopback
from coopradio.hw.radio import Radio, open_radio
from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Complexes
from coopradio.phy.link.diagnosis import describe, diagnose
from coopradio.phy.link.parcel import Burst
from coopradio.phy.nodes import node_name
from coopradio.scenario import Scenario

FRAMES = 20

_LEAST_NOISE_DBFS = -66  # one step of a 12-bit converter; below it, rounding adds to the noise
_MOST_NOISE_DBFS = -25
_LEVEL_SAMPLES = 256
_MOST_LEAKAGE_DB = -25  # then a relay that is 15 dB the louder leaks 10 dB under the direct link


@dataclass(frozen=True)
class Check:
    """`figures` holds what `found` says, for a program to read."""

    name: str
    status: Literal["ok", "warning", "failed", "skipped"]
    found: str
    advice: str = ""
    figures: dict[str, Any] = field(default_factory=dict)


def check_radio(uri: str, scenario: Scenario, listen_s: float) -> Iterator[Check]:
    """Listen with the transmitter muted. Then, only if radio.tx_gain_db is set, send FRAMES."""
    transmit = scenario.radio.tx_gain_db is not None
    probe = loopback.Probe(scenario, FRAMES)
    with open_radio(uri, scenario, transmit, receive=True) as radio:
        radio.mute()
        quiet = loopback.listen_settled(radio, listen_s)
        clipped_when_muted = radio.counters["rx_samples_clipped"]
        capture = loopback.loop_back(radio, probe.bursts) if transmit else None
        leaked = [_leakage(radio)] if transmit else []
    shown = ", ".join(f"{key} {value}" for key, value in radio.settings.items())
    yield Check("settings", "ok", shown, figures=dict(radio.settings))
    yield _stream(radio)
    yield _level(quiet)
    yield _clipping(radio, clipped_when_muted)
    own: list[Burst] = []
    if capture is not None:
        findings = probe.examine(capture)
        own = findings.bursts
        yield _loopback(findings, radio)
        yield from leaked
    else:
        advice = "Set radio.tx_gain_db, once you may transmit or have a cable and attenuator."
        yield Check("loopback", "skipped", "nothing was sent", advice)
    heard = loopback.overhear(scenario, quiet)
    yield _offset(scenario, own, heard.bursts)
    yield _interference(uri, scenario, listen_s, heard)


def _stream(radio: Radio) -> Check:
    figures = {key: radio.counters[key] for key in ("rx_overflows", "tx_underflows")}
    found = "{rx_overflows} overflows and {tx_underflows} underflows".format(**figures)
    found += f" in {radio.counters['samples_received']} samples"
    if radio.warning:
        return Check("stream", "warning", found, radio.warning, figures)
    if not any(figures.values()):
        return Check("stream", "ok", found, figures=figures)
    advice = "Close other programs, lower radio.sample_rate_hz, or use more or longer buffers."
    return Check("stream", "warning", found, advice, figures)


def _level(samples: Complexes) -> Check:
    blocks = samples[: len(samples) // _LEVEL_SAMPLES * _LEVEL_SAMPLES].reshape(-1, _LEVEL_SAMPLES)
    # The quieter blocks lie between any bursts. Their lower quartile is 0.2 dB under the mean.
    noise_dbfs = _decibels(np.quantile(blocks.var(axis=1), 0.25))
    dc_dbfs = _decibels(abs(samples.mean(dtype=complex)) ** 2)
    figures = {"noise_dbfs": noise_dbfs, "dc_dbfs": dc_dbfs}
    found = f"noise {noise_dbfs:.1f} dBFS, DC {dc_dbfs:.1f} dBFS"
    if noise_dbfs < _LEAST_NOISE_DBFS:
        advice = "The noise is under one step of the converter. Raise radio.rx_gain_db."
    elif noise_dbfs > _MOST_NOISE_DBFS:
        advice = (
            "Little room is left for bursts. Lower radio.rx_gain_db, or find a quieter channel."
        )
    else:
        return Check("level", "ok", found, figures=figures)
    return Check("level", "warning", found, advice, figures)


def _interference(
    uri: str, scenario: Scenario, listen_s: float, heard: loopback.Overheard
) -> Check:
    """Name what is heard. Only then, or if the noise itself is high, look for another carrier."""
    _, found, noise = heard
    figures: dict[str, Any] = {"interferers": list(map(asdict, found))}
    named = "; ".join(map(describe, found)) or "nothing stands out of the noise"
    if not found and _decibels(noise) <= _MOST_NOISE_DBFS:
        return Check("interference", "ok", named, figures=figures)
    # The link's own bursts are no reason to move.
    power_dbfs = _decibels(noise * (1 + sum(each.mean_power for each in found)))
    here = carrier_search.Carrier(scenario.radio.carrier_hz, power_dbfs, found)
    nearby = list(carrier_search.listen_nearby(uri, scenario, listen_s))
    best = carrier_search.quietest(here, nearby)
    figures["carriers"] = list(map(asdict, [here, *nearby]))
    figures["quieter_carrier_hz"] = best.carrier_hz if best else None
    if best:
        advice = (
            f"Set radio.carrier_hz = {best.carrier_hz / 1e6:.10g}e6 at every node, if you may "
            f"transmit there. It is {max(here.power_dbfs - best.power_dbfs, 0):.0f} dB quieter, "
            f"with {describe(best.interferers[0]) if best.interferers else 'no interferer'}."
        )
    elif found:
        advice = (
            f"None of {len(nearby)} carriers nearby is quieter. "
            if nearby
            else "There is no room for another carrier nearby. "
        ) + "Find the source, use cables, or try another band."
    else:
        return Check("interference", "ok", named, figures=figures)
    return Check("interference", "warning", named, advice, figures)


def _clipping(radio: Radio, when_muted: int) -> Check:
    figures = {key: radio.counters[key] for key in ("rx_samples_clipped", "tx_samples_clipped")}
    found = "{rx_samples_clipped} samples received, {tx_samples_clipped} sent".format(**figures)
    if when_muted:
        advice = "Something else is too loud. Lower radio.rx_gain_db, or add an attenuator."
    elif figures["tx_samples_clipped"]:
        advice = "Bursts pass full scale before they are sent. Lower link.power_db."
    elif figures["rx_samples_clipped"]:
        advice = "Its own bursts are too loud. Lower radio.tx_gain_db or radio.rx_gain_db."
    else:
        return Check("clipping", "ok", found, figures=figures)
    return Check("clipping", "warning", found, advice, figures)


def _loopback(findings: loopback.Findings, radio: Radio) -> Check:
    figures: dict[str, Any] = {"frames_sent": FRAMES, "frames_ok": findings.frames_ok}
    found = f"{findings.frames_ok} of {FRAMES} frames"
    if findings.snr is not None:
        figures["carrier_snr_db"] = _decibels(findings.snr)
        found += f", {figures['carrier_snr_db']:.1f} dB on a carrier"
    if findings.frames_ok == FRAMES:
        return Check("loopback", "ok", found, figures=figures)
    if not findings.counters.get("bursts_detected"):
        advice = (
            "It does not hear itself. Join TX to RX through 30 dB of attenuation, or fit both "
            "antennas, then raise radio.tx_gain_db in steps of 10."
        )
    elif radio.counters["rx_samples_clipped"] or radio.counters["tx_samples_clipped"]:
        advice = "Stop the clipping first."
    else:
        advice = diagnose(findings.counters)
    status: Any = "warning" if 2 * findings.frames_ok > FRAMES else "failed"
    return Check("loopback", status, found, advice, figures)


def _leakage(radio: Radio) -> Check:
    try:
        measured = leakage.measure(radio)
    except InputError as error:
        return Check("leakage", "skipped", "it was not measured", str(error))
    if measured is None:
        advice = "Mend the loopback and any clipping first."
        return Check("leakage", "skipped", "its own tone was too faint, or clipped", advice)
    leakage_db = _decibels(measured.ratio)
    figures = {"leakage_db": leakage_db, "upper_bound": not measured.seen}
    found = f"{'' if measured.seen else 'under '}{leakage_db:.1f} dB against a burst, while idle"
    if leakage_db <= _MOST_LEAKAGE_DB:
        return Check("leakage", "ok", found, figures=figures)
    advice = (
        "As a relay, its carrier could jam the direct link. Raise radio.tx_gain_db and add as much "
        "attenuation, or on a USRP set radio.lo_offset_hz."
    )
    return Check("leakage", "warning", found, advice, figures)


def _offset(scenario: Scenario, own: list[Burst], others: list[Burst]) -> Check:
    radio = scenario.radio
    heard = {"itself": own} if own else {}
    for burst in others:
        heard.setdefault(node_name(burst.header.sender), []).append(burst)
    offsets_hz = {
        name: float(np.median([burst.offset for burst in bursts])) * radio.sample_rate_hz
        for name, bursts in heard.items()
    }
    found = "; ".join(
        f"{name} {hz:+z.0f} Hz ({1e6 * hz / max(radio.carrier_hz, 1):+z.2f} ppm)"
        for name, hz in offsets_hz.items()
    )
    figures, worst_hz = {"offsets_hz": offsets_hz}, max(offsets_hz.values(), key=abs, default=0)
    reach_hz = scenario.reach_hz
    if abs(worst_hz) > reach_hz / 2:
        advice = (
            f"A receiver searches only ±{reach_hz:.0f} Hz. Set radio.carrier_hz to "
            f"{radio.carrier_hz + worst_hz:.0f} on this radio, or raise radio.sample_rate_hz."
        )
        return Check("frequency offset", "warning", found, advice, figures)
    advice = "A radio cannot see its own oscillator's error. Check again while a source sends."
    status: Any = "ok" if heard else "skipped"
    found = found or "no burst was heard"
    return Check("frequency offset", status, found, "" if others else advice, figures)


def _decibels(power: float) -> float:
    return float(10 * np.log10(max(power, 1e-20)))
