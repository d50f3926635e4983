"""Putting a bucket's rows in order of contract and period."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from credcore.portfolio import Groups, are_distinct


def arrange(rows: pl.DataFrame) -> tuple[pl.Series, pl.DataFrame, bool]:
    """The ids; the sorted rows, numbered by id in `row`; and whether any two share a cell."""
    groups = Groups.of(rows["contract"])
    ids = groups.first(rows["contract"])
    # Rows that are already in order skip the sort, which would double a Bühlmann–Straub fit.
    if are_distinct(ids):
        rows = rows.hstack([groups.numbers.alias("row")])
        period = rows["period"].to_numpy()
        falls = period[1:] <= period[:-1]
        falls[groups.offsets[1:-1] - 1] = False
        if not falls.any():
            return ids, rows, False
    else:
        ids, numbers = _numbered(ids)
        rows = rows.with_columns(row=groups.spread(numbers))
    rows = in_order(rows)
    return ids, rows, not np.diff(cell_keys(rows)).all()


def _numbered(heads: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The distinct ids in order of appearance, and each head's place among them."""
    # Arrow hashes each text once, and a join twice. That saves 30% of a fit on shuffled rows.
    if heads.dtype == pl.String:
        encoded = heads.rechunk().to_arrow().dictionary_encode()
        numbers = pl.Series(encoded.indices, dtype=pl.UInt32)
        return pl.Series(heads.name, encoded.dictionary), numbers
    ids = heads.unique(maintain_order=True)
    return ids, places(heads, ids)


def places(wanted: pl.Series, ids: pl.Series) -> pl.Series:
    """Where each wanted id is among `ids`, or null."""
    numbered = ids.to_frame("contract").with_row_index("row")
    joined = wanted.to_frame("contract").join(numbered, "contract", "left", maintain_order="left")
    return joined["row"]


def cell_keys(rows: pl.DataFrame) -> NDArray[np.int64]:
    """One number for `row` and `period`, that sorts as they do."""
    return np.asarray((rows["row"].to_numpy().astype(np.int64) << 32) + rows["period"].to_numpy())


def in_order(rows: pl.DataFrame) -> pl.DataFrame:
    return rows[pl.Series(cell_keys(rows)).arg_sort()]
