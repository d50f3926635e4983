"""Changing the master: one writer at a time, all or nothing, and then published."""

from collections.abc import Iterator
from contextlib import contextmanager

import duckdb
from filelock import FileLock, Timeout

from credcore_warehouse.schema import refuse_newer
from credcore_warehouse.schema.migrating import format_of, migrate
from credcore_warehouse.storage.connections import connect
from credcore_warehouse.storage.layout import RunError, Warehouse
from credcore_warehouse.storage.publishing import is_current, publish

_SAVED = "The change is saved, and the next credcore command will publish it."


@contextmanager
def writing(warehouse: Warehouse) -> Iterator[duckdb.DuckDBPyConnection]:
    """One transaction. Waits for any other writer, and says so."""
    with warehouse.plain_errors():
        warehouse.publication()
        warehouse.internal.mkdir(parents=True, exist_ok=True)
        lock = _lock(warehouse)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            warehouse.notify("Waiting for another run or decision to finish writing.")
            lock.acquire()
        try:
            with _transaction(warehouse) as connection:
                yield connection
        finally:
            lock.release()


def repair(warehouse: Warehouse, *, wait: bool) -> None:
    """Publish again from the master. Without `wait`, leave it to a writer who is at work."""
    with warehouse.plain_errors():
        try:
            with _lock(warehouse).acquire(timeout=-1 if wait else 0):
                if not is_current(warehouse):
                    with _transaction(warehouse):
                        warehouse.notify("Rebuilding results.duckdb from the master copy.")
        except Timeout:
            return


def _lock(warehouse: Warehouse) -> FileLock:
    return FileLock(warehouse.internal / "write.lock")


@contextmanager
def _transaction(warehouse: Warehouse) -> Iterator[duckdb.DuckDBPyConnection]:
    with _open(warehouse) as connection:
        connection.execute("SET memory_limit = '1GB'")
        connection.begin()
        migrate(connection)
        yield connection
        warehouse.unpublished.touch()
        connection.commit()
        with warehouse.plain_errors(_SAVED):
            connection.execute("CHECKPOINT results")
        blocks = connection.execute("SELECT block_id FROM pragma_metadata_info()").fetchall()
    with warehouse.plain_errors(_SAVED):
        publish(warehouse, {block for (block,) in blocks})


def refuse_without_master(warehouse: Warehouse) -> None:
    """Starting afresh here would replace published runs with nothing."""
    if warehouse.results.exists() and not warehouse.master.exists():
        raise RunError(f"{warehouse.master} is missing. {_how_to_restore(warehouse)}")


def _how_to_restore(warehouse: Warehouse) -> str:
    return (
        f"Nothing was changed. Restore it from a backup, or copy {warehouse.results} to that "
        "name: it holds every published run."
    )


def _open(warehouse: Warehouse) -> duckdb.DuckDBPyConnection:
    refuse_without_master(warehouse)
    if not warehouse.master.exists():
        # Under another name first, because DuckDB cannot open a file that it had only begun.
        draft = warehouse.master.with_suffix(".draft")
        draft.unlink(missing_ok=True)
        connect(draft, read_only=False).close()
        draft.rename(warehouse.master)
    try:
        with warehouse.plain_errors():
            with connect(warehouse.master, read_only=True) as connection:
                refuse_newer(format_of(connection), warehouse.folder)
            return connect(warehouse.master, read_only=False)
    except duckdb.Error as error:
        if "lock" in str(error).lower().replace("block", ""):
            raise RunError(
                f"Another program has {warehouse.master} open. Close it: only results.duckdb is "
                "meant for SQL clients. Nothing was changed."
            ) from None
        raise RunError(
            f"{warehouse.master} is damaged ({error}). {_how_to_restore(warehouse)}"
        ) from None
