"""Writing to the master database, which is the warehouse's one writable copy of its data.

There is one writer at a time, and one transaction for each change.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from credcore_warehouse.integrity.digests import high_water_mark
from credcore_warehouse.integrity.master_checks import MasterStatus, validate_master
from credcore_warehouse.schema import FORMAT, refuse_newer
from credcore_warehouse.schema.migrating import format_of, migrate, restore_views
from credcore_warehouse.storage.connections import attach, connect
from credcore_warehouse.storage.interrupting import defer_interrupts, interruptible
from credcore_warehouse.storage.layout import RunError, Warehouse, file_identity, sync_folder
from credcore_warehouse.storage.publishing import is_current, publish
from credcore_warehouse.storage.sharing import share, shared_permissions, shared_umask

_SAVED = "The change is saved, and the next credcore command will publish it."
_MEMORY_LIMIT = "SET memory_limit = '1GB'"


@contextmanager
def write_transaction(warehouse: Warehouse) -> Iterator[duckdb.DuckDBPyConnection]:
    """Yield a connection to the warehouse's writable database, inside a transaction.

    Afterwards the transaction is committed, and the database is copied for readers. If another
    process is writing, this tells the user and waits for it to finish.
    """
    with write_lock(warehouse), _transaction(warehouse) as connection:
        yield connection


@contextmanager
def rewrite_master(warehouse: Warehouse) -> Iterator[duckdb.DuckDBPyConnection]:
    """Yield a connection to a new, empty database that then replaces the warehouse's writable one.

    The old database is attached as `former`, for the caller to copy from. Afterwards the new one is
    copied for readers. The caller must hold `write_lock`.
    """
    # This also empties the master's log, which must not be replayed on the new master.
    _open(warehouse)[0].close()
    try:
        with connect(_draft(warehouse), read_only=False) as connection:
            connection.execute(_MEMORY_LIMIT)
            with interruptible(connection):
                migrate(connection)
                attach(connection, warehouse.master, "former", read_only=True)
                yield connection
                mark = high_water_mark(connection)
                connection.execute("CHECKPOINT results")
        with defer_interrupts():
            warehouse.unpublished.touch()
            sync_folder(warehouse.internal)
            _draft(warehouse).replace(warehouse.master)
            with warehouse.translate_errors(_SAVED):
                publish(warehouse, mark, is_intact=True)
    finally:
        _clear_draft(warehouse)


def repair(warehouse: Warehouse, *, wait: bool, force: bool = False) -> None:
    """Remake the readers' copies of the database if they are out of date, or always with `force`.

    If another process is writing and `wait` is false, this does nothing, because that writer will
    make new copies itself.
    """
    with suppress(Timeout), write_lock(warehouse, wait=wait):
        if force or not is_current(warehouse):
            with _transaction(warehouse):
                warehouse.notify("Rebuilding results.duckdb from the master copy.")


@contextmanager
def exclude_writers(warehouse: Warehouse) -> Iterator[None]:
    """Hold the write lock for the enclosed block, so that the files do not change.

    A user who may only read the folder cannot take the lock, and continues without it.
    """
    with ExitStack() as stack:
        with suppress(OSError):
            stack.enter_context(_lock(warehouse, wait=True))
        yield


@contextmanager
def write_lock(warehouse: Warehouse, *, wait: bool = True) -> Iterator[None]:
    """Hold the write lock for the enclosed block, creating the warehouse folder if necessary.

    If `wait` is false and another process has the lock, this raises `filelock.Timeout`.
    """
    with warehouse.translate_errors():
        warehouse.publication()
        warehouse.internal.mkdir(parents=True, exist_ok=True)
        share(warehouse, warehouse.internal)
        with _lock(warehouse, wait=wait), shared_umask(warehouse):
            yield


def _lock(warehouse: Warehouse, *, wait: bool) -> AbstractContextManager[object]:
    lock = FileLock(warehouse.lock, mode=(0o644 | shared_permissions(warehouse)) & 0o666)
    try:
        return lock.acquire(timeout=0)
    except Timeout:
        if not wait:
            raise
    warehouse.notify("Waiting for another run or decision to finish writing.")
    return lock.acquire()


@contextmanager
def _transaction(warehouse: Warehouse) -> Iterator[duckdb.DuckDBPyConnection]:
    """Yield the warehouse's writable database in a transaction, after any upgrade of its schema.

    Afterwards the transaction is committed, and the database is copied for readers.
    """
    connection, status = _open(warehouse)
    with ExitStack() as after_commit:
        with connection:
            connection.execute(_MEMORY_LIMIT)
            connection.begin()
            with interruptible(connection):
                if 0 < (found := format_of(connection)) < FORMAT:
                    warehouse.notify(f"Upgrading the warehouse to format {FORMAT}.")
                migrate(connection)
                if found and status.views_may_differ:
                    with _translate_database_errors(warehouse):
                        restore_views(connection)
                yield connection
                mark = high_water_mark(connection)
            after_commit.enter_context(defer_interrupts())
            warehouse.unpublished.touch()
            sync_folder(warehouse.internal)
            connection.commit()
            with warehouse.translate_errors(_SAVED):
                connection.execute("CHECKPOINT results")
        with warehouse.translate_errors(_SAVED):
            publish(warehouse, mark, is_intact=status.is_intact)


def refuse_without_master(warehouse: Warehouse) -> None:
    """Raise `RunError` if the warehouse's writable database is missing but readers' copies exist.

    Otherwise credcore would create an empty database, and replace those copies and all their runs
    with it.
    """
    if warehouse.results.exists() and not warehouse.master.exists():
        raise RunError(f"{warehouse.master} is missing. {_restore_advice(warehouse)}")


def _restore_advice(warehouse: Warehouse) -> str:
    return (
        f"Nothing was changed. Copy {warehouse.results}, which holds every published run, to that "
        "name, and delete any master.duckdb.wal beside it. Or restore the folder from a backup."
    )


def _draft(warehouse: Warehouse) -> Path:
    """Return the temporary path for building a new writable database, before it is renamed."""
    return warehouse.master.with_suffix(".draft")


def _clear_draft(warehouse: Warehouse) -> None:
    for file in warehouse.internal.glob(f"{_draft(warehouse).name}*"):
        file.unlink()


def _is_unchanged(warehouse: Warehouse) -> bool:
    """Return whether the writable database is untouched since it was last copied for readers."""
    publication = warehouse.publication()
    return (
        publication is not None
        and publication.master == file_identity(warehouse.master)
        and not warehouse.master.with_suffix(".duckdb.wal").exists()
    )


def _open(warehouse: Warehouse) -> tuple[duckdb.DuckDBPyConnection, MasterStatus]:
    """Open the warehouse's writable database, after creating it or checking it as necessary."""
    refuse_without_master(warehouse)
    _clear_draft(warehouse)
    if not warehouse.master.exists():
        # Create it under another name, because DuckDB cannot open a half-created file.
        connect(_draft(warehouse), read_only=False).close()
        _draft(warehouse).rename(warehouse.master)
    with _translate_database_errors(warehouse):
        with connect(warehouse.master, read_only=True) as connection, interruptible(connection):
            refuse_newer(format_of(connection), warehouse.folder)
            status = (
                MasterStatus()
                if _is_unchanged(warehouse)
                else validate_master(warehouse, connection)
            )
        return connect(warehouse.master, read_only=False), status


@contextmanager
def _translate_database_errors(warehouse: Warehouse) -> Iterator[None]:
    """Turn a DuckDB error into a message that the warehouse's database is in use or is damaged."""
    try:
        with warehouse.translate_errors():
            yield
    except duckdb.Error as error:
        if "lock" in str(error).lower().replace("block", ""):
            raise RunError(
                f"Another program has {warehouse.master} open. Close it: only results.duckdb is "
                "meant for SQL clients. Nothing was changed."
            ) from None
        reason = str(error).partition("\n")[0]
        raise RunError(
            f"{warehouse.master} is damaged ({reason}). {_restore_advice(warehouse)}"
        ) from None
