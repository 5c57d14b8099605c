# SPDX-License-Identifier: GPL-3.0-or-later
"""Ctrl-C as a request: a command looks at `requested`, and ends with what it has finished."""

import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

STATUS = 128 + signal.SIGINT  # as shells report it
requested = threading.Event()
# A command that takes longer, in a call into the library or a write that blocks, is ended.
_SECONDS_TO_FINISH = 1.6


def _watch(signals: socket.socket, finished: threading.Event) -> None:
    while number := signals.recv(1):
        if number[0] == signal.SIGINT:
            requested.set()
            if not finished.wait(_SECONDS_TO_FINISH):
                os.write(2, b"\nInterrupted; the work in hand was given up.\n")
                os._exit(STATUS)


@contextmanager
def watched() -> Iterator[None]:
    """Turns Ctrl-C into `requested`, and bounds how long the process goes on after it.

    Python runs a handler only once the main thread is back from the library, but writes to its
    wakeup socket at once.
    """
    requested.clear()
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    finished, others = threading.Event(), set(threading.enumerate())
    signals, wakeup = socket.socketpair()
    wakeup.setblocking(False)
    watcher = threading.Thread(target=_watch, args=(signals, finished), daemon=True)
    with suppress(RuntimeError):  # no memory for a thread: the request still works
        watcher.start()
    handler = signal.signal(signal.SIGINT, lambda *_: requested.set())
    former = signal.set_wakeup_fd(wakeup.fileno())
    try:
        yield
    finally:
        for thread in set(threading.enumerate()) - others:  # Python's exit would wait for them
            if not thread.daemon:
                thread.join()
        finished.set()
        signal.set_wakeup_fd(former)
        signal.signal(signal.SIGINT, handler)
        wakeup.close()
        if watcher.is_alive():
            watcher.join()
        signals.close()


def run_flowgraph(graph: Any, look: Callable[[], object] = lambda: None) -> None:
    """Runs a flowgraph until it ends or Ctrl-C comes, and calls `look` many times a second."""
    graph.start()
    waiter = threading.Thread(target=graph.wait)
    waiter.start()
    try:
        while waiter.is_alive() and not requested.is_set():
            waiter.join(0.05)
            look()
    finally:
        graph.stop()
        waiter.join()
