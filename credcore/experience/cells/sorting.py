"""The sorting of input rows by contract and period."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from credcore.portfolio import Groups, are_distinct


def number_and_sort(rows: pl.DataFrame) -> tuple[pl.Series, pl.DataFrame, bool]:
    """Number the contracts, and sort the rows by contract and period.

    The result is the distinct contract ids, the sorted rows, and whether any two rows have the same
    contract and period. The rows gain the column `row`, which is their contract's position among
    the ids.
    """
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
        ids, numbers = _factorise(ids)
        rows = rows.with_columns(row=groups.broadcast(numbers))
    rows = sort_by_cell(rows)
    return ids, rows, not np.diff(cell_keys(rows)).all()


def _factorise(given: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Return the distinct ids in order of appearance, and the position of each given id in them."""
    # Arrow hashes each text once, and a join twice. That saves 30% of a fit on shuffled rows.
    if given.dtype == pl.String:
        encoded = given.rechunk().to_arrow().dictionary_encode()
        numbers = pl.Series(encoded.indices, dtype=pl.UInt32)
        return pl.Series(given.name, encoded.dictionary), numbers
    ids = given.unique(maintain_order=True)
    return ids, positions_in(given, ids)


def positions_in(wanted: pl.Series, ids: pl.Series) -> pl.Series:
    """Return the position of each wanted id in `ids`, or null where it is absent."""
    numbered = ids.to_frame("contract").with_row_index("row")
    joined = wanted.to_frame("contract").join(numbered, "contract", "left", maintain_order="left")
    return joined["row"]


def cell_keys(rows: pl.DataFrame) -> NDArray[np.int64]:
    """Return an integer sort key for each row that orders the rows by contract and then period."""
    return np.asarray((rows["row"].to_numpy().astype(np.int64) << 32) + rows["period"].to_numpy())


def sort_by_cell(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows sorted by their contract's number (the column `row`) and then by `period`."""
    return rows[pl.Series(cell_keys(rows)).arg_sort()]
