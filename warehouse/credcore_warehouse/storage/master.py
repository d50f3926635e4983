"""Changing the master: one writer at a time, all or nothing, and then published."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from credcore_warehouse.integrity.digests import history
from credcore_warehouse.integrity.guarding import Vetting, vet_master
from credcore_warehouse.schema import FORMAT, refuse_newer
from credcore_warehouse.schema.migrating import format_of, migrate, restore_views
from credcore_warehouse.storage.connections import attach, connect
from credcore_warehouse.storage.interrupting import interruptible, uninterrupted
from credcore_warehouse.storage.layout import RunError, Warehouse, identity, sync_folder
from credcore_warehouse.storage.publishing import is_current, publish
from credcore_warehouse.storage.sharing import share, shared_bits, sharing

_SAVED = "The change is saved, and the next credcore command will publish it."
_MEMORY_LIMIT = "SET memory_limit = '1GB'"


@contextmanager
def writing(warehouse: Warehouse) -> Iterator[duckdb.DuckDBPyConnection]:
    """One transaction. Waits for any other writer, and says so."""
    with locked(warehouse), _transaction(warehouse) as connection:
        yield connection


@contextmanager
def rewriting(warehouse: Warehouse) -> Iterator[duckdb.DuckDBPyConnection]:
    """An empty master to fill from the database `former`, which it then replaces. Call `locked`."""
    # This also empties the master's log, which must not be replayed on its successor.
    _open(warehouse)[0].close()
    try:
        with connect(_draft(warehouse), read_only=False) as connection:
            connection.execute(_MEMORY_LIMIT)
            with interruptible(connection):
                migrate(connection)
                attach(connection, warehouse.master, "former", read_only=True)
                yield connection
                reached = history(connection)
                connection.execute("CHECKPOINT results")
        with uninterrupted():
            warehouse.unpublished.touch()
            sync_folder(warehouse.internal)
            _draft(warehouse).replace(warehouse.master)
            with warehouse.plain_errors(_SAVED):
                publish(warehouse, reached, sound=True)
    finally:
        _clear_draft(warehouse)


def repair(warehouse: Warehouse, *, wait: bool, force: bool = False) -> None:
    """Publish again from the master. Without `wait`, leave it to a writer who is at work."""
    with suppress(Timeout), locked(warehouse, wait=wait):
        if force or not is_current(warehouse):
            with _transaction(warehouse):
                warehouse.notify("Rebuilding results.duckdb from the master copy.")


@contextmanager
def without_writers(warehouse: Warehouse) -> Iterator[None]:
    """Someone who may only read the folder cannot keep them out, and goes on regardless."""
    with ExitStack() as stack:
        with suppress(OSError):
            stack.enter_context(_lock(warehouse, wait=True))
        yield


@contextmanager
def locked(warehouse: Warehouse, *, wait: bool = True) -> Iterator[None]:
    with warehouse.plain_errors():
        warehouse.publication()
        warehouse.internal.mkdir(parents=True, exist_ok=True)
        share(warehouse, warehouse.internal)
        with _lock(warehouse, wait=wait), sharing(warehouse):
            yield


def _lock(warehouse: Warehouse, *, wait: bool) -> AbstractContextManager[object]:
    lock = FileLock(warehouse.lock, mode=(0o644 | shared_bits(warehouse)) & 0o666)
    try:
        return lock.acquire(timeout=0)
    except Timeout:
        if not wait:
            raise
    warehouse.notify("Waiting for another run or decision to finish writing.")
    return lock.acquire()


@contextmanager
def _transaction(warehouse: Warehouse) -> Iterator[duckdb.DuckDBPyConnection]:
    connection, vetting = _open(warehouse)
    with ExitStack() as past_return:
        with connection:
            connection.execute(_MEMORY_LIMIT)
            connection.begin()
            with interruptible(connection):
                if 0 < (found := format_of(connection)) < FORMAT:
                    warehouse.notify(f"Upgrading the warehouse to format {FORMAT}.")
                migrate(connection)
                if found and vetting.views_in_doubt:
                    with _unless_damaged(warehouse):
                        restore_views(connection)
                yield connection
                reached = history(connection)
            past_return.enter_context(uninterrupted())
            warehouse.unpublished.touch()
            sync_folder(warehouse.internal)
            connection.commit()
            with warehouse.plain_errors(_SAVED):
                connection.execute("CHECKPOINT results")
        with warehouse.plain_errors(_SAVED):
            publish(warehouse, reached, sound=vetting.sound)


def refuse_without_master(warehouse: Warehouse) -> None:
    """Starting afresh here would replace published runs with nothing."""
    if warehouse.results.exists() and not warehouse.master.exists():
        raise RunError(f"{warehouse.master} is missing. {_how_to_restore(warehouse)}")


def _how_to_restore(warehouse: Warehouse) -> str:
    return (
        f"Nothing was changed. Copy {warehouse.results}, which holds every published run, to that "
        "name, and delete any master.duckdb.wal beside it. Or restore the folder from a backup."
    )


def _draft(warehouse: Warehouse) -> Path:
    return warehouse.master.with_suffix(".draft")


def _clear_draft(warehouse: Warehouse) -> None:
    for file in warehouse.internal.glob(f"{_draft(warehouse).name}*"):
        file.unlink()


def _is_as_left(warehouse: Warehouse) -> bool:
    publication = warehouse.publication()
    return (
        publication is not None
        and publication.master == identity(warehouse.master)
        and not warehouse.master.with_suffix(".duckdb.wal").exists()
    )


def _open(warehouse: Warehouse) -> tuple[duckdb.DuckDBPyConnection, Vetting]:
    refuse_without_master(warehouse)
    _clear_draft(warehouse)
    if not warehouse.master.exists():
        # Under another name first, because DuckDB cannot open a file that it had only begun.
        connect(_draft(warehouse), read_only=False).close()
        _draft(warehouse).rename(warehouse.master)
    with _unless_damaged(warehouse):
        with connect(warehouse.master, read_only=True) as connection, interruptible(connection):
            refuse_newer(format_of(connection), warehouse.folder)
            vetting = Vetting() if _is_as_left(warehouse) else vet_master(warehouse, connection)
        return connect(warehouse.master, read_only=False), vetting


@contextmanager
def _unless_damaged(warehouse: Warehouse) -> Iterator[None]:
    try:
        with warehouse.plain_errors():
            yield
    except duckdb.Error as error:
        if "lock" in str(error).lower().replace("block", ""):
            raise RunError(
                f"Another program has {warehouse.master} open. Close it: only results.duckdb is "
                "meant for SQL clients. Nothing was changed."
            ) from None
        reason = str(error).partition("\n")[0]
        raise RunError(
            f"{warehouse.master} is damaged ({reason}). {_how_to_restore(warehouse)}"
        ) from None
