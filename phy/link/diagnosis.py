"""From a receiver's counters to the stage at which frames fail, and what to try."""

from collections import Counter
from collections.abc import Mapping, Sequence

from coopradio.phy.link.survey_tally import Interferer

_FAILURES = (
    "bursts_foreign",
    "headers_bad",
    "unknown_plans",
    "headers_mismatched",
    "frames_bad",
    "bursts_withheld",
)


def diagnose(counters: Mapping[str, int]) -> str:
    """Advice for a receiver that loses frames.

    >>> diagnose({"bursts_detected": 9, "headers_ok": 9, "frames_bad": 9})[:30]
    'Headers are read, but payloads'
    """

    def count(name: str) -> int:
        return counters.get(name, 0)

    if not count("bursts_detected"):
        return (
            "No burst was detected. Raise the SNR, check that all nodes have the same [waveform] "
            'and frequency, or try waveform.preamble = "long".'
        )
    if count("bursts_foreign") > count("headers_ok"):
        return "The bursts belong to another network. Give all nodes the same link.network."
    if count("headers_bad") > count("headers_ok"):
        return (
            "Bursts are detected, but their headers fail. Raise the SNR, check that all nodes have "
            'the same [waveform], or try waveform.preamble = "long".'
        )
    if 2 * (count("unknown_plans") + count("headers_mismatched")) > count("headers_ok"):
        return (
            "Headers are read, but name a plan that this node does not have. "
            "Give all nodes the same [link] settings."
        )
    if count("frames_bad") or count("bursts_withheld"):
        return (
            "Headers are read, but payloads fail their CRC. Raise the SNR, lower link.modulation, "
            'or use a code such as link.code = "conv-k7-1/2".'
        )
    return "Every burst that was heard was good. The rest were too weak to detect, or are cut off."


def advise(counters: Mapping[str, int], role: str, controlled: bool) -> str | None:
    """Advice for a running node, from the counts of the last few seconds. None if all is well.

    >>> advise({"bursts_detected": 9, "headers_ok": 9, "frames_ok": 9}, "destination", False)
    """
    count = Counter(counters)
    if role == "source":
        if controlled and count["frames_resent"] > 2 * count["frames_acknowledged"]:
            return "Most frames go unacknowledged. The destination's status line says why."
        return None
    if not count["bursts_detected"]:
        return (
            "Nothing is heard. If the source is sending, raise its radio.tx_gain_db, and check "
            "that all nodes have the same [waveform], frequency and sample rate."
        )
    good = count["frames_ok"] + count["frames_repeated"] + count["bursts_forwarded"]
    worst = max(_FAILURES, key=count.__getitem__)
    if count[worst] <= max(good / 4, 2):
        return None
    if controlled and worst == "frames_bad":
        return (
            "Headers are read, but payloads fail their CRC. Raise the SNR, give the planner more "
            "margin, or lower control.train_s so that plans follow the channel more closely."
        )
    return diagnose({"bursts_detected": 1, worst: 1})


def describe(interferer: Interferer) -> str:
    """
    >>> describe(Interferer("tone", 915.12e6, 120e3, 0, 24.8, 1))
    'a tone at 915.120 MHz (+120 kHz), 25 dB over the noise'
    """
    kind, width_khz = interferer.kind, interferer.bandwidth_hz / 1e3
    place = f"at {interferer.frequency_hz / 1e6:.3f} MHz ({interferer.offset_hz / 1e3:+z.0f} kHz)"
    what = {
        "tone": f"a tone {place}",
        "continuous": f"a steady signal {place}, {width_khz:.0f} kHz wide",
        "bursts": f"bursts {place}" + f", {width_khz:.0f} kHz wide" * (width_khz >= 1),
        "impulses": "impulses across the band",
        "wideband": "wideband bursts",
    }[kind]
    percent = float(f"{100 * interferer.duty_cycle:.2g}")
    duty = f" for {percent:g}% of the time" * (kind not in ("tone", "continuous"))
    return f"{what}, {interferer.snr_db:.0f} dB over the noise{duty}"


def name_interferers(interferers: Sequence[Interferer], node: str) -> str:
    """A sentence on what a node hears besides the link, or nothing."""
    if not interferers:
        return ""
    return f"{node.capitalize()} hears interference: {'; '.join(map(describe, interferers))}."


def advise_interference(interferers: Sequence[Interferer]) -> str:
    """What to do about them where frames are lost, or nothing."""
    if not interferers:
        return ""
    if all(each.kind == "impulses" for each in interferers):
        return "Move away from their source, such as a motor or a power supply, or use a code."
    return "Try another radio.carrier_hz: `coopradio doctor --radio URI` finds a quieter one."


def advise_radio(counters: Mapping[str, int]) -> str | None:
    """Advice from a radio's counters. None if all is well."""
    count = Counter(counters)
    # A radio that sends hears itself far too loud, which does no harm.
    if (
        count["rx_samples_clipped"] > 1e-4 * count["samples_received"]
        and not count["bursts_queued"]
    ):
        return "The receiver clips. Lower radio.rx_gain_db or the senders' radio.tx_gain_db."
    if count["rx_overflows"] or count["tx_underflows"]:
        return "The computer falls behind its radio. Lower radio.sample_rate_hz, or free a core."
    if count["bursts_late"]:
        return "Bursts reach the radio too late for their slots. Raise control.slack_s."
    if count["tx_samples_clipped"]:
        return "Bursts clip in the transmitter. Lower link.power_db and link.peak_power_db."
    return None


def advise_control(counters: Mapping[str, int]) -> str:
    """Advice for a node that does not hear its controller."""
    if counters.get("connections_refused"):
        return "The controller refuses this node. Give both the same --keys, or neither."
    return (
        "The controller does not answer, so the link is on the fallback plan. Check that it runs "
        "at this address, with the same scenario and keys."
    )
