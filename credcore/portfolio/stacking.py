"""Frames joined end to end as they arrive, so that the parts and the whole are never both held."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

_PLAIN = (pl.Float64, pl.Int64, pl.Int32, pl.UInt32)
_LARGE_PAGE = 2 << 20


class Stack:
    """Numbers go straight into NumPy arrays, whose large pages the system gives much sooner."""

    def __init__(self, most_rows: int) -> None:
        self._most_rows, self._rows = most_rows, 0
        self._columns: dict[str, Any] = {}

    def add(self, frame: pl.DataFrame) -> None:
        start, end = self._rows, self._rows + frame.height
        for column in frame:
            held = self._columns.get(column.name)
            values = (
                column.to_numpy() if column.dtype in _PLAIN and not column.has_nulls() else None
            )
            if held is None:
                held = [] if values is None else _empty(self._most_rows, values.dtype)
            elif isinstance(held, np.ndarray) and (values is None or values.dtype != held.dtype):
                held = [pl.Series(column.name, held[:start])]
            if isinstance(held, list):
                held.append(column)
            else:
                held[start:end] = values
            self._columns[column.name] = held
        self._rows = end

    def frame(self) -> pl.DataFrame:
        return pl.DataFrame(
            [
                pl.concat(held, rechunk=True)
                if isinstance(held, list)
                else pl.Series(name, held[: self._rows])
                for name, held in self._columns.items()
            ]
        )


def _empty(rows: int, dtype: np.dtype[Any]) -> np.typing.NDArray[Any]:
    """Starting on a large page, or its two ends would come in small ones."""
    if (size := rows * dtype.itemsize) < _LARGE_PAGE:
        return np.empty(rows, dtype)
    block = np.empty(size + 2 * _LARGE_PAGE, np.uint8)
    start = -block.ctypes.data % _LARGE_PAGE
    return block[start : start + size].view(dtype)


def stacked(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    if len(frames) == 1:
        return frames[0].rechunk()
    stack = Stack(sum(frame.height for frame in frames))
    for frame in frames:
        stack.add(frame)
    return stack.frame()
