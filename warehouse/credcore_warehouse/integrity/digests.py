"""Computing and storing the digests of runs and decisions.

Existing warehouses hold these digests, so the way that they are computed must never change.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

from duckdb import DuckDBPyConnection

from credcore_warehouse.schema import SHARED
from credcore_warehouse.storage.layout import HighWaterMark

Row = dict[str, Any]
TableDigests = dict[str, tuple[int, str]]
"""The row count and digest of a run's rows in each table, by the table's name."""

_SET_LATER = ("digest", "pruned_at", "pruned_by")


def fetch_rows(connection: DuckDBPyConnection, query: str) -> list[Row]:
    """Return the result of a query as one dictionary for each row."""
    cursor = connection.execute(query)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def run_tables(connection: DuckDBPyConnection) -> list[str]:
    """Return the names of the run result tables: those in the schema `store` with a `run_id`."""
    found = connection.execute(
        """
        SELECT table_name FROM duckdb_tables()
        WHERE database_name = current_database() AND schema_name = 'store'
            AND table_name NOT IN ('runs', 'decisions', 'digests')
        ORDER BY table_name
        """
    ).fetchall()
    return [name for (name,) in found if "run_id" in connection.table(f'store."{name}"').columns]


def digest_tables(connection: DuckDBPyConnection, run_id: int, tables: list[str]) -> TableDigests:
    """Return the row count and digest of the run's rows in each of `tables` that has any."""
    from credcore_warehouse.integrity.hashing import table_digest  # loads NumPy and Arrow

    found = {name.removeprefix(SHARED): table_digest(connection, name, run_id) for name in tables}
    return {name: digest for name, digest in found.items() if digest}


def stored_digests(connection: DuckDBPyConnection, run_id: int) -> TableDigests:
    """Return the row counts and digests that were stored when the run was published."""
    rows = fetch_rows(connection, f"FROM store.digests WHERE run_id = {run_id:d}")
    return {row["table_name"]: (row["rows"], row["digest"]) for row in rows}


def row_digest(row: Mapping[str, Any], depends_on: object) -> str:
    """Return the digest of a row of `runs` or `decisions`, combined with `depends_on`.

    For a run, `depends_on` is the digests of its tables. For a decision, it is the digest of the
    previous decision. Null values are left out, so a column added by an upgrade changes nothing.
    """
    values = {
        name: value.hex() if isinstance(value, float) else value
        for name, value in row.items()
        if value is not None and name not in _SET_LATER
    }
    text = json.dumps([values, depends_on], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def store_run_digests(master: DuckDBPyConnection, run_id: int) -> None:
    """Compute and store the digests of a new run's tables, and of the run as a whole."""
    [run] = fetch_rows(master, f"FROM store.runs WHERE run_id = {run_id:d}")
    names = run_tables(master)
    tables = digest_tables(master, run_id, names)
    if run["reused_run_id"] is not None:
        reused = stored_digests(master, run["reused_run_id"])
        tables |= {name: digest for name, digest in reused.items() if SHARED + name in names}
    master.execute(
        "INSERT INTO store.digests SELECT ?, unnest(?), unnest(?), unnest(?)",
        [run_id, list(tables), *map(list, zip(*tables.values(), strict=True))],
    )
    master.execute(
        "UPDATE store.runs SET digest = ? WHERE run_id = ?", [row_digest(run, tables), run_id]
    )


def store_decision_digest(master: DuckDBPyConnection, decision_id: int) -> None:
    """Compute and store a new decision's digest, which chains it to the previous decision."""
    decision, *before = fetch_rows(
        master,
        f"FROM store.decisions WHERE decision_id <= {decision_id:d} "
        "ORDER BY decision_id DESC LIMIT 2",
    )
    master.execute(
        "UPDATE store.decisions SET digest = ? WHERE decision_id = ?",
        [row_digest(decision, before[0]["digest"] if before else None), decision_id],
    )


def add_missing_digests(master: DuckDBPyConnection) -> None:
    """Compute and store a digest for every run and decision, when upgrading an old warehouse.

    Warehouses of format 1, the first version of the schema, had no digests.
    """
    master.execute("UPDATE store.runs SET digest_made_later = true")
    for run in fetch_rows(master, "SELECT run_id FROM store.runs"):
        store_run_digests(master, run["run_id"])
    for decision in fetch_rows(master, "SELECT decision_id FROM store.decisions ORDER BY 1"):
        store_decision_digest(master, decision["decision_id"])


def chain_digests(decisions: list[Row]) -> Iterator[str]:
    """Yield the digest that each decision should have, by recomputing the hash chain."""
    digest = None
    for decision in decisions:
        digest = row_digest(decision, digest)
        yield digest


def high_water_mark(
    connection: DuckDBPyConnection, up_to: HighWaterMark | None = None
) -> HighWaterMark:
    """Return the last run id, the last decision id, and a digest of all runs and decisions.

    `up_to` is an earlier result of this function. If it is given, later runs and decisions are left
    out.
    """
    runs, decisions = (
        fetch_rows(connection, f"FROM store.{kind}s WHERE {kind}_id <= {last:d} ORDER BY {kind}_id")
        for kind, last in (
            ("run", up_to.last_run if up_to else 2**31),
            ("decision", up_to.last_decision if up_to else 2**31),
        )
    )
    digests = [
        run["digest"] if "digest" in run else _digest_after_upgrade(connection, run) for run in runs
    ]
    text = json.dumps([digests, list(chain_digests(decisions))])
    return HighWaterMark(
        runs[-1]["run_id"] if runs else 0,
        decisions[-1]["decision_id"] if decisions else 0,
        hashlib.sha256(text.encode()).hexdigest(),
    )


def _digest_after_upgrade(connection: DuckDBPyConnection, run: Row) -> str:
    """Return the digest that an old run, stored without one, gets at the warehouse's upgrade."""
    tables = digest_tables(connection, run["run_id"], run_tables(connection))
    return row_digest(run | {"digest_made_later": True}, tables)
