"""Giving a Supervisor to every top block that holds one of our blocks.

A block cannot reach its top block or its neighbours, and GRC writes scripts that we cannot change.
So we wrap the methods that connect, start, stop and wait. Other flowgraphs run as they always do.
"""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from threading import Lock
from typing import Any

from gnuradio import gr

from coopradio.blocks.base import Block
from coopradio.blocks.brake import add_brakes
from coopradio.blocks.supervisor import SCRIPT_HANDLER, Supervisor
from coopradio.blocks.wiring import Connection, connections, members
from coopradio.hw.safety import signals_deferred

_SUPERVISOR = "_coopradio_supervisor"
_MESSAGE_ENDS = "src", "srcport", "dst", "dstport"
_QUEUE_LIMIT = "GR_CONF_DEFAULT_MAX_MESSAGES"
_starting = Lock()

Method = Callable[..., None]


def _noting(method: Method, stream: bool, joins: bool) -> Method:
    """This also keeps Python blocks alive, which GNU Radio does not."""

    @wraps(method)
    def wrapper(self: Any, *points: Any, **named: Any) -> None:
        method(self, *points, **named)
        given = [*points, *(named[key] for key in _MESSAGE_ENDS if key in named)]
        made, kept = Connection.of(self, given, stream), connections(self)
        if joins:
            kept += made
        else:
            kept[:] = [each for each in kept if each not in made]

    return wrapper


def _supervised(start: Method) -> Method:
    @wraps(start)
    def wrapper(self: Any, *arguments: Any, **named: Any) -> None:
        if not any(isinstance(block, Block) for block in members(self)):
            return start(self, *arguments, **named)
        for graph in [self, *members(self)]:
            if isinstance(graph, gr.hier_block2) and _SUPERVISOR not in vars(self):
                add_brakes(graph, list(connections(graph)))
        supervisor = Supervisor(self, [each for each in members(self) if hasattr(each, "detail")])
        # A signal in between would end Python under threads that nobody stops, which aborts it.
        with signals_deferred():
            with _whole_queues():
                start(self, *arguments, **named)
            vars(self)[_SUPERVISOR] = supervisor
            supervisor.begin()

    return wrapper


@contextmanager
def _whole_queues() -> Iterator[None]:
    """Threads that start in here drop no messages. Otherwise a queue with no handler, as the
    Scheduler and PDU to Tagged Stream have, loses some once it holds 8192."""
    with _starting:
        former, os.environ[_QUEUE_LIMIT] = os.environ.get(_QUEUE_LIMIT), str(2**31 - 1)
        try:
            yield
        finally:
            del os.environ[_QUEUE_LIMIT]
            os.environ.update({} if former is None else {_QUEUE_LIMIT: former})


def _forgetting(self: Any) -> None:
    self.to_basic_block().disconnect_all()
    connections(self).clear()


def _stopping(stop: Method) -> Method:
    @wraps(stop)
    def wrapper(self: Any) -> None:
        supervisor = vars(self).get(_SUPERVISOR)
        if supervisor and sys._getframe(1).f_code.co_qualname == SCRIPT_HANDLER:
            # `timeout` signals twice, and a handler that is entered again could wait for itself.
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, signal.SIG_IGN)
        if supervisor and not supervisor.closed:
            supervisor.stop()
        else:
            stop(self)

    return wrapper


def _closing(wait: Method) -> Method:
    @wraps(wait)
    def wrapper(self: Any) -> None:
        if not (supervisor := vars(self).get(_SUPERVISOR)):
            return wait(self)
        supervisor.awaited = True
        wait(self)
        supervisor.close()

    return wrapper


def install() -> None:
    for name in ("connect", "disconnect", "msg_connect", "msg_disconnect"):
        noting = _noting(getattr(gr.hier_block2, name), "msg" not in name, "dis" not in name)
        setattr(gr.hier_block2, name, noting)
    gr.hier_block2.disconnect_all = _forgetting
    gr.top_block.start = _supervised(gr.top_block.start)
    gr.top_block.stop = _stopping(gr.top_block.stop)
    gr.top_block.wait = _closing(gr.top_block.wait)
