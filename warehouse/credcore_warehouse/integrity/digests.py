"""Giving runs and decisions their digests. How they are made must never change."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

from duckdb import DuckDBPyConnection

from credcore_warehouse.schema import SHARED
from credcore_warehouse.storage.layout import History

Row = dict[str, Any]
TableDigests = dict[str, tuple[int, str]]
"""For each table in which a run has rows: their number and their digest."""

_SET_LATER = ("digest", "pruned_at", "pruned_by")


def rows_of(connection: DuckDBPyConnection, query: str) -> list[Row]:
    cursor = connection.execute(query)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def run_tables(connection: DuckDBPyConnection) -> list[str]:
    """The tables of results: any in `store` that has a `run_id`."""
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
    from credcore_warehouse.integrity.hashing import table_digest  # loads NumPy and Arrow

    found = {name.removeprefix(SHARED): table_digest(connection, name, run_id) for name in tables}
    return {name: digest for name, digest in found.items() if digest}


def stored_digests(connection: DuckDBPyConnection, run_id: int) -> TableDigests:
    rows = rows_of(connection, f"FROM store.digests WHERE run_id = {run_id:d}")
    return {row["table_name"]: (row["rows"], row["digest"]) for row in rows}


def row_digest(row: Mapping[str, Any], resting_on: object) -> str:
    """Of a run's row and its tables' digests, or a decision's row and the digest before it."""
    values = {
        name: value.hex() if isinstance(value, float) else value
        for name, value in row.items()
        if value is not None and name not in _SET_LATER
    }
    text = json.dumps([values, resting_on], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def seal_run(master: DuckDBPyConnection, run_id: int) -> None:
    [run] = rows_of(master, f"FROM store.runs WHERE run_id = {run_id:d}")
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


def seal_decision(master: DuckDBPyConnection, decision_id: int) -> None:
    decision, *before = rows_of(
        master,
        f"FROM store.decisions WHERE decision_id <= {decision_id:d} "
        "ORDER BY decision_id DESC LIMIT 2",
    )
    master.execute(
        "UPDATE store.decisions SET digest = ? WHERE decision_id = ?",
        [row_digest(decision, before[0]["digest"] if before else None), decision_id],
    )


def seal_older(master: DuckDBPyConnection) -> None:
    """For a warehouse from before there were digests."""
    master.execute("UPDATE store.runs SET digest_made_later = true")
    for run in rows_of(master, "SELECT run_id FROM store.runs"):
        seal_run(master, run["run_id"])
    for decision in rows_of(master, "SELECT decision_id FROM store.decisions ORDER BY 1"):
        seal_decision(master, decision["decision_id"])


def chained(decisions: list[Row]) -> Iterator[str]:
    """The digest that each decision should have."""
    digest = None
    for decision in decisions:
        digest = row_digest(decision, digest)
        yield digest


def history(connection: DuckDBPyConnection, up_to: History | None = None) -> History:
    """With `up_to`, what came after that is left out."""
    runs, decisions = (
        rows_of(connection, f"FROM store.{kind}s WHERE {kind}_id <= {last:d} ORDER BY {kind}_id")
        for kind, last in (
            ("run", up_to.last_run if up_to else 2**31),
            ("decision", up_to.last_decision if up_to else 2**31),
        )
    )
    digests = [run["digest"] if "digest" in run else _as_upgraded(connection, run) for run in runs]
    text = json.dumps([digests, list(chained(decisions))])
    return History(
        runs[-1]["run_id"] if runs else 0,
        decisions[-1]["decision_id"] if decisions else 0,
        hashlib.sha256(text.encode()).hexdigest(),
    )


def _as_upgraded(connection: DuckDBPyConnection, run: Row) -> str:
    tables = digest_tables(connection, run["run_id"], run_tables(connection))
    return row_digest(run | {"digest_made_later": True}, tables)
