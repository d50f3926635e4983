"""A table's digest depends on its values and on nothing else."""

import hashlib
import json
import struct

import duckdb
import pytest

from credcore_warehouse.integrity import hashing

pytestmark = pytest.mark.slow

ROWS = [
    "(1, 1, 1, 'a', 1.5, ['x', 'y'], true)",
    "(1, 1, 2, 'bc', NULL, [], false)",
    "(1, 2, 1, '', 0, NULL, NULL)",
    "(1, 3, 1, NULL, 'nan', ['z', NULL], true)",
    "(1, 4, 1, 'é', 2.5, ['w'], true)",
]


def digest(rows=ROWS, then="SELECT 1"):
    """Return run 1's row count and digest in a table of `rows`, after running the SQL `then`."""
    with duckdb.connect() as connection:
        connection.execute(
            f"""
            CREATE SCHEMA store;
            CREATE TABLE store.t (
                run_id INT, contract INT, period INT, name TEXT, loss DOUBLE, levels TEXT[], ok BOOL
            );
            INSERT INTO store.t VALUES {", ".join(rows)};
            {then}
            """
        )
        return hashing.table_digest(connection, "t", 1)


def test_the_digest_is_the_sha256_of_each_columns_plain_bytes():
    streams = {
        "contract": struct.pack("<2i", 1, 2),
        "name": b"abc",
        "name lengths": struct.pack("<2i", 1, 2),
        "loss": struct.pack("<d", 1.5),
        "loss nulls": struct.pack("<q", 0),
    }
    parts = json.dumps(
        {k: hashlib.sha256(v).hexdigest() for k, v in streams.items()}, sort_keys=True
    )
    rows = ["(1, 2, NULL, 'bc', 1.5, NULL, NULL)", "(1, 1, NULL, 'a', NULL, NULL, NULL)"]
    assert digest(rows) == (2, hashlib.sha256(parts.encode()).hexdigest())


def test_order_batches_other_runs_and_an_added_column_do_not_matter(monkeypatch):
    first = digest()
    assert digest(then="ALTER TABLE store.t ADD COLUMN more DOUBLE") == first
    assert digest([*ROWS, "(2, 1, 1, 'a', 1, [], true)"]) == first
    assert digest(ROWS[::-1]) == first
    monkeypatch.setattr(hashing, "_BATCH_ROWS", 2)
    monkeypatch.setattr(hashing, "_SORTED_UP_TO", 0)
    assert digest() == first
    assert digest([*ROWS[2:4], *ROWS[:2], ROWS[4]]) == first


def test_a_table_with_a_leading_text_column_has_the_same_digest_read_in_groups(monkeypatch):
    def by_name(order):
        columns = "run_id, if(period = 1, 'é', 'z') AS method, contract, loss"
        return digest(
            then=f"CREATE OR REPLACE TABLE store.t AS SELECT {columns} FROM store.t {order}"
        )

    whole = by_name("")
    monkeypatch.setattr(hashing, "_BATCH_ROWS", 2)
    monkeypatch.setattr(hashing, "_SORTED_UP_TO", 0)
    assert by_name("ORDER BY contract") == by_name("ORDER BY contract DESC") == whole


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE store.t SET loss = nextafter(loss, 9) WHERE contract = 4",
        "UPDATE store.t SET loss = 4 - loss WHERE loss IN (1.5, 2.5)",
        "UPDATE store.t SET loss = nullif(coalesce(loss, 0), loss) WHERE name IN ('', 'bc')",
        "UPDATE store.t SET name = if(period = 1, 'ab', 'c') WHERE contract = 1",
        "UPDATE store.t SET levels = if(period = 1, ['x'], ['y']) WHERE contract = 1",
        "UPDATE store.t SET ok = false WHERE contract = 4",
        "INSERT INTO store.t FROM store.t WHERE contract = 4",
        "ALTER TABLE store.t ADD COLUMN more DOUBLE DEFAULT 0",
    ],
)
def test_any_change_of_a_value_changes_the_digest(change):
    assert digest(then=change)[1] != digest()[1]
