"""Reaching a Pluto, learning that it is free, and undoing what other programs have left on it."""

import errno
import os
from pathlib import Path
from typing import Any

from coopradio.phy.errors import JobError

USB_INTERFACE = 5
"""Where a Pluto serves IIO. Given none, libiio would try interface 0."""
USB_NODES = Path("/dev/bus/usb")

_PROBE_SAMPLES = 256


def connect(adi: Any, uri: str, address: str) -> Any:
    """An `adi.Pluto`, or a JobError that names the cause."""
    if address.startswith("usb:") and address.count(".") == 1:
        address += f".{USB_INTERFACE}"
    try:
        return adi.Pluto(address)
    except Exception as error:
        # pyadi-iio turns whatever stops it, even Ctrl-C, into a bare "No device found".
        cause = error.__context__ or error
    if not isinstance(cause, Exception):
        raise cause from None
    if getattr(cause, "errno", None) == errno.EBUSY:
        raise in_use(uri)
    advice = "Check its address, cable and power, or start virtual ones with `coopradio air`."
    if address.startswith("usb:"):
        bus, device, interface = map(int, address.removeprefix("usb:").split("."))
        # libiio reports a device that it may not open as missing.
        node = USB_NODES / f"{bus:03}" / f"{device:03}"
        if node.exists() and not os.access(node, os.R_OK | os.W_OK):
            raise JobError(
                f"This user may not open {node}, which is {uri}. Install Analog Devices' udev "
                "rule for the Pluto and plug it in again, or use pluto:ip:192.168.2.1."
            )
        advice = "Its address changes each time it is plugged in: see `iio_info -s`."
        if interface != USB_INTERFACE:
            advice = f"Try a Pluto's usual interface, pluto:usb:{bus}.{device}.{USB_INTERFACE}."
    raise JobError(f"No Pluto answers at {uri} ({getattr(cause, 'strerror', cause)}). {advice}")


def in_use(uri: str) -> JobError:
    return JobError(f"{uri} is in use. Stop the other program, or name another radio.")


def is_streaming(converter: Any) -> bool:
    """Whether any program has a buffer open on this ADC or DAC. Asking changes nothing.

    A Pluto shares a stream among all who ask, unless one asks for a cyclic buffer.
    """
    import iio

    for channel in converter.channels:
        if channel.id in ("voltage0", "voltage1"):
            channel.enabled = True
    try:
        iio.Buffer(converter, _PROBE_SAMPLES, True)
    except OSError as error:
        return error.errno == errno.EBUSY
    return False


def reset_transceiver(phy: Any) -> None:
    """End test modes and sleep, and turn the receiver's corrections on, as after power-on."""
    _put(phy.debug_attrs, "loopback", "0")
    _put(phy.debug_attrs, "bist_prbs", "0")
    _put(phy.debug_attrs, "bist_tone", "0 0 0 0")
    _put(phy.attrs, "ensm_mode", "fdd")
    _put(phy.find_channel("altvoltage0", True).attrs, "powerdown", "0")
    for kind in "quadrature", "rf_dc_offset", "bb_dc_offset":
        _put(phy.find_channel("voltage0", False).attrs, f"{kind}_tracking_en", "1")


def bypass_filter(converter: Any, output: bool) -> None:
    """Take out the FPGA's filter that changes the rate by 8. The transceiver's rate hides it."""
    attributes = converter.find_channel("voltage0", output).attrs
    if available := attributes.get("sampling_frequency_available"):
        rates = available.value.strip("[] \n").split()
        _put(attributes, "sampling_frequency", max(rates, key=int))


def _put(attributes: Any, name: str, value: str) -> None:
    """Write only what this firmware has, and only if it differs."""
    if name in attributes and attributes[name].value.split()[:1] != value.split()[:1]:
        attributes[name].value = value
