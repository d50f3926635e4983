"""The SHA-256 digest of one run's rows in one table.

The digest depends only on the values. It is not affected by the order of the rows, by the batches
in which they are read, by any library's own hash function, or by a column that is null throughout,
such as one added by an upgrade. Existing warehouses hold these digests, so what this module
computes must never change.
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
_MOST_GROUPS = 16


class _OutOfOrderError(Exception):
    """Raised when rows are not stored in sorted order, and so must be sorted before hashing."""


def table_digest(
    connection: duckdb.DuckDBPyConnection, table: str, run_id: int
) -> tuple[int, str] | None:
    """Return the number of the run's rows in the table and their digest, or None if it has none."""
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
            return rows, _digest(_presorted_batches(connection, query))
    with connection.sql(f"{query} ORDER BY ALL ASC NULLS LAST").to_arrow_reader(
        _BATCH_ROWS
    ) as ordered:
        return rows, _digest(ordered)


def _presorted_batches(
    connection: duckdb.DuckDBPyConnection, query: str
) -> Iterator[pa.RecordBatch]:
    """Yield the rows without sorting them, or raise `_OutOfOrderError` if they are not in order.

    A table whose first column is text, such as a method's name, is read one value of that column at
    a time, and need only be in order within each value.
    """
    rows = connection.sql(query)
    parts, ordered_from = [rows], 0
    if str(rows.types[0]) == "VARCHAR":
        first = duckdb.ColumnExpression(rows.columns[0])
        names = [
            name for (name,) in rows.select(first).distinct().limit(_MOST_GROUPS + 1).fetchall()
        ]
        if len(names) > _MOST_GROUPS or None in names:
            raise _OutOfOrderError
        parts = [rows.filter(first == duckdb.ConstantExpression(name)) for name in sorted(names)]
        ordered_from = 1
    for part in parts:
        last = None
        with part.to_arrow_reader(_BATCH_ROWS) as batches:
            for batch in filter(len, batches):
                keys = batch.select(range(ordered_from, batch.num_columns))
                if not _is_increasing(keys) or (
                    last and not _is_increasing(pa.concat_batches([last, keys[:1]]))
                ):
                    raise _OutOfOrderError
                last = keys[-1:]
                yield batch


def _is_increasing(batch: pa.RecordBatch) -> bool:
    """Return whether the leading integer columns put the rows in strictly increasing order."""
    tied = np.ones(len(batch) - 1, dtype=bool)
    for column in batch.columns:
        if not tied.any() or column.null_count or not pa.types.is_integer(column.type):
            break
        values = _to_numpy(column)
        if (tied & (values[1:] < values[:-1])).any():
            return False
        tied &= values[1:] == values[:-1]
    return not tied.any()


def _digest(batches: Iterable[pa.RecordBatch]) -> str:
    """Return one hash of all the rows, made by hashing each column's data and then those hashes."""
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
    """Yield the named arrays of numbers that represent a column for hashing.

    They hold the positions of its nulls, the lengths of its strings or lists, and its values.
    `seen` counts each column's rows in earlier batches, so that positions continue from one batch
    to the next.
    """
    first, kind = seen[name], column.type
    seen[name] += len(column)
    if column.null_count:
        nulls = np.flatnonzero(_to_numpy(column.is_null()))
        yield f"{name} nulls", nulls.astype(np.int64) + first
        column = column.drop_null()
    if not len(column):
        return
    if pa.types.is_floating(kind):
        # Sorting does not keep the sign of a zero, or the bits of a NaN.
        values = _to_numpy(column) + 0.0
        values[np.isnan(values)] = np.nan
        yield name, values
    elif pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        yield name, _to_numpy(column)
    elif pa.types.is_struct(kind):
        for field, part in zip(kind, column.flatten(), strict=True):
            yield from _streams(f"{name}.{field.name}", part, seen)
    elif pa.types.is_nested(kind):
        yield f"{name} lengths", _to_numpy(pc.list_value_length(column)).astype(np.int32)
        yield from _streams(f"{name}[]", column.flatten(), seen)
    elif pa.types.is_temporal(kind):
        yield name, _to_numpy(column.view(pa.int32() if kind.bit_width == 32 else pa.int64()))
    else:
        text = column.cast(pa.large_binary())
        ends = np.frombuffer(text.buffers()[1], np.int64)[text.offset :][: len(text) + 1]
        yield f"{name} lengths", np.diff(ends).astype(np.int32)
        yield name, np.frombuffer(text.buffers()[2] or b"", np.uint8)[ends[0] : ends[-1]]


def _to_numpy(column: pa.Array) -> NDArray[Any]:
    """Return a column that has no nulls as a NumPy array.

    Arrow's own `to_numpy` is avoided because it imports pandas, which is slow, if that is
    installed.
    """
    return np.from_dlpack(column.cast(pa.uint8()) if pa.types.is_boolean(column.type) else column)
