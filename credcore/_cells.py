"""One bucket's cells, grouped by contract, and the sums that every method is made of."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


def _changes(key: pl.Series) -> NDArray[np.bool_]:
    if key.dtype.is_integer() and key.dtype not in (pl.Int128, pl.UInt128):
        array = key.to_numpy()
        return np.asarray(array[1:] != array[:-1])
    return (key[1:] != key[:-1]).to_numpy()


@dataclass(frozen=True)
class Runs:
    """Runs of equal values in a sorted column. Summing lists is ten times faster than grouping."""

    offsets: Indices

    @classmethod
    def starting(cls, is_new: NDArray[np.bool_]) -> "Runs":
        return cls(np.append(np.flatnonzero(is_new), len(is_new)))

    @classmethod
    def of(cls, *keys: pl.Series) -> "Runs":
        is_new = np.zeros(len(keys[0]), dtype=bool)
        is_new[:1] = True
        for key in keys:
            is_new[1:] |= _changes(key)
        return cls.starting(is_new)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def lengths(self) -> Indices:
        return np.diff(self.offsets)

    @cached_property
    def numbers(self) -> pl.Series:
        """For each item, which run it is in."""
        return pl.Series(np.repeat(np.arange(len(self), dtype=np.uint32), self.lengths))

    def lists(self, items: pl.Series) -> pl.Series:
        grouped = pa.LargeListArray.from_arrays(self.offsets, items.rechunk().to_arrow())
        return pl.Series(items.name, grouped)

    def sum(self, items: pl.Series) -> pl.Series:
        return self.lists(items).list.sum()

    def first(self, items: pl.Series) -> pl.Series:
        return items.gather(self.offsets[:-1])

    def spread(self, per_run: pl.Series) -> pl.Series:
        """Each run's value, repeated for its items."""
        return pl.Series(np.repeat(per_run.to_numpy(), self.lengths))


@dataclass(frozen=True)
class Cells:
    """Cells in order of contract and period.

    `frame` has `period`, the exposure `w` and the loss per unit of exposure `x`; where claims are
    counted, `claims`; and where they are known singly, `claim_scatter`, their sum of squares about
    the cell's mean claim. Under decay, all but `period` and `x` have been multiplied by the
    weight in `decay`. `contracts` has a row for each contract here: its `row` in the portfolio, and
    whatever was passed to `Portfolio.map`.
    """

    frame: pl.DataFrame
    runs: Runs
    contracts: pl.DataFrame

    @property
    def w(self) -> pl.Series:
        return self.frame["w"]

    @property
    def x(self) -> pl.Series:
        return self.frame["x"]

    def sum(self, per_cell: pl.Series) -> pl.Series:
        """One total for each contract."""
        return self.runs.sum(per_cell)

    def max(self, per_cell: pl.Series) -> pl.Series:
        return pl.Series(np.maximum.reduceat(per_cell.to_numpy(), self.runs.offsets[:-1]))

    def spread(self, per_contract: pl.Series) -> pl.Series:
        """Each contract's value on each of its cells."""
        return self.runs.spread(per_contract)

    def blocks(self, wanted: NDArray[np.bool_]) -> Iterator[tuple[Indices, Indices]]:
        """The wanted contracts by their number of cells n: their positions, and an n-row index."""
        lengths = np.where(wanted, self.runs.lengths, 0)
        for n in np.flatnonzero(np.bincount(lengths)):
            if n:
                members = np.flatnonzero(lengths == n)
                yield members, self.runs.offsets[members] + np.arange(n)[:, None]


def exp(series: pl.Series) -> pl.Series:
    """NumPy's vectorised exp, several times faster than Polars' own."""
    return pl.Series(np.exp(series.to_numpy()))


def log(series: pl.Series) -> pl.Series:
    with np.errstate(divide="ignore"):
        return pl.Series(np.log(series.to_numpy()))


def number(value: object) -> float:
    """A Polars aggregate as the float that it is."""
    return float(value)  # type: ignore[arg-type]
