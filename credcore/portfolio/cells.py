"""The experience of a subset of the contracts, by contract and period, with sums by contract."""

from collections.abc import Iterator
from dataclasses import dataclass, field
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


def _changes(key: pl.Series) -> Mask:
    """Return whether each value after the first differs from the one before it."""
    if not key.dtype.is_integer() or key.dtype in (pl.Int128, pl.UInt128) or key.has_nulls():
        return key[1:].ne_missing(key[:-1]).to_numpy()
    # Comparing integers in NumPy saves about a tenth of a net premium fit.
    array = key.to_numpy()
    return np.asarray(array[1:] != array[:-1])


@dataclass(frozen=True)
class Groups:
    """Groups of consecutive items, such as each contract's cells, with sums over each group.

    Group i holds the items from `offsets[i]` up to `offsets[i + 1]`. No group is empty.
    """

    offsets: Indices

    @classmethod
    def of(cls, *keys: pl.Series) -> "Groups":
        """Return the groups of consecutive rows that are equal in all the key columns."""
        is_edge = np.ones(len(keys[0]) + 1, dtype=bool)
        is_edge[1:-1] = reduce(np.logical_or, map(_changes, keys))
        return cls(np.flatnonzero(is_edge))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def lengths(self) -> Indices:
        """Return the number of items in each group."""
        return np.diff(self.offsets)

    @cached_property
    def numbers(self) -> pl.Series:
        """Return the number of each item's group, counted from 0."""
        return pl.Series(self.repeat(np.arange(len(self), dtype=np.uint32)))

    @cached_property
    def _common_length(self) -> int:
        """Return the length that all the groups share, or 0 if their lengths differ."""
        return int(self.lengths[0]) if len(self) and np.ptp(self.lengths) == 0 else 0

    def repeat(self, per_group: NDArray[Number]) -> NDArray[Number]:
        """Return each group's value once for each of its items, as an array."""
        return np.repeat(per_group, self._common_length or self.lengths)

    def broadcast(self, per_group: pl.Series) -> pl.Series:
        """Return each group's value once for each of its items, as a Series of any type."""
        return per_group[self.numbers]

    def add(self, items: Floats) -> Floats:
        """Return each group's sum of an array."""
        if not self._common_length:
            return np.add.reduceat(items, self.offsets[:-1])
        # Summing equal groups as the rows of a matrix saves a sixth of a net premium fit.
        return np.asarray(np.einsum("ij->i", items.reshape(-1, self._common_length)))

    def sum(self, items: pl.Series) -> pl.Series:
        """Return each group's sum of a Series, which must have no nulls."""
        return pl.Series(items.name, self.add(items.to_numpy()))

    def dot(self, first: pl.Series, second: pl.Series) -> pl.Series:
        """Return each group's sum of the products of two Series, which must have no nulls."""
        a, b = first.to_numpy(), second.to_numpy()
        if not self._common_length:
            return pl.Series(self.add(a * b))
        # Not storing the products saves a further tenth of a net premium fit.
        rows = (column.reshape(-1, self._common_length) for column in (a, b))
        return pl.Series(np.einsum("ij,ij->i", *rows))

    def within_squares(self, weights: Floats, items: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the terms of a Bühlmann–Straub within variance.

        They are each group's total weight and weighted mean, and each item's weight·(item − mean)².
        """
        totals = self.add(weights)
        means = self.add(weights * items) / totals
        return totals, means, weights * np.square(items - self.repeat(means))

    def extreme(self, pick: np.ufunc, items: Floats) -> Floats:
        """Return each group's maximum or minimum. `pick` is a ufunc such as `np.maximum`."""
        return np.asarray(pick.reduceat(items, self.offsets[:-1]))

    def first(self, items: pl.Series) -> pl.Series:
        """Return each group's first item."""
        return items[self.offsets[:-1]]


@dataclass(frozen=True)
class Cells:
    """The experience of some of the contracts, with a row (a cell) for each contract and period.

    `frame` is sorted by contract and period. It has `period`, the exposure `w` and the loss per
    unit of exposure `x`. It also has `claims` if claims are counted. If the individual claims are
    known it has `claim_scatter`, their sum of squares about the cell's mean claim. If older periods
    get less weight, `w`, `claims` and `claim_scatter` have been multiplied by the weight in the
    column `decay`.

    `contracts` has a row for each of these contracts, with its position in the portfolio (`row`)
    and any columns passed to `Portfolio.map`. `groups` groups the cells by contract.
    """

    frame: pl.DataFrame
    groups: Groups
    contracts: pl.DataFrame
    cache: Cache = field(default_factory=Cache, repr=False, compare=False)

    @property
    def w(self) -> pl.Series:
        """Return each cell's exposure."""
        return self.frame["w"]

    @property
    def x(self) -> pl.Series:
        """Return each cell's loss per unit of exposure."""
        return self.frame["x"]

    @property
    def observed(self) -> pl.Series:
        """Return each cell's loss per unit of exposure, before any division by the tariff."""
        return self.frame.get_column("observed", default=self.x)

    def relative_to_tariff(self, tariff: Floats) -> "Cells":
        """Return the cells with expected losses as exposure, and actual over expected as loss rate.

        The expected losses are those of the `tariff`.
        """
        columns = {"w": self.w.to_numpy() * tariff, "x": self.x.to_numpy() / tariff}
        columns |= {"observed": self.x.to_numpy(), "tariff": tariff}
        frame = self.frame.drop("w", "x").hstack(pl.DataFrame(columns))
        return Cells(frame, self.groups, self.contracts)

    def sum(self, per_cell: pl.Series) -> pl.Series:
        """Return each contract's sum of a column."""
        return self.groups.sum(per_cell)

    def max(self, per_cell: pl.Series) -> pl.Series:
        """Return each contract's maximum of a column."""
        return pl.Series(self.groups.extreme(np.maximum, per_cell.to_numpy()))

    def broadcast(self, per_contract: pl.Series) -> pl.Series:
        """Return each contract's value repeated for each of its cells."""
        return self.groups.broadcast(per_contract)

    def blocks(self, wanted: Mask) -> Iterator[tuple[Indices, Indices]]:
        """Yield the wanted contracts in blocks that have the same number of cells, n.

        A block is the contracts' positions, and an index of their cells with n rows and a column
        for each contract.
        """
        lengths = np.where(wanted, self.groups.lengths, 0)
        for n in np.flatnonzero(np.bincount(lengths)):
            if n:
                members = np.flatnonzero(lengths == n)
                yield members, self.groups.offsets[members] + np.arange(n)[:, None]


def number(value: object) -> float:
    """Return a Polars aggregate, such as a sum, as a float for the type checker."""
    return float(value)  # type: ignore[arg-type]
