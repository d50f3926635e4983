"""Comparing one database's runs and decisions with their stored digests.

Each mismatch is called a fault, and is reported as a sentence for the user.
"""

import re
from collections.abc import Iterator

from duckdb import DuckDBPyConnection

from credcore_warehouse.integrity.digests import (
    Row,
    TableDigests,
    chain_digests,
    digest_tables,
    fetch_rows,
    high_water_mark,
    row_digest,
    run_tables,
    stored_digests,
)
from credcore_warehouse.schema import SHARED
from credcore_warehouse.schema.migrating import FIRST_WITH_DIGESTS, format_of
from credcore_warehouse.storage.layout import HighWaterMark

_VIEWS = """
    SELECT schema_name || '.' || view_name, sql FROM duckdb_views()
    WHERE database_name = current_database() AND NOT internal
"""


def all_faults(connection: DuckDBPyConnection, run_id: int | None = None) -> list[str]:
    """Return a message for each decision or run that no longer matches its stored hash.

    With `run_id`, only that run is checked, along with the decisions.
    """
    if format_of(connection) < FIRST_WITH_DIGESTS:
        return []
    faults = list(decision_faults(connection))
    if run_id is not None:
        return [*faults, *run_faults(connection, run_id)]
    tables = ("runs", "digests", *run_tables(connection))
    named = " UNION ".join(f'SELECT run_id FROM store."{table}"' for table in tables)
    shared: dict[int, TableDigests] = {}
    for (each,) in connection.execute(f"{named} ORDER BY 1").fetchall():
        faults += run_faults(connection, each, shared=shared)
    return faults


def run_faults(
    connection: DuckDBPyConnection,
    run_id: int,
    most_rows: int | None = None,
    shared: dict[int, TableDigests] | None = None,
) -> Iterator[str]:
    """Yield a message for each part of a stored run that no longer matches its stored hash.

    Tables in which the run has more than `most_rows` rows are skipped. `shared` caches the hashes
    of tables that several runs share, so that checking those runs hashes each table once.
    """
    runs = fetch_rows(connection, f"FROM store.runs WHERE run_id = {run_id:d}")
    if len(runs) != 1:
        yield f"Run {run_id} has {len(runs)} rows in the table runs, and should have 1."
        return
    run, stored = runs[0], stored_digests(connection, run_id)
    if row_digest(run, stored) != run["digest"]:
        yield f"Run {run_id}'s row in the table runs does not match its digest."
    large = {name for name, (rows, _) in stored.items() if most_rows and rows > most_rows}
    tables = [name for name in run_tables(connection) if name.removeprefix(SHARED) not in large]
    own = [name for name in tables if not name.startswith(SHARED)]
    found = digest_tables(connection, run_id, own)
    if run["pruned_at"] is not None:
        stored = {}
        if run_id in needed_runs(connection):
            yield f"Run {run_id} is marked as pruned, but credcore would have kept it."
    else:
        holder, shared = run["reused_run_id"] or run_id, {} if shared is None else shared
        if holder not in shared:
            shared[holder] = digest_tables(connection, holder, sorted({*tables} - {*own}))
        found |= shared[holder]
        if holder != run_id and digest_tables(connection, run_id, [f"{SHARED}premiums"]):
            yield f"Run {run_id} has been given more rows in premiums."
    for name in sorted({*stored, *found} - large):
        if found.get(name) != stored.get(name):
            yield f"Run {run_id}'s rows in {name} have changed."


def needed_runs(connection: DuckDBPyConnection) -> set[int]:
    """Return the ids of the runs whose results `credcore prune` must never delete.

    They are each year's latest run, every run that was ever approved, and the prior-year runs on
    which any of those depend.
    """
    needed = connection.execute(
        """
        WITH RECURSIVE needed AS (
            SELECT run_id FROM store.runs
            WHERE run_id IN (SELECT max(run_id) FROM store.runs GROUP BY portfolio, pricing_year)
                OR run_id IN (SELECT run_id FROM store.decisions WHERE kind = 'approval')
            UNION
            SELECT prior_run_id FROM store.runs JOIN needed USING (run_id)
        )
        SELECT run_id FROM needed WHERE run_id IS NOT NULL
        """
    )
    return {run_id for (run_id,) in needed.fetchall()}


def decision_faults(connection: DuckDBPyConnection) -> Iterator[str]:
    """Yield a message for each sign that the log of decisions, such as approvals, was altered.

    The signs are a break in the log's hash chain, and a decision whose run is missing or has
    changed since it was approved.
    """
    decisions = fetch_rows(connection, "FROM store.decisions ORDER BY decision_id")
    for decision, digest in zip(decisions, chain_digests(decisions), strict=True):
        if decision["digest"] != digest:
            yield (
                f"Decision {decision['decision_id']} has been changed or added, or one before it "
                "has been removed."
            )
            break
    runs = dict(connection.execute("SELECT run_id, digest FROM store.runs").fetchall())
    yield from dict.fromkeys(filter(None, (_link_fault(each, runs) for each in decisions)))


def _link_fault(decision: Row, runs: dict[int, str]) -> str | None:
    """Return a message if the decision's run is missing, or has changed since it was approved."""
    run_id = decision["run_id"]
    if run_id not in runs:
        return f"Run {run_id} has decisions, but is no longer in the table runs."
    if decision["run_digest"] not in (None, runs[run_id]):
        return f"Run {run_id} no longer has the digest with which it was approved."
    return None


def rollback_faults(connection: DuckDBPyConnection, published: HighWaterMark | None) -> list[str]:
    """Return a fault if a run or decision that was published is missing or has a new digest."""
    if published is None:
        return []
    found = high_water_mark(connection, published)
    for kind, has, had in (
        ("run", found.last_run, published.last_run),
        ("decision", found.last_decision, published.last_decision),
    ):
        if has < had:
            return [f"It is older than what was published: it lacks {kind} {had}."]
    if found != published:
        return ["Its runs and decisions are not the ones that were published."]
    return []


def view_texts(connection: DuckDBPyConnection) -> dict[str, str]:
    """Return the SQL of each view by its name, in a form that can be compared between copies.

    DuckDB lists the columns in EXCLUDE and REPLACE in no fixed order, so they are sorted here.
    """
    return {
        name: re.sub(r"(?<=EXCLUDE \(|REPLACE \()[^()]*", _sorted_names, sql)
        for name, sql in connection.execute(_VIEWS).fetchall()
    }


def _sorted_names(names: re.Match[str]) -> str:
    return ", ".join(sorted(names[0].split(", ")))
