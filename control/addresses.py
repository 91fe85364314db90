"""HOST:PORT as users write it, and the rule that only loopback goes without keys."""

import ipaddress
import re

from coopradio.phy.errors import InputError

DEFAULT_CONTROLLER = "tcp://127.0.0.1:5757"
_FORM = re.compile(r"(?:([A-Za-z0-9][A-Za-z0-9._-]{0,252}|\*):)?([0-9]{1,5}|\*)")


def split_address(text: str, scheme: str, any_port: bool = False) -> tuple[str, int]:
    """The host and port in [SCHEME://][HOST:]PORT. With `any_port`, * or 0 takes a free one.

    >>> split_address("9000", "udp"), split_address("tcp://*:5757", "tcp")
    (('127.0.0.1', 9000), ('0.0.0.0', 5757))
    """
    if found := _FORM.fullmatch(text.removeprefix(f"{scheme}://")):
        host, port = found[1] or "localhost", 0 if found[2] == "*" else int(found[2])
        if (port or any_port) and port < 2**16:
            return {"localhost": "127.0.0.1", "*": "0.0.0.0"}.get(host, host), port
    raise InputError(
        f'"{text[:80]}" is no {scheme.upper()} address. Write HOST:PORT, such as 127.0.0.1:5757.'
    )


def control_address(text: str, keyed: bool, bind: bool) -> str:
    """The controller's address for ZMQ. Whoever reaches that port steers a transmitter."""
    host, port = split_address(text, "tcp", any_port=bind)
    try:
        loopback = ipaddress.ip_address(host).is_loopback
    except ValueError:
        loopback = False
    if not (loopback or keyed):
        raise InputError(
            f"The controller's address {host} is not loopback, so it needs keys. Make them with "
            f"`coopradio keys DIR` and give --keys DIR, or use 127.0.0.1:{port or 'PORT'}."
        )
    return f"tcp://{host}:{port or '*'}"
