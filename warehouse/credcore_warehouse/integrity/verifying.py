"""Verifying a warehouse, and refusing to use a run that fails."""

import filecmp
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import duckdb

from credcore.errors import InputError
from credcore_warehouse.integrity.checks import (
    all_faults,
    decision_faults,
    history_fault,
    run_faults,
    view_texts,
)
from credcore_warehouse.integrity.guarding import AlteredError, how_to_recover, in_brief
from credcore_warehouse.queries.runs import Run, all_runs, find_run, run_files
from credcore_warehouse.storage.connections import connect
from credcore_warehouse.storage.inputs import kept_path, read_kept
from credcore_warehouse.storage.interrupting import interruptible
from credcore_warehouse.storage.layout import History, Warehouse
from credcore_warehouse.storage.master import without_writers
from credcore_warehouse.storage.results import Results, published

_QUICK_ROWS = 20_000
_passed: set[tuple[tuple[str, ...], int, bool]] = set()


def require_intact(results: Results, run_id: int, *, quick: bool = False) -> None:
    """Call before exporting, quoting from or building on a run. It checks the decisions too.

    `quick` takes the large tables on trust if nothing has touched the snapshot since credcore
    copied it from a sound master. A pass is remembered for as long as the snapshot is untouched.
    """
    find_run(results, run_id)
    origin = results.origin
    quick = quick and origin is not None and origin.is_vouched_for
    if origin and {(origin.identity, run_id, each) for each in (False, quick)} & _passed:
        return
    with interruptible(results.connection):
        faults = list(run_faults(results.connection, run_id, _QUICK_ROWS if quick else None))
        faults += decision_faults(results.connection)
        faults += _cut_short(results.connection, origin.history if origin else None)
    if faults:
        raise AlteredError(
            f"Run {run_id} cannot be used, because the warehouse has been changed outside "
            f"credcore. {in_brief(faults)} `credcore verify` says how to recover."
        )
    if origin:
        _passed.add((origin.identity, run_id, quick))


@dataclass(frozen=True)
class Verification:
    """`faults` has those of each file that has any, and `remedy` says what to do about them."""

    runs: list[Run]
    decisions: int
    last_decision_digest: str | None
    faults: dict[Path, list[str]]
    remedy: str


def verify(warehouse: Warehouse, run_id: int | None = None) -> Verification:
    """Every copy is checked: the master, and the snapshots that clients and credcore read."""
    with published(warehouse):  # rebuilds the snapshots if they need it, which takes the lock
        pass
    with without_writers(warehouse), published(warehouse, repairing=False) as results:
        runs = [run for run in all_runs(results, pruned=True) if run_id in (None, run.id)]
        if run_id is not None and not runs:
            raise InputError(f"There is no run {run_id}. `credcore runs` lists them.")
        assert results.origin is not None
        reader = results.origin.database
        found = {reader: _faults_in(reader, run_id, results)}
        for copy in (warehouse.master, warehouse.results):
            is_same = _is_same(copy, reader)
            found[copy] = found[reader] if is_same else _faults_in(copy, run_id, results)
        last = results.row(
            "SELECT count(*) AS n, arg_max(digest, decision_id) AS digest FROM store.decisions"
        )
        lost = dict(_lost_inputs(warehouse, results, runs))
    assert last is not None
    remedies = [_remedy(warehouse, found)] if any(found.values()) else []
    if lost:
        remedies.append(
            f"Restore {warehouse.inputs} from a backup. Or delete the damaged copies: a new run "
            "on the same files keeps them again. Only `credcore repeat` needs them."
        )
    faults = {copy: each for copy, each in found.items() if each} | lost
    return Verification(runs, last["n"], last["digest"], faults, " ".join(remedies))


def _remedy(warehouse: Warehouse, found: dict[Path, list[str]]) -> str:
    if not found[warehouse.master]:
        return f"The master is sound. Delete {warehouse.results}, then run `credcore runs`."
    if sound := next((copy for copy, faults in found.items() if not faults), None):
        return how_to_recover(warehouse, sound)
    return "No copy in the folder is sound. Restore it from a backup."


def _lost_inputs(
    warehouse: Warehouse, results: Results, runs: list[Run]
) -> Iterator[tuple[Path, list[str]]]:
    keeping = (run for run in runs if run["inputs_kept"] and not run["pruned_at"])
    files = {file["sha256"]: file for run in keeping for file in run_files(results, run.id)}
    for sha256, file in files.items():
        copy = kept_path(warehouse, sha256)
        try:
            if not read_kept(warehouse, sha256):
                what = "is no longer the" if copy.exists() else "is missing. It was the"
                yield copy, [f"It {what} copy of {file['path']} that run {file['run_id']} kept."]
        except PermissionError:
            warehouse.notify(f"Not checked, because you may not read it: {copy}")


def _is_same(copy: Path, reader: Path) -> bool:
    filecmp.clear_cache()
    has_log = copy.with_suffix(".duckdb.wal").exists()
    return copy.exists() and not has_log and filecmp.cmp(copy, reader, shallow=False)


def _faults_in(copy: Path, run_id: int | None, results: Results) -> list[str]:
    history = results.origin.history if results.origin else None
    views = view_texts(results.connection)
    try:
        with connect(copy, read_only=True) as connection, interruptible(connection):
            faults = [*_cut_short(connection, history), *all_faults(connection, run_id)]
            if changed := sorted(views.items() - view_texts(connection).items()):
                more = f" Nor are {len(changed) - 1} more." if changed[1:] else ""
                faults.append(f"The view {changed[0][0]} is not as in the other copies.{more}")
            return faults
    except (duckdb.Error, OSError) as error:
        return [f"It cannot be read: {str(error).partition(chr(10))[0]}"]


def _cut_short(connection: duckdb.DuckDBPyConnection, history: History | None) -> Iterator[str]:
    if history and (fault := history_fault(connection, history)):
        yield fault
