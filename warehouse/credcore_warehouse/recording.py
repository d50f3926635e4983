"""Adding a run to the warehouse: all of its tables in one transaction."""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

import duckdb
import polars as pl
import pyarrow as pa

from credcore import __version__
from credcore_warehouse.decisions import now, system_user
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.master import writing

_NEXT_ID = "SELECT coalesce(max(run_id), 0) + 1 FROM store.runs"
_BATCH_ROWS = 122_880  # DuckDB's row group


def record_run(
    warehouse: Warehouse, run: Mapping[str, Any], tables: Mapping[str, Iterable[pl.DataFrame]]
) -> int:
    """`run` is the row of `runs`. Frames are streamed, and columns that a table lacks dropped."""
    with writing(warehouse) as master:
        [(run_id,)] = master.execute(_NEXT_ID).fetchall()
        stamp = {"published_at": now(), "run_by": system_user(), "version": __version__}
        for table, frames in {"runs": [pl.DataFrame([{**run, **stamp}])], **tables}.items():
            _insert(master, table, run_id, frames)
    return int(run_id)


def _insert(
    master: duckdb.DuckDBPyConnection, table: str, run_id: int, frames: Iterable[pl.DataFrame]
) -> None:
    frames = (frame for frame in frames if frame.height)
    if (first := next(frames, None)) is None:
        return
    columns = [name for name in master.table(f"store.{table}").columns if name in first]
    tables = (frame.select(columns).to_arrow() for frame in chain([first], frames))
    batches = (batch for arrow in tables for batch in arrow.to_batches(_BATCH_ROWS))
    schema = first.select(columns).clear().to_arrow().schema
    master.register("incoming", pa.RecordBatchReader.from_batches(schema, batches))
    master.execute(
        f"INSERT INTO store.{table} BY NAME SELECT ? AS run_id, * FROM incoming", [run_id]
    )
    master.unregister("incoming")
