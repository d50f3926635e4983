"""Checking the warehouse's writable database (the master) for changes made by other programs.

The check comes before credcore copies that database for readers.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from credcore_warehouse.integrity.checks import all_faults, rollback_faults, view_texts
from credcore_warehouse.integrity.digests import high_water_mark
from credcore_warehouse.schema.migrating import format_of
from credcore_warehouse.storage.connections import connect
from credcore_warehouse.storage.layout import RunError, Warehouse
from credcore_warehouse.storage.snapshot import Snapshot

_FAULTS_SHOWN = 3


class AlteredError(RunError):
    """The error raised when stored runs or decisions have been changed outside credcore."""


def summarise_faults(faults: list[str]) -> str:
    """Return the first few integrity-check messages as one text, with a count of the rest."""
    more = len(faults) - _FAULTS_SHOWN
    return " ".join(faults[:_FAULTS_SHOWN]) + (f" There are {more} more." if more > 0 else "")


@dataclass(frozen=True)
class MasterStatus:
    """The outcome of an integrity check that lets writing to the warehouse's database go ahead.

    `is_intact` is false if some stored data has been altered, but the readers' copies of the
    database are altered in the same way. `views_may_differ` means that the SQL views must be
    created again from the schema files.
    """

    is_intact: bool = True
    views_may_differ: bool = False


def validate_master(warehouse: Warehouse, master: DuckDBPyConnection) -> MasterStatus:
    """Check the warehouse's writable database against its stored hashes and the readers' copy.

    Raises `AlteredError` if the database has lost a run or decision, or has an alteration that the
    readers' latest copy lacks. An alteration that is in both gives only a warning, because there is
    no good copy to protect.
    """
    _read_all(master)
    faults, publication = all_faults(master), warehouse.publication()
    with _last_copy(warehouse) as (path, copy):
        published = publication.history if publication else None
        if published is None and copy and format_of(copy) >= format_of(master):
            published = high_water_mark(copy)
        is_emptied = published is not None and not format_of(master)
        lost = ["It is empty."] if is_emptied else rollback_faults(master, published)
        known = all_faults(copy) if copy and faults else faults
        new = [fault for fault in faults if fault not in known]
        same_views = copy is not None and view_texts(copy) == view_texts(master)
    if lost or new:
        raise AlteredError(
            f"{warehouse.master} has been changed or replaced outside credcore. "
            f"{summarise_faults(lost + new)} Nothing was changed. "
            f"{recovery_advice(warehouse, path)}"
        )
    if faults:
        warehouse.notify(
            f"Warning: The warehouse has been changed outside credcore, and no copy in it is "
            f"intact. {summarise_faults(faults)} Restore the folder from a backup."
        )
    return MasterStatus(not faults, views_may_differ=not same_views)


def recovery_advice(warehouse: Warehouse, copy: Path | None) -> str:
    """Return instructions for restoring the warehouse's writable database from the file `copy`.

    If `copy` is None, the instructions say to restore from a backup.
    """
    if copy is None:
        return (
            "Restore the folder from a backup. Or, to continue from this master as it is, delete "
            f"{warehouse.publication_file}."
        )
    return (
        f"To recover, copy {copy}, which holds what was last published, over {warehouse.master}, "
        "and delete any master.duckdb.wal beside that. Or restore the folder from a backup."
    )


@contextmanager
def _last_copy(
    warehouse: Warehouse,
) -> Iterator[tuple[Path, DuckDBPyConnection] | tuple[None, None]]:
    """Yield the path of the newest unedited readers' copy of the database, and a connection to it.

    A copy that does not open is skipped. With no usable copy, both values are None.
    """
    publication = warehouse.publication()
    snapshots = [Snapshot(file.parent) for file in warehouse.snapshots.glob("*/results.duckdb")]
    if publication:
        names = (publication.reader, publication.results)
        snapshots = [Snapshot(warehouse.snapshots / name) for name in names]
    else:
        snapshots.sort(key=lambda snapshot: -snapshot.database.stat().st_mtime_ns)
    with ExitStack() as stack:
        for snapshot in snapshots:
            if snapshot.is_edited() or snapshot.has_log():
                continue
            copy = None
            with suppress(duckdb.Error):
                opened = stack.enter_context(connect(snapshot.database, read_only=True))
                copy = opened if format_of(opened) else None
            if copy:
                yield snapshot.database, copy
                return
        yield None, None


def _read_all(connection: DuckDBPyConnection) -> None:
    """Read every stored value, so that DuckDB verifies the checksum of every block.

    A damaged database then raises an error here, before it can replace the good copies that readers
    use.
    """
    tables = "SELECT table_name FROM duckdb_tables() WHERE schema_name = 'store'"
    for (table,) in connection.execute(tables).fetchall():
        connection.table(f'store."{table}"').aggregate("max(hash(*COLUMNS(*)))").fetchall()
