"""The figures in a run's summary, and the users' own queries for `credcore sql`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import duckdb

from credcore.errors import InputError
from credcore_warehouse.storage.interrupting import interruptible
from credcore_warehouse.storage.results import Results


def collectives(results: Results, run_id: int) -> dict[str, float]:
    """Return each segment's collective premium, multiplied by its balance factor if it has one.

    This is the premium of a contract that has no experience.
    """
    rows = results.rows(
        """
        SELECT segment, product(value) AS value
        FROM store.structure_parameters JOIN store.runs USING (run_id, method)
        WHERE run_id = ? AND name IN ('collective', 'balance_factor')
        GROUP BY segment HAVING bool_or(name = 'collective') ORDER BY segment
        """,
        [run_id],
    )
    return {row["segment"]: row["value"] for row in rows}


def z_range(results: Results, run_id: int) -> tuple[float, ...]:
    """Return the minimum, maximum and mean credibility z of the contracts that have experience."""
    query = "SELECT min(z), max(z), avg(z) FROM store.premiums WHERE run_id = ? AND periods > 0"
    return tuple(results.rows(query, [run_id])[0].values())


@contextmanager
def user_query(
    results: Results, query: str
) -> Iterator[tuple[list[str], Iterator[tuple[Any, ...]]]]:
    """Run a user's SQL, and yield its column names and an iterator that fetches its rows lazily."""
    try:
        if not query.strip(" \n;"):
            raise InputError("The query is empty. Try: SELECT * FROM premiums LIMIT 10")
        with interruptible(results.connection):
            cursor = results.connection.execute(query)
            batches = iter(lambda: cursor.fetchmany(10_000), [])
            names = [column[0] for column in cursor.description or ()]
            yield names, (row for rows in batches for row in rows)
    except duckdb.Error as error:
        raise InputError(str(error)) from None
