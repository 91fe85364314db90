"""The figures of merit of a run, from what its nodes counted. docs/conventions.md defines each."""

from collections.abc import Sequence
from math import log10
from typing import Any

from coopradio.phy.link.station import Station
from coopradio.phy.ofdm.grid import Grid

_RECEIVER = ("bursts_detected", "headers_ok", "headers_bad", "bursts_foreign", "unknown_plans")
COUNTERS = {
    "source": ("frames_sent", "frames_resent", "plans_used", "airtime_samples"),
    "relay": (*_RECEIVER, "bursts_forwarded", "bursts_withheld", "bursts_sounded", "frames_intact"),
    "destination": (*_RECEIVER, "frames_combined", "frames_ok", "frames_bad", "frames_repeated"),
}
"""The counters that each role always reports. Rarer ones appear once they are not zero."""


def counters(station: Station, role: str) -> dict[str, int]:
    return dict.fromkeys(COUNTERS[role], 0) | dict(sorted((+station.counters).items()))


def energy_per_bit_db(energy: float, bits: int, sd_snr_db: float, grid: Grid) -> float | None:
    """Eb/N0 of the energy sent, as the direct link would receive it on average."""
    return sd_snr_db + 10 * log10(energy * grid.carrier_gain / bits) if bits and energy else None


def link_figures(
    source: Station, relays: Sequence[Station], destination: Station, sd_snr_db: float
) -> dict[str, Any]:
    """What a whole link achieved."""
    sent, heard = source.counters, destination.counters
    offered = 8 * (
        sent["bytes_offered"]
        - source.envelope_bytes * (sent["frames_sent"] - sent["frames_resent"])
    )
    delivered = 8 * (heard["bytes_delivered"] - source.envelope_bytes * heard["frames_ok"])
    grid = source.network.grid
    relay_payload = sum(relay.payload_energy for relay in relays)
    energy = source.energy + sum(relay.energy for relay in relays)
    payload_energy = source.payload_energy + relay_payload
    return {
        "frames_sent": sent["frames_sent"],
        "frames_resent": sent["frames_resent"],
        "frames_ok": heard["frames_ok"],
        "plans_used": sent["plans_used"],
        "energy_per_bit_db": energy_per_bit_db(energy, offered, sd_snr_db, grid),
        "payload_energy_per_bit_db": energy_per_bit_db(payload_energy, offered, sd_snr_db, grid),
        "relay_energy_share": relay_payload / payload_energy if payload_energy else None,
        "goodput_bps_hz": delivered / max(sent["airtime_samples"], 1),
        "notes": dict(source.notes),
        "source": counters(source, "source"),
        "relays": [counters(relay, "relay") for relay in relays],
        "destination": counters(destination, "destination"),
    }
