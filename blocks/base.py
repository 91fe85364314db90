"""What every coopradio block shares: its life cycle, and that no exception leaves it hanging."""

import ctypes
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from threading import Lock, get_ident
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import DTypeLike, NDArray

from coopradio.blocks import failure
from coopradio.blocks._gnuradio import BasicBlock
from coopradio.blocks.node import Node
from coopradio.blocks.wiring import Wiring
from coopradio.control.affinity import share_core
from coopradio.phy.errors import InputError, JobError

Buffers = Sequence[NDArray[Any]]

DONE = -1
"""What `handle` returns to end its stream."""

TURN = Lock()
"""Blocks compute one at a time. Otherwise each short kernel or copy hands the GIL to another
core and waits to get it back, which costs several times the work itself."""

_MESSAGES_A_TURN = 1024
_OFTEN_CALLED = (
    "add_item_tag",
    "consume_each",
    "delete_head_nowait",
    "get_tags_in_window",
    "message_port_pub",
    "nitems_read",
    "nitems_written",
    "nmsgs",
)


class Block(BasicBlock):
    """Subclasses write `handle`, and `begin` and `finish` if they hold a resource.

    bulk         False for a block that gives a few items now and then, and needs no large buffers
    chunk_items  the most that one call reads from or writes to a port. No result depends on it
    waits        `handle` may sleep or wait for a device, so it must not hold up the other blocks
    quiet        set by a caller who will `raise_if_failed`, so that a failure is not printed
    wiring       the flowgraph around it, from `begin` on
    incidental   the flowgraph does not wait for it to end
    """

    quiet = False
    waits = True
    stopped = incidental = False

    def __init__(
        self,
        node: Node | None,
        inputs: Sequence[DTypeLike] = (),
        outputs: Sequence[DTypeLike] = (),
        bulk: bool = True,
    ) -> None:
        super().__init__(inputs, outputs)
        for name in _OFTEN_CALLED:  # or GNU Radio would look each up anew, which triples its cost
            setattr(self, name, getattr(self, name))
        self.node = node
        self.error: BaseException | None = None
        self.wiring = Wiring()
        self.fail_all: Callable[[BaseException], None] = lambda error: None
        self._ended_publishers = 0
        self._thread: tuple[int, int] | None = None
        self._begun = False
        self._handlers: dict[str, Callable[[Any], None]] = {}
        self.set_tag_propagation_policy(gr.TPP_DONT)
        if outputs and bulk and node:
            # GNU Radio gives a call at most half of a buffer, and that should hold a parcel.
            items = 2 * node.parcel_samples // (4 if outputs[0] is np.uint8 else 1)
            for port in range(len(outputs)):
                self.set_min_output_buffer(port, items)
            # Or a starved block would be asked for its forecast again for each half of the room.
            self.set_output_multiple(items // 2)

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        """Do what `general_work` does."""
        raise NotImplementedError

    def begin(self) -> None:
        """The flowgraph has started."""

    def finish(self, failed: bool) -> None:
        """The flowgraph has stopped."""

    def messages_ended(self) -> None:
        """Every block that sends it messages has ended, and it has had them all."""
        self._set_done()

    def check(self) -> None:
        """Called now and then from another thread, even while the block is held up."""

    def dropped(self, unread: int) -> str | None:
        """What to tell the user at the flowgraph's end, given the payloads that it never read."""
        return f"The {self.name()} block ended with {unread} payloads unread." if unread else None

    def listen(self, port: str, handler: Callable[[Any], None]) -> None:
        """Add a message input."""
        if not self._handlers and port != "system":
            # GNU Radio would end the block with its first publisher, whatever it still held.
            self.listen("system", self._publisher_ended)
        name = pmt.intern(port)

        def take_all(message: Any) -> None:
            handler(message)
            for _ in range(_MESSAGES_A_TURN):
                if (message := self.delete_head_nowait(name)) is None:
                    break
                handler(message)

        def guarded(message: Any) -> None:
            if not self._failed():
                self._settle()
                with TURN:
                    self._guard(take_all, message)

        # GNU Radio finds a handler by its name, as an attribute of the block.
        guarded.__name__ = f"_on_{port}"
        setattr(self, guarded.__name__, guarded)
        self._handlers[port] = handler
        self.message_port_register_in(name)
        self.set_msg_handler(name, guarded)

    def _publisher_ended(self, message: Any) -> None:
        self._ended_publishers += 1
        publishers = len(self.wiring.into(self.alias(), stream=False))
        if self._ended_publishers == max(publishers, 1):
            self._take_queued()
            self.messages_ended()

    def _take_queued(self) -> None:
        for port, handler in self._handlers.items():
            name = pmt.intern(port)
            for _ in range(self.nmsgs(name) if port != "system" else 0):
                handler(self.delete_head_nowait(name))

    @property
    def failure(self) -> BaseException | None:
        return self.error or (self.node.failure if self.node else None)

    def fail(self, error: BaseException) -> None:
        """End the whole flowgraph, or just this block's node if the block has done its work."""
        self.error = self.error or error
        if self.node:
            self.node.fail(self.error)
        if not self.stopped:
            self.fail_all(self.error)
        if not self.quiet:
            failure.announce(self.error)

    def raise_if_failed(self) -> None:
        if error := self.failure:
            failure.claim(error)
            raise error

    def start(self) -> bool:
        # GNU Radio calls this in the block's own thread. Unless that holds on to its Python state,
        # each call makes a new one, and maps and unmaps memory for it.
        self._thread = get_ident(), ctypes.pythonapi.PyGILState_Ensure()
        self.stopped = False
        if self.node:
            self._guard(self.node.enter)
        self._guard(self._begin_once)
        return True

    def _begin_once(self) -> None:
        if self._begun:
            raise JobError(
                "coopradio's blocks run only once, so their flowgraph cannot be locked or started "
                "again. Make new Nodes and blocks."
            )
        self._begun = True
        self.begin()

    def general_work(self, inputs: Buffers, outputs: Buffers) -> int:
        if self._failed():
            return DONE
        self._settle()
        with nullcontext() if self.waits else TURN:
            result = self._guard(self.handle, inputs, outputs)
        if self.node and inputs:
            self.node.calls += 1
        return DONE if result is None else result

    def stop(self) -> bool:
        if error := self.failure:
            self.fail_all(error)
        elif self._handlers:
            # The scheduler may stop a block whose last messages are still queued.
            with TURN:
                self._guard(self._take_queued)
        self.stopped = True
        self._guard(self.finish, self._failed())
        if self.node:
            if self.node.failure and not self.quiet:
                failure.announce(self.node.failure)
            self.node.leave()
        if self._thread and self._thread[0] == get_ident():
            ctypes.pythonapi.PyGILState_Release(self._thread[1])
        self._thread = None
        return True

    def _settle(self) -> None:
        if self.node and not self.node.real_time:
            share_core()

    def _failed(self) -> bool:
        return bool(self.failure)

    def _guard(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except (InputError, JobError) as error:
            self.fail(error)
        except Exception as error:
            wrapped = JobError(f"The {self.name()} block failed: {type(error).__name__}: {error}")
            wrapped.__cause__ = error
            self.fail(wrapped)
        return None
