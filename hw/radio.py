"""Opening a radio by its URI."""

from coopradio.hw.device import Radio
from coopradio.hw.uri import parse_uri
from coopradio.phy.errors import InputError
from coopradio.scenario import Scenario

__all__ = ["Radio", "open_radio"]


def open_radio(uri: str, scenario: Scenario, transmit: bool = False, receive: bool = True) -> Radio:
    """Open "pluto:ip:HOST[:PORT]", "pluto:usb:..." or "usrp:ARGS" with the scenario's `[radio]`.

    Use it in a `with`, or call `close`. Failing both, it is muted and closed at exit.
    """
    kind, address = parse_uri(uri)
    if transmit and scenario.radio.tx_gain_db is None:
        start = "-20 on a Pluto, where 0 is loudest" if kind == "pluto" else "20 on a USRP"
        raise InputError(
            f"Nothing is sent until radio.tx_gain_db is set. Start low, such as {start}, once you "
            f"may transmit at {scenario.radio.carrier_hz / 1e6:g} MHz or have cables and "
            "attenuators in place."
        )
    # Each driver needs a library that the other does not.
    if kind == "pluto":
        from coopradio.hw.pluto import Pluto

        return Pluto(uri, address, scenario, transmit, receive).open()
    from coopradio.hw.usrp import Usrp

    return Usrp(uri, address, scenario, transmit, receive).open()
