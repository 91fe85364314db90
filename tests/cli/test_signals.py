"""`timeout` signals a process and then its group, and the second must change nothing."""

import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

from coopradio.cli import serving

SCRIPT = """
import signal, sys
from coopradio import blocks
from coopradio.scenario import load

def main():
    tb = blocks.Emulation(load("direct"))
    tb.build(blocks.KnownSource(tb.source, 10**6), retransmit=False)

    def sig_handler(sig=None, frame=None):
        tb.stop()
        signal.raise_signal(signal.SIGTERM)
        tb.wait()
        print("summary")
        sys.exit(0)

    signal.signal(signal.SIGTERM, sig_handler)
    tb.start()
    signal.raise_signal(signal.SIGTERM)

main()
"""


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=100.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(serving, "time", clock)
    former = {number: signal.getsignal(number) for number in serving._endings()}
    yield clock
    for number, handler in former.items():
        signal.signal(number, handler)


def interrupts(number):
    try:
        signal.raise_signal(number)
    except KeyboardInterrupt:
        return True
    return False


def test_a_command_is_interrupted_once_for_each_request(clock):
    serving.interrupt_on_signals()
    assert [interrupts(signal.SIGTERM) for _ in range(2)] == [True, False]
    clock.now += 1
    assert interrupts(signal.SIGTERM)


def test_only_a_later_ctrl_c_cuts_an_orderly_stop_short(clock):
    with serving.stop_requests() as stop:
        assert [interrupts(signal.SIGINT) for _ in range(2)] == [False, False]
        assert stop
        clock.now += 1
        assert interrupts(signal.SIGINT)


def test_the_handler_that_grc_writes_runs_once():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, timeout=200)
    assert (done.returncode, done.stdout) == (0, b"summary\n"), done.stderr
