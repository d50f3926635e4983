"""The SHA-256 digest of one run's rows in one table.

It depends on the values alone: not on the order of the rows, the batches in which they arrive,
any library's own hash, or a column that is null throughout, as one added by an upgrade is.
Digests are stored, so what this file computes must never change.
"""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

_BATCH_ROWS = 122_880
_SORTED_UP_TO = 2_000
_NAMES = 16


class _OutOfOrderError(Exception):
    pass


def table_digest(
    connection: duckdb.DuckDBPyConnection, table: str, run_id: int
) -> tuple[int, str] | None:
    """The number of rows and their digest, or None if the run has none."""
    source = f'FROM store."{table}" WHERE run_id = {run_id:d}'
    counted = connection.execute(f"SELECT count(*), count(COLUMNS(* EXCLUDE (run_id))) {source}")
    _, *names = (column[0] for column in counted.description)
    [(rows, *counts)] = counted.fetchall()
    if not rows:
        return None
    filled = [f'"{name}"' for name, count in zip(names, counts, strict=True) if count]
    query = f"SELECT {', '.join(filled or ['run_id'])} {source}"
    # The large tables are stored in order, and sorting them would cost more than the hash.
    if rows > _SORTED_UP_TO:
        with suppress(_OutOfOrderError):
            return rows, _digest(_as_stored(connection, query))
    with connection.sql(f"{query} ORDER BY ALL ASC NULLS LAST").to_arrow_reader(
        _BATCH_ROWS
    ) as ordered:
        return rows, _digest(ordered)


def _as_stored(connection: duckdb.DuckDBPyConnection, query: str) -> Iterator[pa.RecordBatch]:
    """A table that begins with a name, such as a method's, is in order within each name."""
    rows = connection.sql(query)
    parts, ordered_from = [rows], 0
    if str(rows.types[0]) == "VARCHAR":
        first = duckdb.ColumnExpression(rows.columns[0])
        names = [name for (name,) in rows.select(first).distinct().limit(_NAMES + 1).fetchall()]
        if len(names) > _NAMES or None in names:
            raise _OutOfOrderError
        parts = [rows.filter(first == duckdb.ConstantExpression(name)) for name in sorted(names)]
        ordered_from = 1
    for part in parts:
        last = None
        with part.to_arrow_reader(_BATCH_ROWS) as batches:
            for batch in filter(len, batches):
                keys = batch.select(range(ordered_from, batch.num_columns))
                if not _rises(keys) or (last and not _rises(pa.concat_batches([last, keys[:1]]))):
                    raise _OutOfOrderError
                last = keys[-1:]
                yield batch


def _rises(batch: pa.RecordBatch) -> bool:
    """Whether the leading columns of whole numbers alone put each row after the one before."""
    tied = np.ones(len(batch) - 1, dtype=bool)
    for column in batch.columns:
        if not tied.any() or column.null_count or not pa.types.is_integer(column.type):
            break
        values = _numbers(column)
        if (tied & (values[1:] < values[:-1])).any():
            return False
        tied &= values[1:] == values[:-1]
    return not tied.any()


def _digest(batches: Iterable[pa.RecordBatch]) -> str:
    streams: dict[str, Any] = defaultdict(hashlib.sha256)
    seen: Counter[str] = Counter()
    for batch in batches:
        for name, column in zip(batch.column_names, batch.columns, strict=True):
            for stream, values in _streams(name, column, seen):
                if len(values):
                    streams[stream].update(
                        values.astype(values.dtype.newbyteorder("<"), copy=False)
                    )
    parts = {stream: digest.hexdigest() for stream, digest in streams.items()}
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _streams(name: str, column: pa.Array, seen: Counter[str]) -> Iterator[tuple[str, NDArray[Any]]]:
    """A column as plain numbers: where its nulls are, how long its values are, and the values."""
    first, kind = seen[name], column.type
    seen[name] += len(column)
    if column.null_count:
        nulls = np.flatnonzero(_numbers(column.is_null()))
        yield f"{name} nulls", nulls.astype(np.int64) + first
        column = column.drop_null()
    if not len(column):
        return
    if pa.types.is_floating(kind):
        # Sorting does not keep the sign of a zero, or the bits of a NaN.
        values = _numbers(column) + 0.0
        values[np.isnan(values)] = np.nan
        yield name, values
    elif pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        yield name, _numbers(column)
    elif pa.types.is_struct(kind):
        for field, part in zip(kind, column.flatten(), strict=True):
            yield from _streams(f"{name}.{field.name}", part, seen)
    elif pa.types.is_nested(kind):
        yield f"{name} lengths", _numbers(pc.list_value_length(column)).astype(np.int32)
        yield from _streams(f"{name}[]", column.flatten(), seen)
    elif pa.types.is_temporal(kind):
        yield name, _numbers(column.view(pa.int32() if kind.bit_width == 32 else pa.int64()))
    else:
        text = column.cast(pa.large_binary())
        ends = np.frombuffer(text.buffers()[1], np.int64)[text.offset :][: len(text) + 1]
        yield f"{name} lengths", np.diff(ends).astype(np.int32)
        yield name, np.frombuffer(text.buffers()[2] or b"", np.uint8)[ends[0] : ends[-1]]


def _numbers(column: pa.Array) -> NDArray[Any]:
    """Of a column with no nulls. Its own `to_numpy` would load pandas, where that is installed."""
    return np.from_dlpack(column.cast(pa.uint8()) if pa.types.is_boolean(column.type) else column)
