"""Ctrl-C for a long query. DuckDB misses it whenever one of its own threads has the work."""

import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from credcore_warehouse.storage.layout import QUERY_INTERRUPTED

_DONE = b"\0"


@contextmanager
def interruptible(connection: duckdb.DuckDBPyConnection) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard, told = socket.socketpair()

    def listen() -> None:
        while (number := heard.recv(1)) != _DONE:
            if number[0] == signal.SIGINT:
                connection.interrupt()

    listener = threading.Thread(target=listen, daemon=True)
    with heard, told:
        told.setblocking(False)
        listener.start()
        # Python writes a signal's number here at once, even while the main thread is in DuckDB.
        before = signal.set_wakeup_fd(told.fileno())
        try:
            yield
        except (duckdb.InterruptException, RuntimeError) as error:
            if isinstance(error, RuntimeError) and str(error) != QUERY_INTERRUPTED:
                raise
            raise KeyboardInterrupt from None
        finally:
            signal.set_wakeup_fd(before)
            told.send(_DONE)
            listener.join()
