"""Changing the master: one writer at a time, all or nothing, and then published."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

import duckdb
from filelock import FileLock, Timeout

from credcore_warehouse.schema import FORMAT, refuse_newer
from credcore_warehouse.schema.migrating import format_of, migrate
from credcore_warehouse.storage.connections import connect
from credcore_warehouse.storage.interrupting import interruptible
from credcore_warehouse.storage.layout import RunError, Warehouse, stamp, sync_folder
from credcore_warehouse.storage.publishing import is_current, publish

_SAVED = "The change is saved, and the next credcore command will publish it."


@contextmanager
def writing(warehouse: Warehouse) -> Iterator[duckdb.DuckDBPyConnection]:
    """One transaction. Waits for any other writer, and says so."""
    with warehouse.plain_errors():
        warehouse.publication()
        warehouse.internal.mkdir(parents=True, exist_ok=True)
        with _locked(warehouse, wait=True), _transaction(warehouse) as connection:
            yield connection


def repair(warehouse: Warehouse, *, wait: bool, force: bool = False) -> None:
    """Publish again from the master. Without `wait`, leave it to a writer who is at work."""
    with warehouse.plain_errors(), suppress(Timeout), _locked(warehouse, wait=wait):
        if force or not is_current(warehouse):
            with _transaction(warehouse, afresh=True):
                warehouse.notify("Rebuilding results.duckdb from the master copy.")


def _locked(warehouse: Warehouse, *, wait: bool) -> AbstractContextManager[object]:
    lock = FileLock(warehouse.internal / "write.lock")
    try:
        return lock.acquire(timeout=0)
    except Timeout:
        if not wait:
            raise
    warehouse.notify("Waiting for another run or decision to finish writing.")
    return lock.acquire()


@contextmanager
def _transaction(
    warehouse: Warehouse, *, afresh: bool = False
) -> Iterator[duckdb.DuckDBPyConnection]:
    with _open(warehouse) as connection:
        connection.execute("SET memory_limit = '1GB'")
        connection.begin()
        if 0 < migrate(connection) < FORMAT:
            warehouse.notify(f"Upgrading the warehouse to format {FORMAT}.")
        with interruptible(connection):
            yield connection
        warehouse.unpublished.touch()
        sync_folder(warehouse.internal)
        connection.commit()
        with warehouse.plain_errors(_SAVED):
            connection.execute("CHECKPOINT results")
        blocks = connection.execute("SELECT block_id FROM pragma_metadata_info()").fetchall()
    with warehouse.plain_errors(_SAVED):
        publish(warehouse, None if afresh else {block for (block,) in blocks})


def refuse_without_master(warehouse: Warehouse) -> None:
    """Starting afresh here would replace published runs with nothing."""
    if warehouse.results.exists() and not warehouse.master.exists():
        raise RunError(f"{warehouse.master} is missing. {_how_to_restore(warehouse)}")


def _how_to_restore(warehouse: Warehouse) -> str:
    return (
        f"Nothing was changed. Copy {warehouse.results}, which holds every published run, to that "
        "name, and delete any master.duckdb.wal beside it. Or restore the folder from a backup."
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
                publication = warehouse.publication()
                if publication is None or publication.master != stamp(warehouse.master):
                    _read_all(connection)
            return connect(warehouse.master, read_only=False)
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


def _read_all(connection: duckdb.DuckDBPyConnection) -> None:
    """DuckDB checks a block as it reads it. Damage must not be copied over the good snapshots."""
    tables = "SELECT table_name FROM duckdb_tables() WHERE schema_name = 'store'"
    for (table,) in connection.execute(tables).fetchall():
        connection.table(f"store.{table}").aggregate("max(hash(*COLUMNS(*)))").fetchall()
