"""Reading what has been published."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import duckdb

from credcore.errors import InputError
from credcore_warehouse.schema import FORMAT
from credcore_warehouse.storage.connections import connect
from credcore_warehouse.storage.holding import hold
from credcore_warehouse.storage.layout import RunError, Warehouse
from credcore_warehouse.storage.master import refuse_without_master, repair
from credcore_warehouse.storage.publishing import is_current
from credcore_warehouse.storage.snapshot import Snapshot

if TYPE_CHECKING:
    import polars as pl

Parameters = Sequence[Any] | Mapping[str, Any]


class NoResultsError(InputError):
    """Nothing has been published in this folder."""


@dataclass(frozen=True)
class Results:
    """One consistent state of a warehouse, for one thread."""

    connection: duckdb.DuckDBPyConnection

    def frame(self, query: str, parameters: Parameters = ()) -> "pl.DataFrame":
        frame: pl.DataFrame = self.connection.sql(query, params=parameters or None).pl()
        return frame

    def rows(self, query: str, parameters: Parameters = ()) -> list[dict[str, Any]]:
        cursor = self.connection.execute(query, parameters)
        names = [column[0] for column in cursor.description]
        return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]

    def row(self, query: str, parameters: Parameters = ()) -> dict[str, Any] | None:
        return next(iter(self.rows(query, parameters)), None)


@contextmanager
def published(warehouse: Warehouse) -> Iterator[Results]:
    """The latest published state. It blocks no writer, and no SQL client can block it."""
    warehouse.publication()
    refuse_without_master(warehouse)
    if not warehouse.master.exists():
        raise _no_results(warehouse)
    with ExitStack() as stack:
        yield Results(_open(warehouse, stack))


def _no_results(warehouse: Warehouse) -> NoResultsError:
    return NoResultsError(
        f"There are no results in {warehouse.folder}. Make some with `credcore run`, or name "
        "another folder with --warehouse."
    )


def _open(warehouse: Warehouse, stack: ExitStack) -> duckdb.DuckDBPyConnection:
    # A writer may retire the snapshot between our learning its name and holding it.
    for _ in range(5):
        if not is_current(warehouse):
            _repair(warehouse)
        if (snapshot := _reader(warehouse)) is None:
            continue
        try:
            stack.enter_context(hold(snapshot.folder))
        except FileNotFoundError:
            continue
        try:
            return stack.enter_context(connect(snapshot.database, read_only=True))
        except duckdb.Error:  # damage that left the file's size and time as they were
            repair(warehouse, wait=True, force=True)
    raise _no_results(warehouse)


def _reader(warehouse: Warehouse) -> Snapshot | None:
    publication = warehouse.publication()
    if publication is None or publication.format != FORMAT:
        return None
    return Snapshot(warehouse.snapshots / publication.reader)


def _repair(warehouse: Warehouse) -> None:
    snapshot = _reader(warehouse)
    try:
        repair(warehouse, wait=snapshot is None or not snapshot.is_untouched())
    except (InputError, RunError) as error:
        # Someone who may only read, or whose disk is full, still gets the last published state.
        if snapshot is None or not snapshot.database.exists():
            raise
        if warehouse.unpublished.exists():
            warehouse.notify(f"The latest change may not be shown. {error}")
        elif isinstance(error, RunError):
            warehouse.notify(f"results.duckdb needs rebuilding. {error}")
