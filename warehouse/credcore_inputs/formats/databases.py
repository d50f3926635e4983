"""Readers for Parquet files and DuckDB tables, whose columns have types."""

import json
import math
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO

import polars as pl
import pyarrow as pa

from credcore.errors import InputError, suggest
from credcore_inputs import limits
from credcore_inputs.formats.files import UnavailableError
from credcore_inputs.formats.headers import HeaderScore, best_scoring, matching_headers, tidy_header
from credcore_inputs.formats.settings import FileSettings
from credcore_inputs.formats.tables import DETECTED, EXACT_NUMBERS, RawTable, cell, stored

_DUCKDB_COLUMNS = """
    SELECT schema_name, table_name, list(column_name ORDER BY column_index)
    FROM duckdb_columns() WHERE database_name = 'source' AND NOT internal
    GROUP BY ALL ORDER BY ALL
"""


def open_parquet(
    path: Path, file: BinaryIO, zone: str | None, row_groups: range | None = None
) -> RawTable:
    """Open a Parquet file, or only its `row_groups`.

    Timestamps are converted to the time zone `zone`, if one is given.
    """
    from pyarrow import parquet

    problem = f"{path} cannot be read as Parquet; it may be damaged or cut short"
    with _plain_errors(problem):
        reader = parquet.ParquetFile(
            file, buffer_size=limits.MIB, pre_buffer=False, page_checksum_verification=True
        )
        headers = [tidy_header(name) for name in reader.schema_arrow.names]
    limits.check_width(path, len(headers))
    groups = row_groups or range(reader.num_row_groups)
    heights = [reader.metadata.row_group(group).num_rows for group in range(groups.stop)]
    rows = max(1, sum(heights[groups.start :]))
    # Even batches, so that a row group of 2²⁰ rows is not one full batch and a scrap.
    size = math.ceil(rows / math.ceil(rows / (1.1 * _batch_rows(headers))))
    line = 1 + sum(heights[: groups.start])
    batches = _frames(reader.iter_batches(size, list(groups)), problem, zone, line)
    copied = (reader.schema_arrow.metadata or {}).get(DETECTED)
    detected = json.loads(copied) if copied else {"format": "parquet"}
    table = RawTable(path, headers, batches, detected)
    if groups.start:
        before = max((n for n in range(groups.start) if heights[n]), default=0)
        table.preceding = partial(_last_batch, path, zone, before)
    return table


def _last_batch(path: Path, zone: str | None, row_group: int) -> pl.DataFrame:
    """Return the last batch of rows in one row group."""
    with path.open("rb") as file:
        table = open_parquet(path, file, zone, range(row_group, row_group + 1))
        return deque(table.batches, maxlen=1)[0]


def open_duckdb(path: Path, source: FileSettings, score: HeaderScore, stack: ExitStack) -> RawTable:
    """Open the DuckDB table that the settings name, or else the one with the wanted columns."""
    import duckdb

    problem = f"{path} cannot be read as a DuckDB file. If another program has it open, close that"
    offline = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    with _plain_errors(problem, duckdb.Error):
        connection = stack.enter_context(duckdb.connect(config={**offline, "temp_directory": ""}))
        connection.execute("ATTACH " + _sql_quote(str(path), "'") + " AS source (READ_ONLY)")
        connection.execute("USE source")
        # A view may name other files or hosts, which the run's hashes would not cover.
        connection.execute("SET enable_external_access = false")
        tables = {
            name if schema == "main" else f"{schema}.{name}": (schema, name, [*map(tidy_header, h)])
            for schema, name, h in connection.execute(_DUCKDB_COLUMNS).fetchall()
        }
    if not (names := list(tables)):
        raise InputError(f"{path} has no tables.")
    if (wanted := source.table) is not None:
        bare = wanted.removeprefix("main.")
        found = matching_headers(wanted, names) or matching_headers(bare, names)
        if not found:
            raise InputError(f"{path} has no table '{wanted}'. {suggest(wanted, names)}")
        names = [names[place] for place in found]
    chosen = best_scoring(path, "table", {name: score(tables[name][2]) for name in names})
    schema, name, headers = tables[chosen]
    limits.check_width(path, len(headers))
    problem = f"{path} (table '{chosen}') cannot be read"
    with _plain_errors(problem, duckdb.Error):
        rows = connection.sql(f"SELECT * FROM source.{_sql_quote(schema)}.{_sql_quote(name)}")
        reader = rows.to_arrow_reader(_batch_rows(headers))
    detected = {"format": "duckdb", "table": chosen}
    # Such a file keeps no zone, so DuckDB gives its timestamps in this computer's.
    for zone in filter(None, (getattr(kind, "tz", None) for kind in reader.schema.types)):
        detected["time zone"] = source.time_zone or zone
    return RawTable(path, headers, _frames(reader, problem, source.time_zone), detected)


def _sql_quote(text: str, mark: str = '"') -> str:
    """Quote a path or a table's name for SQL, where DuckDB does not accept a bound parameter."""
    return mark + text.replace(mark, mark * 2) + mark


def _batch_rows(headers: list[str]) -> int:
    return min(limits.BATCH_ROWS, limits.BATCH_CELLS // max(len(headers), 1))


@contextmanager
def _plain_errors(problem: str, *others: type[Exception]) -> Iterator[None]:
    """Turn file-reading libraries' errors into an `InputError` stating `problem` and the cause."""
    try:
        yield
    except (OSError, UnicodeError, pa.ArrowException, pl.exceptions.PolarsError, *others) as error:
        reason = str(error).partition("\n")[0].rstrip(". ")
        kind = UnavailableError if "Could not set lock" in reason else InputError
        raise kind(f"{problem} ({reason}).") from None


def _frames(
    batches: Iterable[pa.RecordBatch], problem: str, zone: str | None, line: int = 1
) -> Iterator[pl.DataFrame]:
    """Yield Arrow batches as frames of unparsed values, with the rows numbered from `line`."""
    with _plain_errors(problem):
        for batch in batches:
            columns = {}
            for place, field in enumerate(batch.schema):
                columns[cell(place)] = values = _simple_column(batch[place], field)
                if zone and getattr(values.dtype, "time_zone", None):
                    columns[cell(place)] = values.dt.convert_time_zone(zone)
                if EXACT_NUMBERS in (field.metadata or {}):
                    columns[stored(place)] = _fractions(values)
            yield pl.DataFrame(columns).with_row_index("line", line)
            line += batch.num_rows


def _fractions(text: pl.Series) -> pl.Series:
    """Convert a database's decimals from text to floats, with null where there is no decimal point.

    Left as text, 1.234 could be misread as 1234. Whole numbers are not converted, so that long ids
    keep all their digits.
    """
    has_point = pl.lit(text).str.contains(".", literal=True)
    return pl.select(pl.when(has_point).then(text.cast(pl.Float64, strict=False))).to_series()


def _simple_column(column: pa.Array, field: pa.Field) -> pl.Series:
    """Return an Arrow column as numbers, dates or text."""
    kind, types = column.type, pa.types
    if frequency := _pandas_frequency(field):
        return _pandas_periods(column, frequency)
    unusual = types.is_nested(kind) or types.is_interval(kind) or types.is_duration(kind)
    if unusual or isinstance(kind, pa.BaseExtensionType):
        return _as_text(column)
    series = pl.Series(column.cast(pa.string()) if types.is_decimal256(kind) else column)
    if series.dtype.is_numeric() or series.dtype in (pl.Date, pl.Datetime):
        return series
    try:
        return series.cast(pl.String)
    except pl.exceptions.PolarsError:
        return series.bin.encode("hex")


def _pandas_frequency(field: pa.Field) -> str | None:
    """Return the frequency of a column of pandas periods, or None for any other column.

    pandas stores a period as a count since 1970, which would be mistaken for a period number.
    """
    metadata = field.metadata or {}
    if metadata.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(metadata[b"ARROW:extension:metadata"])["freq"])
    return getattr(field.type, "freq", None)


def _pandas_periods(counts: pa.Array, frequency: str) -> pl.Series:
    """Return pandas periods as text, such as "2025" or "2025Q3"."""
    count = pl.lit(pl.Series(getattr(counts, "storage", counts)))
    per_year = {"Y-DEC": 1, "A-DEC": 1, "Q-DEC": 4, "M": 12}.get(frequency)
    if per_year is None:
        labelled = pl.format("{} ({})", count, pl.lit(frequency))
        text = count.cast(pl.Date) if frequency == "D" else labelled
    else:
        year, part = 1970 + count // per_year, count % per_year + 1
        text = year if per_year == 1 else pl.format("{}{}{}", year, pl.lit(frequency[0]), part)
    return pl.select(text.cast(pl.String)).to_series()


def _as_text(column: pa.Array) -> pl.Series:
    values = [None if value is None else str(value) for value in column.to_pylist()]
    return pl.Series(values, dtype=pl.String)
