"""Handling Ctrl-C: stopping a long DuckDB query, but letting a save to the warehouse finish."""

import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import duckdb

from credcore_warehouse.storage.layout import QUERY_INTERRUPTED

_DONE = b"\0"
_RETRY_SECONDS = 0.05


class LateInterrupt(KeyboardInterrupt):
    """A Ctrl-C that came too late to stop a change to the warehouse, which was saved in full."""


@contextmanager
def translate_interrupts() -> Iterator[None]:
    """Turn the error that DuckDB raises on Ctrl-C into a `KeyboardInterrupt`."""
    try:
        yield
    except RuntimeError as error:
        if str(error) != QUERY_INTERRUPTED:
            raise
        raise KeyboardInterrupt from None


@contextmanager
def interruptible(connection: duckdb.DuckDBPyConnection) -> Iterator[None]:
    """Make Ctrl-C stop any query that the enclosed block runs on this connection.

    DuckDB can miss the signal, so a second thread waits for it and interrupts the connection.
    Signals reach only the main thread, so in any other thread this does nothing.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    receiver, sender = socket.socketpair()
    pressed = threading.Event()

    def listen() -> None:
        number = None
        while number != _DONE:
            with suppress(TimeoutError):
                if (number := receiver.recv(1))[0] == signal.SIGINT:
                    pressed.set()
                    # DuckDB forgets an interrupt that comes just before a query starts.
                    receiver.settimeout(_RETRY_SECONDS)
            if pressed.is_set() and number != _DONE:
                connection.interrupt()

    listener = threading.Thread(target=listen, daemon=True)
    with receiver, sender:
        sender.setblocking(False)
        listener.start()
        # Python writes a signal's number here at once, even while the main thread is in DuckDB.
        before = signal.set_wakeup_fd(sender.fileno())
        try:
            yield
        except Exception:
            if pressed.is_set():
                raise KeyboardInterrupt from None
            with translate_interrupts():
                raise
        finally:
            signal.set_wakeup_fd(before)
            sender.send(_DONE)
            listener.join()


@contextmanager
def defer_interrupts() -> Iterator[None]:
    """Postpone Ctrl-C until the enclosed block has finished, and then raise `LateInterrupt`."""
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
