"""One bucket's cells, grouped by contract, and the sums that every method is made of.

Each Polars expression costs about 0.2 ms to plan, however few the rows, and arithmetic on Series
holds the GIL. So the sums that every method makes for every bucket are NumPy underneath.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from credcore.portfolio.caching import Cache, cached_property

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Number = TypeVar("Number", bound=np.number)

_CACHED_ITEMS = 100_000
_SHORT_RUN = 8


def _changes(key: pl.Series) -> Mask:
    if key.dtype.is_integer() and key.dtype not in (pl.Int128, pl.UInt128) and not key.has_nulls():
        array = key.to_numpy()
        return np.asarray(array[1:] != array[:-1])
    return key[1:].ne_missing(key[:-1]).to_numpy()


@dataclass(frozen=True)
class Groups:
    """Runs of equal values in a sorted column. Summing them is far faster than grouping."""

    offsets: Indices
    _numbers: pl.Series | None = None
    _width: int = 0
    """The runs' length if they are known to share one, as in a balanced portfolio."""

    @classmethod
    def of_rows(cls, row: pl.Series) -> "Groups":
        """Of contracts' numbers, which are the runs' own unless one is missing."""
        numbers = row.to_numpy()
        count = int(numbers[-1]) + 1
        width, rest = divmod(len(numbers), count)
        # They are sorted, so in a balanced portfolio each run's two ends vouch for it.
        ends = () if rest else (numbers[::width], numbers[width - 1 :: width])
        if ends and all((end == np.arange(count, dtype=end.dtype)).all() for end in ends):
            return cls(np.arange(0, len(numbers) + 1, width), row, width)
        groups = cls.of(row)
        return replace(groups, _numbers=row) if count == len(groups) else groups

    @classmethod
    def of(cls, *keys: pl.Series) -> "Groups":
        is_edge = np.ones(len(keys[0]) + 1, dtype=bool)
        is_edge[1:-1] = reduce(np.logical_or, map(_changes, keys))
        width, rest = divmod(len(is_edge) - 1, max(1, int(np.count_nonzero(is_edge)) - 1))
        if width and not rest and is_edge[::width].all():
            return cls(np.arange(0, len(is_edge), width), None, width)
        return cls(np.flatnonzero(is_edge))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def lengths(self) -> Indices:
        return np.full(len(self), self._width) if self._width else np.diff(self.offsets)

    @cached_property
    def numbers(self) -> pl.Series:
        """For each item, which run it is in."""
        if self._numbers is not None:
            return self._numbers
        return pl.Series(self._repeated(np.arange(len(self), dtype=np.uint32)))

    def _repeated(self, per_run: NDArray[Number]) -> NDArray[Number]:
        return np.repeat(per_run, self._width or self.lengths)

    @cached_property
    def _owners(self) -> Indices | None:
        """Each item's run, where runs are short and uneven: NumPy is slow to start on each."""
        if self._width or self.offsets[-1] >= _SHORT_RUN * len(self):
            return None
        return self._repeated(np.arange(len(self)))

    def repeated(self, per_run: Floats) -> Floats:
        return self._repeated(per_run) if self._owners is None else per_run.take(self._owners)

    @cached_property
    def _starts(self) -> pl.Series:
        return pl.Series(self.offsets[:-1].astype(np.uint32))

    def sum(self, items: pl.Series) -> pl.Series:
        """`items` has no nulls."""
        return pl.Series(items.name, self.add(items.to_numpy()))

    def add(self, items: Floats) -> Floats:
        if self._width:
            return np.asarray(np.einsum("ij->i", items.reshape(-1, self._width)))
        if items.dtype == np.float64 and self._owners is not None:
            return np.asarray(np.bincount(self._owners, items), np.float64)
        return np.add.reduceat(items, self.offsets[:-1])

    def extreme(self, pick: np.ufunc, items: Floats) -> Floats:
        """Each run's highest or lowest, by `np.maximum` or its like."""
        if 1 < self._width <= 2 * _SHORT_RUN:
            return np.asarray(reduce(pick, items.reshape(-1, self._width).T))
        return np.asarray(pick.reduceat(items, self.offsets[:-1]))

    def dot(self, first: pl.Series, second: pl.Series) -> pl.Series:
        """Each run's sum of products."""
        a, b = first.to_numpy(), second.to_numpy()
        if self._width:
            return pl.Series(np.einsum("ij,ij->i", *(c.reshape(-1, self._width) for c in (a, b))))
        return pl.Series(self.add(a * b))

    def scatter(self, weights: Floats, items: Floats, means: Floats) -> Floats:
        """Each run's Σ weight·(item − mean)²."""
        sums = np.empty(len(self))
        for own, span, groups in self._pieces():
            offsets = groups._repeated(means[own])
            offsets -= items[span]
            offsets *= offsets
            offsets *= weights[span]
            sums[own] = groups.add(offsets)
        return sums

    def _pieces(self) -> Iterator[tuple[slice, slice, "Groups"]]:
        """Few enough runs to stay in the processor's cache: their places, and their items'."""
        step = max(1, _CACHED_ITEMS * len(self) // max(1, int(self.offsets[-1])))
        for start in range(0, len(self), step):
            offsets = self.offsets[start : start + step + 1]
            groups = Groups(offsets - offsets[0], None, self._width)
            yield slice(start, start + step), slice(offsets[0], offsets[-1]), groups

    def first(self, items: pl.Series) -> pl.Series:
        return items[self._starts]

    def spread(self, per_run: pl.Series) -> pl.Series:
        """Each run's value, repeated for its items."""
        return per_run[self.numbers]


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
    groups: Groups
    contracts: pl.DataFrame
    cache: Cache = field(default_factory=Cache, repr=False, compare=False)

    @property
    def w(self) -> pl.Series:
        return self.frame["w"]

    @property
    def x(self) -> pl.Series:
        return self.frame["x"]

    @property
    def observed(self) -> pl.Series:
        """x in the user's units, whatever the tariff."""
        return self.frame.get_column("observed", default=self.x)

    def relative_to_tariff(self, tariff: Floats) -> "Cells":
        """The exposure becomes the expected losses, and x their multiple."""
        columns = {"w": self.w.to_numpy() * tariff, "x": self.x.to_numpy() / tariff}
        columns |= {"observed": self.x.to_numpy(), "tariff": tariff}
        frame = self.frame.drop("w", "x").hstack(pl.DataFrame(columns))
        return Cells(frame, self.groups, self.contracts)

    def sum(self, per_cell: pl.Series) -> pl.Series:
        """One total for each contract."""
        return self.groups.sum(per_cell)

    def max(self, per_cell: pl.Series) -> pl.Series:
        return pl.Series(self.groups.extreme(np.maximum, per_cell.to_numpy()))

    def spread(self, per_contract: pl.Series) -> pl.Series:
        """Each contract's value on each of its cells."""
        return self.groups.spread(per_contract)

    def blocks(self, wanted: Mask) -> Iterator[tuple[Indices, Indices]]:
        """The wanted contracts by their number of cells n: their positions, and an n-row index."""
        lengths = np.where(wanted, self.groups.lengths, 0)
        for n in np.flatnonzero(np.bincount(lengths)):
            if n:
                members = np.flatnonzero(lengths == n)
                yield members, self.groups.offsets[members] + np.arange(n)[:, None]


def exp(series: pl.Series) -> pl.Series:
    """NumPy's vectorised exp, several times faster than Polars' own."""
    return pl.Series(np.exp(series.to_numpy()))


def kept(series: pl.Series, mask: Mask) -> pl.Series:
    """0 elsewhere. Polars multiplies by a mask fifteen times more slowly."""
    return pl.Series(series.name, series.to_numpy() * mask)


def where(frame: pl.DataFrame, mask: Mask) -> pl.DataFrame:
    """The same as `frame.filter`, with nothing to plan."""
    count = np.count_nonzero(mask)
    if count == len(mask):
        return frame
    if not count:
        return frame.clear()
    keep = pl.Series(mask.view(np.uint8)).cast(pl.Boolean)  # far quicker than from booleans
    return pl.DataFrame([column.filter(keep) for column in frame])


def log(series: pl.Series) -> pl.Series:
    with np.errstate(divide="ignore"):
        return pl.Series(np.log(series.to_numpy()))


def dot(first: pl.Series, second: pl.Series) -> float:
    """Of columns with no nulls. Polars would first write out the products."""
    return float(np.einsum("i,i", first.to_numpy(), second.to_numpy()))


def number(value: object) -> float:
    """A Polars aggregate as the float that it is."""
    return float(value)  # type: ignore[arg-type]
