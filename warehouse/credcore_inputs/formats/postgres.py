"""The reader for PostgreSQL, which copies a table or query to a Parquet file in batches."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from credcore.errors import InputError, suggest
from credcore_inputs import limits
from credcore_inputs.formats.addresses import with_parameters
from credcore_inputs.formats.files import UnavailableError
from credcore_inputs.formats.headers import matching_headers
from credcore_inputs.formats.settings import FileSettings
from credcore_inputs.formats.tables import DETECTED, EXACT_NUMBERS

if TYPE_CHECKING:
    from adbc_driver_manager.dbapi import Cursor

F = TypeVar("F", bound=FileSettings)

# A server that falls silent must end the run, which would otherwise wait for hours.
_CONNECTION = {
    "fallback_application_name": "credcore",
    "client_encoding": "UTF8",
    "keepalives_idle": "60",
    "keepalives_interval": "10",
}
_TABLES = """
    SELECT c.oid::regclass::text, nspname || '.' || relname,
        CASE WHEN pg_table_is_visible(c.oid) THEN relname::text END
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname !~ '^(pg_|information_schema$)'
    ORDER BY 2
"""
_NATIVE = ("smallint", "integer", "bigint", "real", "double precision")
_EXACT = ("numeric", "money")
_ORDERED = re.compile(r"\border\s+by\b(?:[^()]|\([^()]*\))*$", re.IGNORECASE)
_REFUSED_LOGIN = re.compile(r"password|authenticat|does not exist|pg_hba|permi|invalid|certificate")
_LOST = re.compile(
    r"connection|server closed|terminat|shutting down|starting up|conflict with recovery"
    r"|could not (?:receive|send)|timeout expired|SSL SYSCALL"
)
_WRITES = re.compile(r"read-only transaction|data-modifying")
_READS = re.compile(r"(?:\s|\(|--.*\n|/\*[\s\S]*?\*/)*+(?:select|with|table|values)\b", re.I)


def fetch_rows(source: F, file: Path) -> F:
    """Return an input's settings ready for reading, first copying any database's rows to `file`."""
    if not source.is_database or source.copy_of_rows is not None:
        return source
    with _cursor(source) as cursor:
        _copy(source, cursor, file)
    return source.from_copy(file)


@contextmanager
def _cursor(source: FileSettings) -> Iterator[Cursor]:
    """Connect, and provide a cursor in a read-only transaction."""
    try:
        from adbc_driver_postgresql import dbapi
    except ImportError:
        raise InputError(
            "Reading PostgreSQL needs the extra `postgres`. Install it with "
            '`pip install "credcore[postgres]"`, or `uv sync --extra postgres` in a checkout.'
        ) from None
    waiting = {"connect_timeout": os.environ.get("PGCONNECT_TIMEOUT", "30")}
    with _plain_errors(source, connecting=True):
        connection = dbapi.connect(
            with_parameters(source.path, _CONNECTION | waiting | source.secrets()), autocommit=True
        )
    cursor = connection.cursor()
    try:
        with _plain_errors(source, connecting=False):
            # One snapshot, and the transaction is never committed.
            cursor.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
            cursor.execute("SET LOCAL DateStyle = ISO")
            if source.time_zone:
                cursor.execute("SELECT set_config('TimeZone', $1, true)", [source.time_zone])
                cursor.fetchall()
            yield cursor
    finally:
        with suppress(dbapi.Error):
            cursor.close()
        connection.close()


@contextmanager
def _plain_errors(source: FileSettings, *, connecting: bool) -> Iterator[None]:
    """Turn the driver's errors into `InputError`, without passwords.

    An error that a retry may cure becomes `UnavailableError`.
    """
    import pyarrow as pa
    from adbc_driver_manager import Error

    try:
        yield
    except (Error, pa.ArrowException, OSError) as error:
        if isinstance(error, OSError) and error.errno:
            raise  # the disk, not the server
        reason = _reason(str(error))
        refused = _REFUSED_LOGIN.search(reason)
        transient = not refused if connecting else _is_transient(error, reason)
        for secret in source.secrets().values():
            reason = reason.replace(secret, "***") if secret else reason
        if "password" in reason and connecting:
            reason += ". Give the password in the variable PGPASSWORD, or in ~/.pgpass"
        elif _WRITES.search(reason):
            reason += ". credcore only reads, and nothing was changed"
        problem = "Cannot connect to" if connecting else "Cannot read"
        kind = UnavailableError if transient else InputError
        raise kind(f"{problem} {source.origin}: {reason}.") from None


def _is_transient(error: Exception, reason: str) -> bool:
    """Return whether a query failed for a reason that a retry may cure.

    The SQLSTATE codes are those of a failed connection, a lack of resources, a shutdown and a
    serialisation failure.
    """
    if state := getattr(error, "sqlstate", None):
        return bool(state.startswith(("08", "53", "57P", "40001")))
    return _LOST.search(reason) is not None


def _reason(message: str) -> str:
    """Return the server's own part of an error message, without the driver's text or the query."""
    text = re.split(r"ERROR: +|FATAL: +|Failed to connect: ", message.partition("\n")[0])[-1]
    return re.sub(r"^[A-Z_]+: |\[libpq\] ", "", text).strip(". ")


def _copy(source: FileSettings, cursor: Cursor, file: Path) -> None:
    """Run the source's query, and write its rows to `file` as Parquet."""
    import pyarrow as pa
    from pyarrow import parquet

    query = _query(source, cursor)
    headers = cursor.adbc_execute_schema(f"SELECT * FROM (\n{query}\n) AS given").names
    limits.check_width(source.origin, len(headers))
    given = f"(\n{query}\n) AS given ({', '.join(f'c{n}' for n in range(len(headers)))})"
    zone, *types = _zone_and_types(cursor, given, len(headers))
    detected = {"format": "postgresql"}
    if "timestamp with time zone" in types:
        detected["time zone"] = zone

    batch_size = {"adbc.postgresql.batch_size_hint_bytes": str(limits.BLOCK_BYTES)}
    cursor.adbc_statement.set_options(**batch_size)
    cursor.execute(_plain_select(given, types, ordered=_ORDERED.search(query) is not None))
    batches, rows = cursor.fetch_record_batch(), 0
    fields = (
        pa.field(header, column.type, metadata={EXACT_NUMBERS: ""} if kind in _EXACT else None)
        for header, kind, column in zip(headers, types, batches.schema, strict=True)
    )
    schema = pa.schema(fields, {DETECTED: json.dumps(detected)})
    with parquet.ParquetWriter(file, schema) as writer:
        for batch in batches:
            writer.write_batch(pa.record_batch(batch.columns, schema=schema))
            rows += batch.num_rows
    if not rows:
        raise InputError(f"{source.origin} has no rows.")


def _query(source: FileSettings, cursor: Cursor) -> str:
    """Return the user's query, or a query for all the rows of the table that the settings name."""
    if source.query is not None:
        if not _READS.match(source.query):
            raise InputError(f"{source.origin} must be one SELECT: credcore only reads.")
        return re.sub(r";\s*(?:--[^\n']*\s*)*$", "", source.query)
    cursor.execute(_TABLES)
    tables = cursor.fetchall()
    names = [short or full for _, full, short in tables]
    wanted = source.table or ""
    qualified = [full for _, full, _ in tables]
    found = matching_headers(wanted, names) or matching_headers(wanted, qualified)
    if len(found) != 1:
        hint = suggest(wanted, [names[n] for n in found] or names) if names else "It has none."
        raise InputError(f"{source.path} has no table '{wanted}'. {hint}")
    # The server has quoted the name.
    return f"SELECT * FROM {tables[found[0]][0]}"


def _zone_and_types(cursor: Cursor, given: str, width: int) -> tuple[str, ...]:
    """Return the session's time zone, followed by the server's type for each column.

    The driver's types cannot be used, because it gives `money` as an integer number of cents.
    """
    # COALESCE turns a domain into its base type.
    types = ", ".join(f"pg_typeof(COALESCE(c{n}, NULL))::text AS c{n}" for n in range(width))
    cursor.execute(
        f"SELECT current_setting('TimeZone'), {types} "
        f"FROM (SELECT) AS one LEFT JOIN (SELECT * FROM {given} LIMIT 0) AS nothing ON true"
    )
    return tuple(cursor.fetchall()[0])


def _plain_select(given: str, types: list[str], *, ordered: bool) -> str:
    """Return a query that keeps integers and floats, and casts all other columns to text.

    Unless the user's query is `ordered`, the rows are sorted, so that the same rows always give the
    same file.
    """
    cells = [
        f"c{n}" if kind in _NATIVE else f'c{n}{"::numeric" * (kind in _EXACT)}::text COLLATE "C"'
        for n, kind in enumerate(types)
    ]
    order = "" if ordered else f" ORDER BY {', '.join(str(n + 1) for n in range(len(types)))}"
    return f"SELECT {', '.join(cells)} FROM {given}{order}"
