"""Ctrl-C: ending a long query, which DuckDB can miss, and letting a saved change be published."""

import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import duckdb

from credcore_warehouse.storage.layout import QUERY_INTERRUPTED

_DONE = b"\0"
_AGAIN_SECONDS = 0.05


class LateInterrupt(KeyboardInterrupt):
    """Ctrl-C came too late to stop a change, which is saved and published."""


@contextmanager
def plain_interrupts() -> Iterator[None]:
    """DuckDB has an error of its own for a Ctrl-C that it notices, in any statement."""
    try:
        yield
    except RuntimeError as error:
        if str(error) != QUERY_INTERRUPTED:
            raise
        raise KeyboardInterrupt from None


@contextmanager
def interruptible(connection: duckdb.DuckDBPyConnection) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard, told = socket.socketpair()
    pressed = threading.Event()

    def listen() -> None:
        number = None
        while number != _DONE:
            with suppress(TimeoutError):
                if (number := heard.recv(1))[0] == signal.SIGINT:
                    pressed.set()
                    # DuckDB forgets an interrupt that comes just before a query starts.
                    heard.settimeout(_AGAIN_SECONDS)
            if pressed.is_set() and number != _DONE:
                connection.interrupt()

    listener = threading.Thread(target=listen, daemon=True)
    with heard, told:
        told.setblocking(False)
        listener.start()
        # Python writes a signal's number here at once, even while the main thread is in DuckDB.
        before = signal.set_wakeup_fd(told.fileno())
        try:
            yield
        except Exception:
            if pressed.is_set():
                raise KeyboardInterrupt from None
            with plain_interrupts():
                raise
        finally:
            signal.set_wakeup_fd(before)
            told.send(_DONE)
            listener.join()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A Ctrl-C waits until the body has finished, and is then a `LateInterrupt`."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed = threading.Event()
    # `credcore run` treats a termination as a Ctrl-C.
    numbers = (signal.SIGINT, signal.SIGTERM)
    deferred = [each for each in numbers if signal.getsignal(each) is signal.default_int_handler]
    for number in deferred:
        signal.signal(number, lambda *_: pressed.set())
    try:
        yield
    finally:
        for number in deferred:
            signal.signal(number, signal.default_int_handler)
    if pressed.is_set():
        raise LateInterrupt
