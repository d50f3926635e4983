"""Opening the latest published snapshot for reading."""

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
    """Which snapshot file a connection is reading, and what was recorded when it was published.

    `is_trusted` means that the file was copied from a master that passed its integrity checks, and
    that nothing has touched the file since.
    """

    database: Path
    identity: tuple[str, ...]
    is_trusted: bool
    history: HighWaterMark | None


@dataclass(frozen=True)
class Results:
    """A connection to one consistent state of a warehouse. Use it from one thread only.

    `snapshot` is None when the connection is to the master, inside a write transaction.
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
    """Yield the latest published results. This blocks no writer, and no SQL client can block it.

    Snapshots that are damaged or out of date are first rebuilt, unless `repairing` is false.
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
    """Lock and open credcore's own snapshot. `stack` closes and unlocks it afterwards."""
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
    """Return the latest publication if it has the current format, and otherwise None."""
    publication = warehouse.publication()
    return publication if publication and publication.format == FORMAT else None


def _repair(warehouse: Warehouse) -> None:
    """Rebuild the snapshots. If that fails, raise only when there is no usable snapshot to read."""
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
