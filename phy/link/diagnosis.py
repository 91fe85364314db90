"""From a receiver's counters to the stage at which frames fail, and what to try."""

from collections.abc import Mapping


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
