import json
import socket
import subprocess

from radio_rig import scenario
from rig import COMMAND, coopradio

from coopradio.hw.radio import open_radio
from coopradio.hw.virtual_air import VirtualAir
from coopradio.phy.errors import InputError


def test_it_serves_a_radio_for_each_node_until_sigterm():
    command = [COMMAND, "air", "df", "--port", "0", "--set", "link.relays=2", "--json", "--ad9364"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as air:
        try:
            uris = {}
            while (line := air.stderr.readline()) and "The air is on" not in line:
                uris |= dict([line.split()] if "pluto:" in line else [])
            with open_radio(uris["relay1"], scenario(radio__carrier_hz=5.8e9)) as radio:
                count = len(radio.read())
        finally:
            air.terminate()
        radios = json.loads(air.communicate(timeout=100)[0])["radios"]
    assert air.returncode == 0
    assert list(radios) == list(uris) == ["source", "destination", "relay0", "relay1"]
    assert radios["relay1"]["samples_received"] >= count > radios["relay0"]["samples_received"]


def test_a_port_in_use_is_bad_input():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert (
            f"port {port}: it is in use" in coopradio("air", "df", "--port", port, status=2).stderr
        )


def test_the_source_comes_first_then_the_destination_then_the_relays():
    for _ in range(20):
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        try:
            with VirtualAir(scenario(), port) as air:
                uris = air.uris
                break
        except InputError:  # a neighbouring port was taken
            continue
    names = ["source", "destination", "relay0"]
    assert uris == {name: f"pluto:ip:127.0.0.1:{port + n}" for n, name in enumerate(names)}
