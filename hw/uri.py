"""Radio URIs. One that names no device is refused, since the drivers would search for any."""

import re
from typing import Literal, NamedTuple

from coopradio.phy.errors import InputError

_MAX_LENGTH = 300
_HOST = r"[A-Za-z0-9][A-Za-z0-9._-]*"
_PLUTO = re.compile(rf"ip:{_HOST}(?::([0-9]{{1,5}}))?|usb:[0-9]+\.[0-9]+(?:\.[0-9]+)?")
_USRP = re.compile(r"\w+=[!-+\--~]+(?:, ?\w+(?:=[!-+\--~]*)?)*", re.ASCII)


class RadioUri(NamedTuple):
    """`address` is what the driver takes: a libiio URI, or UHD's device arguments."""

    kind: Literal["pluto", "usrp"]
    address: str


def parse_uri(uri: str) -> RadioUri:
    """
    >>> parse_uri("pluto:ip:192.168.2.1")
    RadioUri(kind='pluto', address='ip:192.168.2.1')
    """
    kind, _, address = uri.partition(":")
    if len(uri) > _MAX_LENGTH:
        raise InputError(f"The radio's URI has {len(uri)} characters. Use at most {_MAX_LENGTH}.")
    if kind == "pluto":
        if not (match := _PLUTO.fullmatch(address)):
            raise InputError(
                f'"{uri}" names no Pluto. Write pluto:ip:HOST, pluto:ip:HOST:PORT or '
                "pluto:usb:BUS.DEVICE.INTERFACE, as `iio_info -s` lists them."
            )
        if match[1] and not 0 < int(match[1]) < 2**16:
            raise InputError(f'"{uri}" has the port {match[1]}. Use 1 to 65535.')
        return RadioUri("pluto", address)
    if kind == "usrp":
        if not _USRP.fullmatch(address):
            raise InputError(
                f'"{uri}" names no USRP. Write its UHD arguments, such as usrp:serial=31A5B2C or '
                "usrp:addr=192.168.10.2, as `uhd_find_devices` lists them."
            )
        return RadioUri("usrp", address)
    hint = f" Did you mean pluto:{uri}?" if kind in ("ip", "usb") else ""
    raise InputError(
        f'"{uri}" is not a radio. Write pluto:ip:HOST[:PORT], pluto:usb:... or usrp:ARGS.{hint}'
    )
