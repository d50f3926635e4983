"""Putting a bucket's rows in order of contract and period."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from credcore._cells import Runs
from credcore._experience.slots import are_distinct


def arrange(rows: pl.DataFrame) -> tuple[pl.Series, pl.DataFrame, bool]:
    """The ids; the sorted rows, numbered by id in `row`; and whether any two may share a cell."""
    runs = Runs.of(rows["contract"])
    ids = runs.first(rows["contract"])
    if are_distinct(ids):
        rows = rows.with_columns(row=runs.numbers)
        period = rows["period"].to_numpy()
        falls = period[1:] <= period[:-1]
        falls[runs.offsets[1:-1] - 1] = False
        if not falls.any():
            return ids, rows, False
    else:
        heads, ids = ids, ids.unique(maintain_order=True)
        rows = rows.with_columns(row=runs.spread(places(heads, ids)))
    return ids, in_order(rows), True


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
