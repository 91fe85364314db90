"""The parser alone: none of these is opened."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from coopradio.hw.uri import parse_uri
from coopradio.phy.errors import InputError


@pytest.mark.parametrize(
    "uri",
    [
        "pluto:ip:pluto.local",
        "pluto:ip:127.0.0.1:30431",
        "pluto:usb:1.4.5",
        "usrp:type=b200",
        "usrp:addr=192.168.10.2, master_clock_rate=184.32e6",
    ],
)
def test_the_driver_gets_the_rest_as_it_is(uri):
    assert ":".join(parse_uri(uri)) == uri


@pytest.mark.parametrize(
    "uri",
    [
        *("", "pluto", "pluto:", "pluto:ip:", "pluto:ip: ", "pluto:ip::30431", "pluto:usb:"),
        *("pluto:local:", "pluto:ip:host:0", "pluto:ip:host:65536", "pluto:ip:host\n"),
        *("pluto:ip:hôte", "usrp", "usrp:", "usrp: ", "usrp:,", "usrp:serial=", "rtl:0"),
        "pluto:ip:" + "a" * 1000,
    ],
)
def test_one_that_would_start_a_search_or_names_nothing_is_refused(uri):
    with pytest.raises(InputError):
        parse_uri(uri)


def test_a_bare_libiio_uri_gets_a_hint():
    with pytest.raises(InputError, match=r"Did you mean pluto:ip:127\.0\.0\.1\?"):
        parse_uri("ip:127.0.0.1")


@given(st.sampled_from(["", "pluto:", "pluto:ip:", "pluto:usb:", "usrp:"]), st.text(max_size=20))
def test_any_text_is_refused_or_names_a_device(start, rest):
    try:
        address = parse_uri(start + rest).address
    except InputError:
        return
    assert address.isascii()
    assert address.isprintable()
    assert address.removeprefix("ip:").removeprefix("usb:").strip(" ,=:")
