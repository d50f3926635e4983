"""What no longer fits its digest, in one copy of the record. Each fault is a sentence."""

import re
from collections.abc import Iterator

from duckdb import DuckDBPyConnection

from credcore_warehouse.integrity.digests import (
    Row,
    chained,
    digest_tables,
    history,
    row_digest,
    rows_of,
    run_tables,
)
from credcore_warehouse.schema.migrating import FIRST_WITH_DIGESTS, format_of
from credcore_warehouse.storage.layout import History

_VIEWS = """
    SELECT schema_name || '.' || view_name, sql FROM duckdb_views()
    WHERE database_name = current_database() AND NOT internal
"""


def all_faults(connection: DuckDBPyConnection, run_id: int | None = None) -> list[str]:
    """With `run_id`, the other runs are left out."""
    if format_of(connection) < FIRST_WITH_DIGESTS:
        return []
    faults = list(decision_faults(connection))
    if run_id is not None:
        return [*faults, *run_faults(connection, run_id)]
    named = (
        f'SELECT run_id FROM store."{t}"' for t in ("runs", "digests", *run_tables(connection))
    )
    for (each,) in connection.execute(f"{' UNION '.join(named)} ORDER BY 1").fetchall():
        faults += run_faults(connection, each)
    return list(dict.fromkeys(faults))


def run_faults(
    connection: DuckDBPyConnection, run_id: int, most_rows: int | None = None
) -> Iterator[str]:
    """Tables that were stored with more than `most_rows` are passed over."""
    runs = rows_of(connection, f"FROM store.runs WHERE run_id = {run_id:d}")
    if len(runs) != 1:
        yield f"Run {run_id} has {len(runs)} lines in runs, not 1."
        return
    [run] = runs
    stored = {
        row["table_name"]: (row["rows"], row["digest"])
        for row in rows_of(connection, f"FROM store.digests WHERE run_id = {run_id:d}")
    }
    if row_digest(run, stored) != run["digest"]:
        yield f"Run {run_id}'s line in runs does not fit its digest."
    large = {name for name, (rows, _) in stored.items() if most_rows and rows > most_rows}
    tables = [name for name in run_tables(connection) if name not in large]
    found = digest_tables(connection, run_id, tables)
    for name in sorted({*stored, *found} - large):
        if found.get(name) != stored.get(name):
            yield f"Run {run_id}'s rows in {name} have changed."


def decision_faults(connection: DuckDBPyConnection) -> Iterator[str]:
    decisions = rows_of(connection, "FROM store.decisions ORDER BY decision_id")
    for decision, digest in zip(decisions, chained(decisions), strict=True):
        if decision["digest"] != digest:
            yield (
                f"Decision {decision['decision_id']} has been changed or added, or one before it "
                "has been removed."
            )
            break
    runs = dict(connection.execute("SELECT run_id, digest FROM store.runs").fetchall())
    yield from dict.fromkeys(filter(None, (_link_fault(each, runs) for each in decisions)))


def _link_fault(decision: Row, runs: dict[int, str]) -> str | None:
    run_id = decision["run_id"]
    if run_id not in runs:
        return f"Run {run_id} has decisions, but is no longer in runs."
    if decision["run_digest"] not in (None, runs[run_id]):
        return f"Run {run_id} no longer has the digest with which it was approved."
    return None


def history_fault(connection: DuckDBPyConnection, published: History) -> str | None:
    """Whether anything that was once published has gone, or has been given a new digest."""
    found = history(connection, published)
    for kind, has, had in (
        ("run", found.last_run, published.last_run),
        ("decision", found.last_decision, published.last_decision),
    ):
        if has < had:
            return f"It is behind what was published: it lacks {kind} {had}."
    if found != published:
        return "Its runs and decisions are not the ones that were published."
    return None


def view_texts(connection: DuckDBPyConnection) -> dict[str, str]:
    """DuckDB lists a view's excluded columns in any order, so they are sorted here."""
    return {
        name: re.sub(r"(?<=EXCLUDE \()[^()]*", _sorted_names, sql)
        for name, sql in connection.execute(_VIEWS).fetchall()
    }


def _sorted_names(names: re.Match[str]) -> str:
    return ", ".join(sorted(names[0].split(", ")))
