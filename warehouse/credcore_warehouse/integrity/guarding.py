"""Checking a master that something else has written, before it replaces the published copies."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from credcore_warehouse.integrity.checks import all_faults, history_fault, view_texts
from credcore_warehouse.integrity.digests import history
from credcore_warehouse.schema.migrating import format_of
from credcore_warehouse.storage.connections import connect
from credcore_warehouse.storage.layout import RunError, Warehouse
from credcore_warehouse.storage.snapshot import Snapshot

_FAULTS_SHOWN = 3


class AlteredError(RunError):
    """Something stored is not what credcore left."""


def in_brief(faults: list[str]) -> str:
    more = len(faults) - _FAULTS_SHOWN
    return " ".join(faults[:_FAULTS_SHOWN]) + (f" There are {more} more." if more > 0 else "")


@dataclass(frozen=True)
class Vetting:
    """A master that is not `sound` has faults which the published copies have too."""

    sound: bool = True
    views_in_doubt: bool = False


def vet_master(warehouse: Warehouse, master: DuckDBPyConnection) -> Vetting:
    """Refuses one that is worse than what is published."""
    _read_all(master)
    faults, publication = all_faults(master), warehouse.publication()
    with _last_copy(warehouse) as (path, copy):
        published = publication.history if publication else None
        if published is None and copy and format_of(copy) >= format_of(master):
            published = history(copy)
        lost = published and (
            history_fault(master, published) if format_of(master) else "It is empty."
        )
        known = all_faults(copy) if copy and faults else faults
        new = [fault for fault in faults if fault not in known]
        same_views = copy is not None and view_texts(copy) == view_texts(master)
    if lost or new:
        raise AlteredError(
            f"{warehouse.master} has been changed or replaced outside credcore. "
            f"{in_brief([*([lost] if lost else []), *new])} Nothing was changed. "
            f"{how_to_recover(warehouse, path)}"
        )
    if faults:
        warehouse.notify(
            f"Warning: The warehouse has been changed outside credcore, and no copy in it is "
            f"sound. {in_brief(faults)} Restore the folder from a backup."
        )
    return Vetting(not faults, views_in_doubt=not same_views)


def how_to_recover(warehouse: Warehouse, copy: Path | None) -> str:
    if copy is None:
        return (
            "Restore the folder from a backup. Or, to go on from this master as it is, delete "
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
    """The latest snapshot that opens and that no client has edited."""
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
    """DuckDB checks a block as it reads it. Damage must not be copied over the good snapshots."""
    tables = "SELECT table_name FROM duckdb_tables() WHERE schema_name = 'store'"
    for (table,) in connection.execute(tables).fetchall():
        connection.table(f'store."{table}"').aggregate("max(hash(*COLUMNS(*)))").fetchall()
