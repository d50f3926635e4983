"""Freeing disk space, by deleting superseded runs that were never approved.

Stored results of steps that belong to no saved run are deleted too.
"""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from duckdb import DuckDBPyConnection

from credcore_warehouse.decisions import system_user, utc_now
from credcore_warehouse.integrity.checks import all_faults, needed_runs
from credcore_warehouse.integrity.digests import run_tables
from credcore_warehouse.integrity.master_checks import AlteredError, summarise_faults
from credcore_warehouse.queries.reusing import published_results
from credcore_warehouse.queries.runs import Run, all_runs
from credcore_warehouse.schema import SHARED
from credcore_warehouse.storage.inputs import kept_input_path
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.master import refuse_without_master, rewrite_master, write_lock
from credcore_warehouse.storage.results import Results, open_results
from credcore_warehouse.storage.scratch import clear_leftovers, remove_unless_held
from credcore_warehouse.storage.step_results import forget_unpublished


@dataclass(frozen=True)
class Prunable:
    """The runs and files that `credcore prune` would delete to free disk space.

    `inputs` are the stored copies of input files that no remaining run uses. `step_results` are the
    stored intermediate results that no remaining run was made from.
    """

    runs: list[Run]
    inputs: list[Path]
    step_results: list[Path]


def prunable(warehouse: Warehouse) -> Prunable:
    """Return the superseded runs and unused files that `credcore prune` would delete now."""
    if not warehouse.master.exists() and (stored := _unused_step_results(warehouse, set())):
        refuse_without_master(warehouse)
        return Prunable([], [], stored)  # assets were materialized, but no run was published
    with open_results(warehouse) as results:
        needed = needed_runs(results.connection)
        runs = [run for run in all_runs(results) if run.id not in needed]
        by_run = published_results(results)
        used = {result for run_id in needed for result in by_run.get(run_id, {}).values()}
        inputs = _unused_inputs(warehouse, results.connection, needed)
        return Prunable(runs, inputs, _unused_step_results(warehouse, used))


def prune_step_results(warehouse: Warehouse) -> int:
    """Delete the stored step results that no run or process uses, and return how many."""
    unused = prunable(warehouse).step_results
    with warehouse.translate_errors():
        removed = sum(map(remove_unless_held, unused))
        forget_unpublished(warehouse)
        clear_leftovers(warehouse)
    return removed


def _unused_step_results(warehouse: Warehouse, used: Collection[str]) -> list[Path]:
    stored = warehouse.steps.glob("*")
    return sorted(folder for folder in stored if folder.is_dir() and folder.name not in used)


def prune(warehouse: Warehouse, run_ids: Collection[int]) -> list[int]:
    """Delete the stored results of these runs, and return the ids of the runs deleted.

    A run is kept if it has become needed since it was listed, for example by being approved. DuckDB
    does not shrink a file, so all the remaining data is copied to a new database file.
    """
    with write_lock(warehouse):
        with rewrite_master(warehouse) as master:
            _copy(master, "runs")
            _copy(master, "decisions")
            staying = {run.id for run in all_runs(Results(master))}
            going = sorted(staying & set(run_ids) - needed_runs(master))
            master.execute(
                "UPDATE store.runs SET pruned_at = ?, pruned_by = ? WHERE run_id IN ?",
                [utc_now(), system_user(), going],
            )
            _copy_the_rest(master)
            if faults := all_faults(master):
                raise AlteredError(
                    f"Nothing was pruned, because the warehouse has been changed outside credcore. "
                    f"{summarise_faults(faults)} `credcore verify` says how to recover."
                )
            unused = _unused_inputs(warehouse, master, staying - set(going))
        for file in unused:
            file.unlink(missing_ok=True)
    return going


def folder_size(warehouse: Warehouse) -> int:
    """Return the bytes that the warehouse's own files take."""
    files = (path for path in warehouse.internal.rglob("*") if path.is_file())
    return sum(file.stat().st_size for file in files)


def _copy(master: DuckDBPyConnection, table: str, rows: str = "true") -> None:
    master.execute(f'DELETE FROM store."{table}"')
    master.execute(f'INSERT INTO store."{table}" BY NAME FROM former.store."{table}" WHERE {rows}')


def _copy_the_rest(master: DuckDBPyConnection) -> None:
    """Copy the old database's tables to the new one, leaving out the rows of deleted runs.

    The tables `runs` and `decisions` are not copied here.
    """
    tables = master.execute(
        """
        SELECT table_name FROM duckdb_tables()
        WHERE database_name = current_database() AND table_name NOT IN ('runs', 'decisions')
        """
    ).fetchall()
    of_runs = run_tables(master)
    for (table,) in tables:
        owner = "holder_id" if table.startswith(SHARED) else "run_id"
        kept = master.execute(f"SELECT list(DISTINCT {owner}) FROM store.sharers").fetchall()[0][0]
        # A plain filter, unlike a join, keeps the rows in their order.
        rows = f"run_id IN ({', '.join(map(str, kept or [0]))})" if table in of_runs else "true"
        _copy(master, table, rows)


def _unused_inputs(
    warehouse: Warehouse, connection: DuckDBPyConnection, staying: Collection[int]
) -> list[Path]:
    query = "SELECT sha256 FROM store.input_files WHERE run_id IN ?"
    hashes = connection.execute(query, [list(staying)]).fetchall()
    used = {kept_input_path(warehouse, sha256) for (sha256,) in hashes}
    return sorted(set(warehouse.inputs.glob("*")) - used)
