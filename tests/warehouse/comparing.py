"""Comparing two runs in every table and view."""

import json

import duckdb
import polars as pl
from polars.testing import assert_frame_equal

OWN_TO_A_RUN = {"run_id", "published_at", "settings", "digest", "is_latest", "reused_run_id"}


def whole_run(user, run_id):
    """Return the run's rows in every relation that a query may name."""
    with duckdb.connect() as client:
        results = user.folder / "credcore-warehouse/results.duckdb"
        client.execute(f"ATTACH '{results}' AS results (READ_ONLY); USE results")
        names = client.sql(
            """
            SELECT schema_name || '.' || table_name FROM duckdb_columns()
            WHERE column_name = 'run_id' AND (table_name LIKE '%_history' OR schema_name = 'store')
                AND NOT regexp_matches(table_name, '^(share|rerated|fits|digests|latest|decis)')
            """
        ).fetchall()
        frames = {
            name: client.sql(f"FROM {name} WHERE run_id = {run_id}").pl() for (name,) in names
        }
    return {name: frame.drop(OWN_TO_A_RUN, strict=False) for name, frame in frames.items()}


def assert_same_run(one, other):
    assert one.keys() == other.keys()
    for name, frame in one.items():
        if "basis" in frame:  # JSON, whose keys come in any order
            assert json.loads(frame["basis"][0]) == json.loads(other[name]["basis"][0])
            frame, other = frame.drop("basis"), other | {name: other[name].drop("basis")}
        keys = frame.select(pl.exclude(pl.Float64)).columns
        assert_frame_equal(*(f.sort(*keys, pl.all()) for f in (frame, other[name])), rel_tol=1e-12)
