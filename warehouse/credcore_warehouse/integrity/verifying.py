"""`credcore verify`, and the check that stops an altered run from being used."""

import filecmp
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import duckdb

from credcore.errors import InputError
from credcore_warehouse.integrity.checks import (
    all_faults,
    decision_faults,
    rollback_faults,
    run_faults,
    view_texts,
)
from credcore_warehouse.integrity.master_checks import (
    AlteredError,
    recovery_advice,
    summarise_faults,
)
from credcore_warehouse.queries.runs import Run, all_runs, find_run, run_files
from credcore_warehouse.storage.connections import connect
from credcore_warehouse.storage.inputs import kept_input_path, read_kept_input
from credcore_warehouse.storage.interrupting import interruptible
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.master import exclude_writers
from credcore_warehouse.storage.results import Results, open_results

_QUICK_ROWS = 20_000
_verified: set[tuple[tuple[str, ...], int, bool]] = set()


def require_intact(results: Results, run_id: int, *, quick: bool = False) -> None:
    """Raise `AlteredError` if the run or any decision no longer matches its digest.

    Call this before exporting a run, quoting from it or building on it. With `quick`, the large
    tables are skipped if the database file passed its checks when it was made and has not been
    touched since. A successful check is cached until that file changes.
    """
    find_run(results, run_id)
    snapshot = results.snapshot
    quick = quick and snapshot is not None and snapshot.is_trusted
    if snapshot and {(snapshot.identity, run_id, each) for each in (False, quick)} & _verified:
        return
    with interruptible(results.connection):
        faults = list(run_faults(results.connection, run_id, _QUICK_ROWS if quick else None))
        faults += decision_faults(results.connection)
        faults += rollback_faults(results.connection, snapshot.history if snapshot else None)
    if faults:
        raise AlteredError(
            f"Run {run_id} cannot be used, because the warehouse has been changed outside "
            f"credcore. {summarise_faults(faults)} `credcore verify` says how to recover."
        )
    if snapshot:
        _verified.add((snapshot.identity, run_id, quick))


@dataclass(frozen=True)
class Verification:
    """The result of checking the warehouse's files for alteration or damage, by `credcore verify`.

    `faults` lists the problems in each file that has any, and `remedy` says how to recover from
    them.
    """

    runs: list[Run]
    decisions: int
    last_decision_digest: str | None
    faults: dict[Path, list[str]]
    remedy: str


def verify(warehouse: Warehouse, run_id: int | None = None) -> Verification:
    """Check the warehouse's files for alteration or damage, for every run or for only `run_id`.

    The files are the writable database, its two copies for readers, and the stored copies of the
    input files.
    """
    with open_results(warehouse):  # rebuilds the snapshots if they need it, which takes the lock
        pass
    with exclude_writers(warehouse), open_results(warehouse, repairing=False) as results:
        runs = [run for run in all_runs(results, pruned=True) if run_id in (None, run.id)]
        if run_id is not None and not runs:
            raise InputError(f"There is no run {run_id}. `credcore runs` lists them.")
        assert results.snapshot is not None
        reader = results.snapshot.database
        found = {reader: _faults_in(reader, run_id, results)}
        for copy in (warehouse.master, warehouse.results):
            is_same = _is_identical(copy, reader)
            found[copy] = found[reader] if is_same else _faults_in(copy, run_id, results)
        [last] = results.rows(
            "SELECT count(*) AS n, arg_max(digest, decision_id) AS digest FROM store.decisions"
        )
        lost = dict(_lost_inputs(warehouse, results, runs))
    remedies = [_remedy(warehouse, found)] if any(found.values()) else []
    if lost:
        remedies.append(
            f"Restore {warehouse.inputs} from a backup. Or delete the damaged copies: a new run "
            "on the same files keeps them again. Only `credcore repeat` needs them."
        )
    faults = {copy: each for copy, each in found.items() if each} | lost
    return Verification(runs, last["n"], last["digest"], faults, " ".join(remedies))


def _remedy(warehouse: Warehouse, found: dict[Path, list[str]]) -> str:
    """Return how to recover, given the faults found in each copy of the database."""
    if not found[warehouse.master]:
        return f"The master is intact. Delete {warehouse.results}, then run `credcore runs`."
    if intact_copy := next((copy for copy, faults in found.items() if not faults), None):
        return recovery_advice(warehouse, intact_copy)
    return "No copy in the folder is intact. Restore it from a backup."


def _lost_inputs(
    warehouse: Warehouse, results: Results, runs: list[Run]
) -> Iterator[tuple[Path, list[str]]]:
    """Yield a path and message for each stored copy of an input file that is missing or damaged."""
    with_inputs = (run for run in runs if run["inputs_kept"] and not run["pruned_at"])
    files = {file["sha256"]: file for run in with_inputs for file in run_files(results, run.id)}
    for sha256, file in files.items():
        copy = kept_input_path(warehouse, sha256)
        try:
            if not read_kept_input(warehouse, sha256):
                what = "is no longer the" if copy.exists() else "is missing. It was the"
                yield copy, [f"It {what} copy of {file['path']} that run {file['run_id']} kept."]
        except PermissionError:
            warehouse.notify(f"Not checked, because you may not read it: {copy}")


def _is_identical(copy: Path, reader: Path) -> bool:
    """Return whether the database file `copy` has the same bytes as `reader`, already checked."""
    filecmp.clear_cache()
    has_log = copy.with_suffix(".duckdb.wal").exists()
    return copy.exists() and not has_log and filecmp.cmp(copy, reader, shallow=False)


def _faults_in(copy: Path, run_id: int | None, results: Results) -> list[str]:
    """Return a message for each alteration found in one copy of the warehouse's database.

    A SQL view whose definition differs from that in `results` counts as an alteration.
    """
    history = results.snapshot.history if results.snapshot else None
    views = view_texts(results.connection)
    try:
        with connect(copy, read_only=True) as connection, interruptible(connection):
            faults = [*rollback_faults(connection, history), *all_faults(connection, run_id)]
            if changed := sorted(views.items() - view_texts(connection).items()):
                more = f" So do {len(changed) - 1} more views." if changed[1:] else ""
                faults.append(f"The view {changed[0][0]} differs from the other copies.{more}")
            return faults
    except (duckdb.Error, OSError) as error:
        return [f"It cannot be read: {str(error).partition(chr(10))[0]}"]
