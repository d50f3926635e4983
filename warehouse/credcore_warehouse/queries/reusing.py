"""The part of a stored run that came from its cells and fit, for a rerun to take over."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import polars as pl

from credcore.findings import Finding, ranked
from credcore_warehouse.integrity.digests import run_tables
from credcore_warehouse.queries.runs import Run, all_runs
from credcore_warehouse.recording import Record
from credcore_warehouse.storage.results import Results


@dataclass(frozen=True)
class FitParts:
    """Names in `runs`, of tables and in `premiums`, and the numbers of findings."""

    columns: list[str]
    tables: list[str]
    contract_columns: list[str]
    findings: list[int]
    prior_was_approved: bool


def fit_record(
    key: str,
    fit: Sequence[Record],
    later: Record,
    contract_columns: list[str],
    *,
    prior_was_approved: bool,
) -> Record:
    """Notes what the records `fit` put in a run that has them and then `later`."""
    found = [finding for part in fit for finding in part.findings]
    own, numbered = set(map(id, found)), enumerate(ranked([*found, *later.findings]), 1)
    parts = FitParts(
        [name for part in fit for name in part.columns],
        [name for part in fit for name in part.tables],
        contract_columns,
        [number for number, finding in numbered if id(finding) in own],
        prior_was_approved,
    )
    row = {"fit_key": key, "parts": json.dumps(asdict(parts))}
    return Record({}, {"fits": [pl.DataFrame([row])]})


def runs_with_key(results: Results, key: str) -> list[tuple[Run, FitParts]]:
    """Newest first."""
    rows = results.rows("SELECT run_id, parts FROM store.fits WHERE fit_key = ?", [key])
    parts = {row["run_id"]: FitParts(**json.loads(row["parts"])) for row in rows}
    return [(run, parts[run.id]) for run in all_runs(results) if run.id in parts]


def stored_record(results: Results, run: Run, parts: FitParts) -> Record:
    """The small tables are copied. The large ones are shared, through `reused_run_id`."""
    query = 'SELECT * EXCLUDE (run_id) FROM store."{}" WHERE run_id = ? ORDER BY rowid'
    unshared = set(run_tables(results.connection)) & set(parts.tables)
    return Record(
        {name: run[name] for name in parts.columns}
        | {"reused_run_id": run["reused_run_id"] or run.id},
        {name: [results.frame(query.format(name), [run.id])] for name in sorted(unshared)},
        tuple(_finding(results, run, number) for number in parts.findings),
    )


def _finding(results: Results, run: Run, number: int) -> Finding:
    which, given = "WHERE run_id = ? AND finding_number = ?", [run.id, number]
    columns = 'severity, kind, message, "rows", amount'
    [row] = results.rows(f"SELECT {columns} FROM store.findings {which}", given)
    contracts = results.frame(f"SELECT contract FROM store.finding_contracts {which}", given)
    return Finding(**row, contracts=contracts["contract"])


def stored_contracts(results: Results, run: Run, parts: FitParts) -> pl.DataFrame:
    """The contracts as they went into rating, with the figures special to their method."""
    kept, rerated = (
        set(results.connection.table(f"store.{name}").columns)
        for name in ("shared_premiums", "rerated")
    )
    columns = ", ".join(f'"{name}"' for name in parts.contract_columns if name in kept - rerated)
    holder = run["reused_run_id"] or run.id
    contracts = results.frame(
        f"SELECT {columns} FROM store.shared_premiums WHERE run_id = ? ORDER BY contract_number",
        [holder],
    )
    details = results.frame(
        """
        SELECT name, value FROM store.shared_method_details WHERE run_id = ?
        ORDER BY name, contract_number
        """,
        [holder],
    )
    own = (figure["value"].alias(figure["name"][0]) for figure in details.partition_by("name"))
    return contracts.with_columns(own).rechunk()
