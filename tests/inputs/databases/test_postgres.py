"""Reading tables and queries from PostgreSQL."""

import socket
import sys
from urllib.parse import quote

import pyarrow.parquet
import pytest

from credcore.errors import InputError
from credcore_inputs import (
    ExperienceSource,
    UnavailableError,
    fetch_rows,
    source_name,
)

pytestmark = pytest.mark.slow

ROW = "SELECT 'A' AS contract, 2024 AS period, 5 AS loss"
# The server hangs up once some batches have been sent.
DROPPED = """
    SELECT 'A' AS contract, 2024 AS period,
        CASE WHEN n < 5000 THEN n ELSE pg_terminate_backend(pg_backend_pid())::int END AS loss
    FROM generate_series(1, 9000) AS n ORDER BY true::int
"""


@pytest.fixture
def rows(server, read, tmp_path):
    def read_rows(path=None, **settings):
        source = fetch_rows(
            ExperienceSource(path=path or server.url, **settings), tmp_path / "rows"
        )
        return read(source)

    return read_rows


@pytest.fixture(scope="session", autouse=True)
def tables(postgres):
    postgres.sql(
        """
        CREATE SCHEMA book;
        CREATE TABLE book."Motor 'Fleet'" (contract text, period int, loss numeric);
        INSERT INTO book."Motor 'Fleet'" VALUES ('B', 2024, 7), ('A', 2024, 5);
        CREATE VIEW policies AS TABLE book."Motor 'Fleet'";
        CREATE FUNCTION wipe() RETURNS int LANGUAGE sql
            AS $$ DELETE FROM policies; SELECT 1 $$;
        """
    )


@pytest.mark.parametrize("table", ["policies", "public.Policies", "book.Motor 'Fleet'"])
def test_a_table_or_view_is_found_by_its_name(rows, table):
    result = rows(table=table)
    assert result.rows == [("A", 2024, 5), ("B", 2024, 7)]
    assert result.detected["format"] == "postgresql"


def test_a_query_keeps_an_order_of_its_own(rows):
    assert rows(query="-- all\nSELECT * FROM policies ORDER BY loss DESC; -- done")["loss"] == [
        7,
        5,
    ]


@pytest.mark.parametrize(
    ("contract", "loss", "expected"),
    [
        ("12345678901234567890::numeric", "1.234::numeric(8,3)", ("12345678901234567890", 1.234)),
        ("120002::numeric(10,2)", "-0.00000001::numeric", ("120002", -1e-8)),
        ("'007'::char(6)", "1234.5::money", ("007", 1234.5)),
        ("9007199254740993::bigint", "1e20::numeric", ("9007199254740993", 1e20)),
        ("'Zürich'", "0.1::float8", ("Zürich", 0.1)),
        (f"'{'0' * 32}'::uuid", "NULL::numeric", ("00000000-0000-0000-0000-000000000000", None)),
    ],
)
def test_values_of_any_type_keep_their_digits(rows, contract, loss, expected):
    others = "'{}'::json AS a, ARRAY[1] AS b, interval '1 day' AS b, true AS c"
    result = rows(
        query=f"SELECT {contract} contract, date '2024-12-31' period, {loss} loss, {others}"
    )
    assert result.rows == [(expected[0], 2024, expected[1])]
    assert not result.findings


def test_a_timestamp_falls_on_its_day_in_the_servers_zone_or_the_one_set(rows):
    query = ROW.replace("2024", "timestamptz '2024-12-31 23:10:00+00'")
    assert rows(query=query)["period"] == [2024]
    in_zurich = rows(query=query, time_zone="Europe/Zurich")
    assert (in_zurich["period"], in_zurich.detected["time zone"]) == ([2025], "Europe/Zurich")
    assert rows(query=query.replace("stamptz", "stamp"), time_zone="Asia/Tokyo")["period"] == [2024]
    assert "time_zone" in rows(query=query.replace("23:10", "23:00")).findings["time-zone"].message


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"query": f"{ROW} WHERE false"}, "/postgres (the query) has no rows"),
        ({"table": "polices"}, "Did you mean 'policies'?"),
        ({"query": "SELECT connection FROM policies"}, 'column "connection" does not exist.'),
        ({"query": ROW.replace("5", "'NaN'::numeric")}, "(the query), row 1, column 'loss': 'NaN'"),
        ({"query": "DELETE FROM policies RETURNING *"}, "only reads"),
        ({"query": "WITH d AS (DELETE FROM policies RETURNING *) TABLE d"}, "only reads"),
        ({"query": ROW.replace("5", "wipe()")}, "only reads"),
        ({"query": f"{ROW}; COMMIT; DELETE FROM policies"}, "syntax error"),
    ],
)
def test_an_error_that_a_retry_cannot_cure_is_named(server, rows, settings, words):
    with pytest.raises(InputError) as caught:
        rows(**settings)
    assert words in str(caught.value)
    assert not isinstance(caught.value, UnavailableError)
    assert server.sql("SELECT count(*) FROM policies") == "2"


@pytest.mark.usefixtures("small_blocks")
def test_rows_arrive_in_batches(rows, tmp_path):
    result = rows(query=ROW.replace("5", "generate_series(1, 1000)"))
    assert sum(result["loss"]) == 500_500
    assert pyarrow.parquet.ParquetFile(tmp_path / "rows").num_row_groups > 10


@pytest.mark.usefixtures("small_blocks")
def test_a_dropped_connection_is_an_error_and_not_a_partial_result(rows, tmp_path):
    with pytest.raises(UnavailableError, match="Cannot read postgresql://pricing@"):
        rows(query=DROPPED)
    assert pyarrow.parquet.ParquetFile(tmp_path / "rows").metadata.num_rows > 0


def test_a_server_that_is_down_is_a_retryable_error(rows):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(UnavailableError, match="Cannot connect"):
            rows(f"postgresql://pricing@127.0.0.1:{closed.getsockname()[1]}/postgres", query=ROW)


def test_the_fingerprint_is_that_of_the_rows_in_any_order(rows):
    def digest(query):
        return rows(query=query).reading.files[0].sha256

    other = ROW.replace("5", "6")
    recorded = digest(f"{ROW} UNION ALL {other}")
    assert recorded == digest(f"{other} UNION ALL {ROW}") != digest(f"{ROW} UNION ALL {ROW}")


def test_a_copy_is_read_without_connecting(server, read, tmp_path, monkeypatch):
    source = ExperienceSource(path=server.url, table="policies")
    fetch_rows(source, tmp_path / "kept")
    monkeypatch.setenv("PGPASSWORD", "wrong")
    assert read(fetch_rows(source.from_copy(tmp_path / "kept"), tmp_path / "new"))["loss"] == [5, 7]


def test_a_password_in_the_url_is_used_and_never_shown(server, rows, monkeypatch):
    monkeypatch.delenv("PGPASSWORD")
    for password in (server.password, quote(server.password, safe="")):
        assert rows(server.url.replace("@", f":{password}@"), query=ROW)["loss"] == [5]
    for url in (server.url, server.url.replace("@", ":s3cret@")):
        with pytest.raises(InputError, match="PGPASSWORD") as caught:
            rows(url, query=ROW)
        assert "s3cret" not in str(caught.value)
        assert not isinstance(caught.value, UnavailableError)


@pytest.mark.parametrize(
    ("typed", "kept"),
    [
        ("postgres://me:s3cret@db:5432/book", "postgresql://me@db:5432/book"),
        ("postgresql+psycopg://me:s3cret@/?#@db/book", "postgresql://me@db/book"),
        ("postgresql:/me:s3cret@db/book", "postgresql://me@db/book"),
        ("postgresql:///book?password=a@&s3cret&port=1", "postgresql:///book?port=1"),
        ("postgresql://db:1/book?user=a@b&sslpassword=s3cret", "postgresql://db:1/book?user=a%40b"),
    ],
)
def test_settings_hold_a_url_without_its_password(typed, kept):
    source = ExperienceSource(path=typed, query=ROW).with_path(str.upper)
    assert (source.path, source_name(typed)) == (kept, "book")
    assert "s3cret" not in f"{source!r} {source.model_dump()}"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"path": "postgresql://me:s3cret@db/book"}, "either 'table' or 'query'"),
        ({"path": "mysql://me:s3cret@db/book"}, "postgresql://user@host"),
        ({"path": "host=db password=s3cret"}, "postgresql://user@host"),
        ({"path": "book.csv", "query": ROW}, "'query' needs"),
    ],
)
def test_settings_that_name_no_rows_are_refused_without_their_password(settings, words):
    with pytest.raises(InputError, match=words) as caught:
        ExperienceSource.checked(settings)
    assert "s3cret" not in str(caught.value)


def test_without_the_extra_the_error_names_it(rows, monkeypatch):
    monkeypatch.setitem(sys.modules, "adbc_driver_postgresql", None)
    with pytest.raises(InputError, match=r"credcore\[postgres\]"):
        rows(query=ROW)


def test_a_factor_of_type_numeric_is_a_curve_and_one_of_text_a_category(rows):
    query = """
        SELECT n::text AS contract, 2024 AS period, 5 AS loss,
            (n * 1.234)::numeric AS size, (n * 1000)::numeric AS whole, n::text AS class
        FROM generate_series(0, 2) AS n
    """
    result = rows(query=query, factors=["size", "whole", "class"])
    assert result["factor_1"] == [0, 1.234, 2.468]
    assert result["factor_2"] == [0, 1000, 2000]
    assert result["factor_3"] == ["0", "1", "2"]
