"""Opening the warehouse for reading, through the latest copy of its database."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from credcore.errors import InputError
from credcore_warehouse.schema import FORMAT
from credcore_warehouse.storage.connections import connect
from credcore_warehouse.storage.interrupting import translate_interrupts
from credcore_warehouse.storage.layout import (
    HighWaterMark,
    Publication,
    RunError,
    Warehouse,
    file_identity,
)
from credcore_warehouse.storage.locks import lock_folder
from credcore_warehouse.storage.master import refuse_without_master, repair
from credcore_warehouse.storage.publishing import is_current
from credcore_warehouse.storage.snapshot import Snapshot

if TYPE_CHECKING:
    import polars as pl

Parameters = Sequence[Any] | Mapping[str, Any]


class NoResultsError(InputError):
    """The error raised when no run has been published in the warehouse folder."""


@dataclass(frozen=True)
class SnapshotInfo:
    """Which copy of the warehouse's database a connection reads, and what was recorded about it.

    `is_trusted` means that the original database passed its integrity checks when the copy was
    made, and that nothing has touched the copy since.
    """

    database: Path
    identity: tuple[str, ...]
    is_trusted: bool
    history: HighWaterMark | None


@dataclass(frozen=True)
class Results:
    """A connection to one consistent state of a warehouse. Use it from one thread only.

    `snapshot` describes the readers' copy of the database that is open. It is None inside a write
    transaction, when the connection is to the writable database itself.
    """

    connection: duckdb.DuckDBPyConnection
    snapshot: SnapshotInfo | None = None

    def frame(self, query: str, parameters: Parameters = ()) -> "pl.DataFrame":
        """Return the result of a query as a Polars frame."""
        frame: pl.DataFrame = self.connection.sql(query, params=parameters or None).pl()
        return frame

    def rows(self, query: str, parameters: Parameters = ()) -> list[dict[str, Any]]:
        """Return the result of a query as one dictionary for each row."""
        cursor = self.connection.execute(query, parameters)
        names = [column[0] for column in cursor.description]
        return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]

    def row(self, query: str, parameters: Parameters = ()) -> dict[str, Any] | None:
        """Return the first row of a query's result, or None if it has no rows."""
        return next(iter(self.rows(query, parameters)), None)


@contextmanager
def open_results(warehouse: Warehouse, *, repairing: bool = True) -> Iterator[Results]:
    """Yield a connection for reading the warehouse's latest results.

    It reads a copy of the database, so it blocks no writer, and no SQL client can block it. A copy
    that is damaged or out of date is first rebuilt, unless `repairing` is false.
    """
    warehouse.publication()
    refuse_without_master(warehouse)
    if not warehouse.master.exists():
        raise _no_results(warehouse)
    with ExitStack() as stack, translate_interrupts():
        yield _open(warehouse, stack, repairing)


def _no_results(warehouse: Warehouse) -> NoResultsError:
    return NoResultsError(
        f"There are no results in {warehouse.folder}. Make some with `credcore run`, or name "
        "another folder with --warehouse."
    )


def _open(warehouse: Warehouse, stack: ExitStack, repairing: bool) -> Results:
    """Lock and open the copy of the warehouse's database that is reserved for credcore to read.

    `stack` closes and unlocks it afterwards.
    """
    # Retry, because a writer may remove the snapshot before this process has locked it.
    for _ in range(5):
        if repairing and not is_current(warehouse):
            _repair(warehouse)
        if (publication := _current_publication(warehouse)) is None:
            continue
        snapshot = Snapshot(warehouse.snapshots / publication.reader)
        try:
            stack.enter_context(lock_folder(snapshot.folder))
            found = file_identity(snapshot.database)
        except FileNotFoundError:
            continue
        try:
            connection = stack.enter_context(connect(snapshot.database, read_only=True))
        except duckdb.Error:  # damage that left the file's size and time as they were
            if repairing:
                repair(warehouse, wait=True, force=True)
            continue
        # DuckDB shows a client's logged changes as if they were in the file.
        found += file_identity(snapshot.log) if snapshot.has_log() else []
        is_trusted = found == publication.vouched_for
        info = SnapshotInfo(snapshot.database, tuple(found), is_trusted, publication.history)
        return Results(connection, info)
    raise _no_results(warehouse)


def _current_publication(warehouse: Warehouse) -> Publication | None:
    """Return the record of the readers' copies of the database, or None if their schema is old.

    The result is also None if there is no such record.
    """
    publication = warehouse.publication()
    return publication if publication and publication.format == FORMAT else None


def _repair(warehouse: Warehouse) -> None:
    """Rebuild the readers' copies of the warehouse's database.

    If that fails, an error is raised only when no usable copy is left to read.
    """
    publication = warehouse.publication()
    is_older = publication is not None and publication.format < FORMAT
    snapshot = Snapshot(warehouse.snapshots / publication.reader) if publication else None
    try:
        repair(warehouse, wait=is_older or snapshot is None or not snapshot.is_untouched())
    except (InputError, RunError) as error:
        if is_older and isinstance(error, InputError):
            raise InputError(
                f"{error} The warehouse is from an earlier credcore, and this one must upgrade it "
                "before reading it. Ask someone who can write there to run `credcore runs`, or "
                "work on a copy of the folder. SQL clients can still read results.duckdb."
            ) from None
        # Someone who may only read, or whose disk is full, still gets the last published state.
        if is_older or snapshot is None or not snapshot.database.exists():
            raise
        if warehouse.unpublished.exists():
            warehouse.notify(f"The latest change may not be shown. {error}")
        elif isinstance(error, RunError):
            warehouse.notify(f"results.duckdb needs rebuilding. {error}")
