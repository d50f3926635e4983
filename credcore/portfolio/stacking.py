"""Joining the result frames from subsets of the contracts into one frame."""

from typing import Any

import numpy as np
import polars as pl

_NUMPY_TYPES = (pl.Float64, pl.Int64, pl.Int32, pl.UInt32)


class Stack:
    """A frame built by appending parts, up to `most_rows` rows in all.

    Numeric columns are copied into arrays as they arrive, so the parts need not be kept.
    Compared with `pl.concat`, this saves over a tenth of a net premium fit, and a tenth of the
    peak memory.
    """

    def __init__(self, most_rows: int) -> None:
        self._most_rows, self._rows = most_rows, 0
        self._columns: dict[str, Any] = {}

    def add(self, frame: pl.DataFrame) -> None:
        """Append the frame's rows.

        A numeric column is copied into a preallocated array. A column that is not numeric, has
        nulls or changes its type is kept as a list of Series instead.
        """
        start, end = self._rows, self._rows + frame.height
        for column in frame:
            stored = self._columns.get(column.name)
            values = (
                column.to_numpy()
                if column.dtype in _NUMPY_TYPES and not column.has_nulls()
                else None
            )
            if stored is None:
                stored = [] if values is None else np.empty(self._most_rows, values.dtype)
            elif isinstance(stored, np.ndarray) and (
                values is None or values.dtype != stored.dtype
            ):
                stored = [pl.Series(column.name, stored[:start])]
            if isinstance(stored, list):
                stored.append(column)
            else:
                stored[start:end] = values
            self._columns[column.name] = stored
        self._rows = end

    def frame(self) -> pl.DataFrame:
        """Return all the rows appended so far."""
        return pl.DataFrame(
            [
                pl.concat(stored, rechunk=True)
                if isinstance(stored, list)
                else pl.Series(name, stored[: self._rows])
                for name, stored in self._columns.items()
            ]
        )
