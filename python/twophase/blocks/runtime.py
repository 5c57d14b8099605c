# SPDX-License-Identifier: GPL-3.0-or-later
"""Every workaround that a Python block needs for GNU Radio's scheduler, each with its reason."""

import inspect
import math
import threading
import time
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..checks import Array

PDUS, FAILED = pmt.intern("pdus"), pmt.intern("failed")
WORK_DONE = -1  # what work() returns to end its block
_SYSTEM = pmt.intern("system")
_SECONDS_BETWEEN_WARNINGS = 5.0


def optional_last(*types: Any) -> Any:
    """A signature whose last port may stay unconnected."""
    return gr.gateway.py_io_signature(len(types) - 1, len(types), list(types))


def by_antenna(inputs: list[Array]) -> Array:
    """The samples that all inputs have, with a row for each if there are several."""
    count = min(map(len, inputs))
    return inputs[0] if len(inputs) == 1 else np.array([row[:count] for row in inputs])


def _answers(count_items: Callable[[int], int]) -> bool:
    """Whether a block has a stream at port 0, which Python is told in no other way."""
    try:
        count_items(0)
    except (ValueError, RuntimeError):
        return False
    return True


class Block:
    """A base to put before GNU Radio's block class."""

    gateway: Any
    _last_warning = -math.inf
    _graph: weakref.ref[Any] | None = None

    def to_basic_block(self) -> Any:
        """Makes the flowgraph that is connecting this block hold it.

        GNU Radio holds only the C++ half, and crashes once the Python half is collected.
        """
        frame = inspect.currentframe()
        while frame := frame and frame.f_back:
            owner = frame.f_locals.get("self")
            if isinstance(owner, (gr.top_block, gr.hier_block2)):
                vars(owner).setdefault("_twophase_blocks", set()).add(self)
                self._graph = weakref.ref(owner)
                break
        return self.gateway.to_basic_block()

    def start(self) -> bool:
        return True

    def stop(self) -> bool:
        return True

    def has_stream_input(self) -> bool:
        """Whether an optional input is connected."""
        return _answers(self.gateway.nitems_read)

    def has_stream_output(self) -> bool:
        """Whether an optional output is connected."""
        return _answers(self.gateway.nitems_written)

    def warn(self, message: str, always: bool = False) -> None:
        """Logs a warning: `always`, or else unless this block has just logged one."""
        now = time.monotonic()
        if always or now - self._last_warning >= _SECONDS_BETWEEN_WARNINGS:
            self._last_warning = now
            gr.logger(self.gateway.alias()).warn(message)

    def adjust(self, setter: str, /, *values: Any, **changes: Any) -> None:
        """Calls a `set_` method for a slider or an entry in GRC, where an error would abort Qt."""
        try:
            getattr(self, setter)(*values, **changes)
        except ValueError as error:
            self.warn(f"{error}. The change was not made.", always=True)

    def inform(self, message: str) -> None:
        """Logs what is no fault."""
        gr.logger(self.gateway.alias()).info(message)

    def idle(self) -> None:
        """For a source with nothing to send, which the scheduler would call again at once."""
        time.sleep(0.002)

    def has_listeners(self, port: Any) -> bool:
        """Whether a message output is connected."""
        return not pmt.is_null(self.gateway.message_subscribers(port))

    def _tags_ahead(self, key: Any, count: int) -> tuple[list[Any], int]:
        """The scheduler shows tags where they will stand in the output, after the delay."""
        first = self.gateway.nitems_read(0) + self.gateway.sample_delay(0)
        return self.gateway.get_tags_in_range(0, first, first + count, key), first

    def tags(self, key: Any, count: int) -> list[tuple[int, Any]]:
        """The index and value of each tag of `key` among the next `count` input items."""
        tags, first = self._tags_ahead(key, count)
        return [(tag.offset - first, tag.value) for tag in tags]

    def tag_offsets(self, key: Any, count: int) -> Array:
        """Those indices alone, in order."""
        tags, first = self._tags_ahead(key, count)
        return np.sort(np.array([tag.offset for tag in tags], np.int64)) - first


class StreamBlock(Block):
    """A block that takes its input in large pieces, and that may be stopped and started again.

    unlock() empties every buffer, and counts items from zero again.

    Attributes:
        running: whether the block is between start() and stop().
    """

    running, _piece = False, 1

    def ask_for_pieces(self, items: int) -> None:
        """A call of Python costs far more than one of C++, so 4096 items are too few.

        A block has no say in the buffer before it, except that a decimator gets twice its
        decimation. So it poses as one while buffers are made. Its own buffer is only given a
        minimum, which a user's cap overrules.
        """
        self._piece = items
        self.gateway.set_relative_rate(1, items)
        self.gateway.set_min_output_buffer(0, 1 << 16)

    def start(self) -> bool:
        self.gateway.set_relative_rate(1, 1)
        # A reader that unlock() has made for a new connection does not know the delay.
        self.gateway.declare_sample_delay(self.gateway.sample_delay(0))
        self.running = True
        return super().start()

    def stop(self) -> bool:
        self.gateway.set_relative_rate(1, self._piece)
        self.running = False
        return super().stop()


class MessageBlock(Block):
    """A block that must finish its work after its senders have finished.

    GNU Radio ends a block as soon as one of its senders ends, whatever is still queued or to come.
    A subclass gets `sender_finished` instead, once its inputs are drained, and ends by `finish`.

    Attributes:
        senders_done: how many senders have finished.
    """

    senders_done, _senders, _draining = 0, 1, False
    _timer: threading.Timer | None = None

    def open_inputs(self, handlers: dict[Any, Callable[[Any], None]]) -> None:
        """Registers message inputs, each with the method that takes its messages.

        Only their names are kept. set_msg_handler keeps the methods, and that cycle would hold the
        block's buffers, of which the system has a fixed number, until a full garbage collection.
        """
        self._handlers = {port: handler.__name__ for port, handler in handlers.items()}
        for port, name in self._handlers.items():
            self.gateway.message_port_register_in(port)
            self.gateway.set_msg_handler_pybind(port, name)
        self.gateway.set_msg_handler_pybind(_SYSTEM, self._take_system.__name__)

    def drain(self) -> None:
        """Handles all that waits at one go, which saves taking Python's lock for every message."""
        if self._draining:
            return
        self._draining = True
        for port, name in self._handlers.items():
            while self.gateway.nmsgs(port):
                getattr(self, name)(self.gateway.delete_head_nowait(port))
        self._draining = False

    def all_senders_done(self) -> bool:
        """Only a top block tells how many there are, so in a hierarchical one the first counts."""
        return self.senders_done >= self._senders

    def sender_finished(self, reminded: bool) -> None:
        """Called when a sender has finished, or with `reminded` when `remind` is due."""

    def remind(self, seconds: float) -> None:
        """Calls `sender_finished` again later, in the block's own thread."""
        self._timer = threading.Timer(seconds, self.gateway._post, (_SYSTEM, _SYSTEM))
        self._timer.start()

    def finish(self) -> None:
        """Ends a block that has no stream."""
        self.gateway.system_handler(pmt.cons(pmt.intern("done"), pmt.from_long(1)))

    def start(self) -> bool:
        graph = self._graph and self._graph()
        edges = graph.msg_edge_list() if isinstance(graph, gr.top_block) else ""
        self.senders_done, self._senders = 0, edges.count(f"->{self.gateway.alias()}:") or 1
        return super().start()

    def stop(self) -> bool:
        self._cancel_reminder()
        return super().stop()

    def _cancel_reminder(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _take_system(self, message: Any) -> None:
        self.drain()
        self._cancel_reminder()
        reminded = pmt.is_symbol(message)
        self.senders_done += not reminded
        self.sender_finished(reminded)
