"""Adding a run to the warehouse, with all of its tables in one transaction."""

from collections.abc import Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import duckdb
import polars as pl
import pyarrow as pa

from credcore import __version__
from credcore.findings import Finding
from credcore_warehouse.decisions import system_user, utc_now
from credcore_warehouse.findings import finding_tables
from credcore_warehouse.integrity.checks import decision_faults
from credcore_warehouse.integrity.digests import run_tables, store_run_digests
from credcore_warehouse.integrity.master_checks import AlteredError, summarise_faults
from credcore_warehouse.schema import SHARED
from credcore_warehouse.storage.inputs import keep_input_files
from credcore_warehouse.storage.interrupting import LateInterrupt
from credcore_warehouse.storage.layout import RunError, Warehouse
from credcore_warehouse.storage.master import write_transaction

_LAST_ID = "SELECT coalesce(max(run_id), 0) FROM store.runs"
BATCH_ROWS = 122_880  # DuckDB's row group


def record_run(
    warehouse: Warehouse,
    columns: Mapping[str, Any],
    tables: Mapping[str, Iterable[pl.DataFrame | pl.LazyFrame]],
    findings: Iterable[Finding],
    inputs: Mapping[str, Path],
) -> int:
    """Save a run in the warehouse, make it visible to readers, and return its id.

    `columns` has the values for the run's row of the table `runs`. Each of `tables` is inserted one
    frame at a time, leaving out any column that the warehouse's table lacks. `inputs` maps the
    SHA-256 of each input file to its path, so that a copy can be stored.
    """
    run, tables = dict(columns), {**tables, **finding_tables(findings)}
    try:
        with write_transaction(warehouse) as master, keep_input_files(warehouse, inputs):
            [(last,)] = master.execute(_LAST_ID).fetchall()
            run_id: int = max(last, warehouse.last_run_id()) + 1
            run |= {"published_at": utc_now(), "run_by": system_user(), "version": __version__}
            run |= {"digest_made_later": False, "inputs_kept": bool(inputs)}
            _check_dependencies(master, run)
            stored = {name.removeprefix(SHARED): name for name in run_tables(master)}
            for table, frames in {"runs": [pl.DataFrame([run])], **tables}.items():
                _insert(master, stored.get(table, table), run_id, frames)
            store_run_digests(master, run_id)
    except LateInterrupt:
        warehouse.notify(f"It was too late to stop: run {run_id} was published.")
        raise
    return run_id


def _check_dependencies(master: duckdb.DuckDBPyConnection, run: Mapping[str, Any]) -> None:
    """Raise an error if the decisions were altered, or a run that the new run uses is gone."""
    if faults := list(decision_faults(master)):
        raise AlteredError(
            "Nothing was published, because the decisions have been changed outside credcore. "
            f"{summarise_faults(faults)} `credcore verify` says how to recover."
        )
    for name, column in (("prior_run_id", "run_id"), ("reused_run_id", "holder_id")):
        query = f"FROM store.sharers WHERE {column} = ?"
        if (other := run.get(name)) and not master.execute(query, [other]).fetchall():
            raise RunError(
                f"Run {other} was pruned while this run was building on it. Nothing was "
                "published. Run again."
            )


def _insert(
    master: duckdb.DuckDBPyConnection,
    table: str,
    run_id: int,
    parts: Iterable[pl.DataFrame | pl.LazyFrame],
) -> None:
    stored = pl.selectors.by_name(master.table(f"store.{table}").columns, require_all=False)
    frames = (frame for part in parts if (frame := part.lazy().select(stored).collect()).height)
    if (first := next(frames, None)) is None:
        return
    # DuckDB takes several times as long to commit batches that do not fill its row groups.
    tables = (frame.rechunk().to_arrow() for frame in chain([first], frames))
    batches = (batch for arrow in tables for batch in arrow.to_batches(BATCH_ROWS))
    schema = first.clear().to_arrow().schema
    master.register("incoming", pa.RecordBatchReader.from_batches(schema, batches))
    master.execute(
        f"INSERT INTO store.{table} BY NAME SELECT ? AS run_id, * FROM incoming", [run_id]
    )
    master.unregister("incoming")
