"""Rating factors as the columns of a log-linear model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from credcore.portfolio import Floats, Indices, Runs

BLANK = "(blank)"
_KNOTS = 7
# Up to this many entries a dense matrix is the faster, and SciPy need not be imported.
_DENSE = 300_000

Entries = list[tuple[Indices, Floats]]


@dataclass(frozen=True)
class Category:
    """A coefficient for each level, blank included. An unseen level has none, and so gets 1."""

    name: str
    column: str
    levels: tuple[str, ...]

    @property
    def labels(self) -> Sequence[str]:
        return self.levels

    def places(self, values: pl.Series) -> pl.Series:
        """Null for an unseen level."""
        return values.fill_null(BLANK).cast(self._enum, strict=False).to_physical()

    @cached_property
    def _enum(self) -> pl.Enum:
        return pl.Enum(self.levels)

    def entries(self, values: pl.Series) -> Entries:
        places = self.places(values)
        seen = places.is_not_null().to_numpy().astype(np.float64)
        return [(places.fill_null(0).to_numpy().astype(np.intp), seen)]

    def roughness(self) -> Floats:
        return np.eye(len(self.levels))


@dataclass(frozen=True)
class Curve:
    """Straight between its knots, and flat beyond them. A blank has a coefficient of its own."""

    name: str
    column: str
    knots: tuple[float, ...]
    has_blanks: bool

    @classmethod
    def through(cls, name: str, column: str, values: pl.Series, has_blanks: bool) -> "Curve":
        known = values.drop_nulls().to_numpy()
        knots = np.unique(known)
        if len(knots) > _KNOTS:
            spread = np.quantile(known, np.linspace(0.01, 0.99, _KNOTS), method="nearest")
            knots = np.unique(spread) if spread[0] < spread[-1] else knots[[0, -1]]
        return cls(name, column, tuple(knots.tolist()) or (0.0,), has_blanks)

    @property
    def labels(self) -> Sequence[str]:
        return [f"{knot:.12g}" for knot in self.knots] + [BLANK] * self.has_blanks

    def entries(self, values: pl.Series) -> Entries:
        last = len(self.knots) - 1
        place = np.interp(values.fill_null(0).to_numpy(), self.knots, np.arange(last + 1.0))
        low = np.minimum(place.astype(np.intp), max(last - 1, 0))
        upper = place - low
        lower, high = 1 - upper, np.minimum(low + 1, last)
        if values.has_nulls():
            blank = values.is_null().to_numpy()
            lower[blank], upper[blank], high[blank] = 0, self.has_blanks, len(self.labels) - 1
        return [(low, lower), (high, upper)]

    def roughness(self) -> Floats:
        """The penalty on steps and bends. A faint ridge leaves the level to the intercept."""
        one = np.eye(len(self.knots))
        steps, bends = np.diff(one, axis=0), np.diff(one, 2, axis=0)
        penalty = np.eye(len(self.labels))
        penalty[: len(one), : len(one)] = steps.T @ steps + 4 * bends.T @ bends + 1e-3 * one
        return penalty


Term = Category | Curve


@dataclass(frozen=True)
class Profiles:
    """The model's matrix, with a row for each distinct set of factors, and each cell's row."""

    matrix: Any
    of_cell: Indices

    def linear(self, coefficients: Floats) -> Floats:
        return np.asarray(self.matrix @ coefficients)

    def relativities(self, coefficients: Floats) -> Floats:
        return np.exp(self.linear(coefficients))[self.of_cell]

    def sum(self, per_cell: Floats) -> Floats:
        return np.asarray(np.bincount(self.of_cell, per_cell, self.matrix.shape[0]), np.float64)

    def by_coefficient(self, per_profile: Floats) -> Floats:
        return np.asarray(per_profile @ self.matrix)

    def information(self, weight: Floats, rows: int) -> Floats:
        """The first rows of X'·diag(weight)·X."""
        if isinstance(self.matrix, np.ndarray):
            return np.asarray((self.matrix[:, :rows].T * weight) @ self.matrix)
        weighted = self._transposed[:rows]
        weighted.data *= weight[weighted.indices]
        return np.asarray((weighted @ self.matrix).toarray())

    @cached_property
    def _transposed(self) -> Any:
        return self.matrix.T.tocsr()


@dataclass(frozen=True)
class Design:
    """The intercept is coefficient 0. The category with the most levels comes last.

    `manual_unit` is the mean manual rate, where there is one.
    """

    terms: tuple[Term, ...] = ()
    manual_unit: float | None = None

    @cached_property
    def spans(self) -> list[slice]:
        edges = np.cumsum([1, *(len(term.labels) for term in self.terms)]).tolist()
        return [slice(*edges[place : place + 2]) for place in range(len(self.terms))]

    @property
    def size(self) -> int:
        return self.spans[-1].stop if self.terms else 1

    @property
    def narrow(self) -> int:
        """The coefficients before the last category's, which may have very many levels."""
        is_category = self.terms and isinstance(self.terms[-1], Category)
        return self.spans[-1].start if is_category else self.size

    def offsets(self, rows: pl.DataFrame) -> Floats:
        if self.manual_unit is None:
            return np.ones(rows.height)
        return np.asarray(rows["manual_rate"].to_numpy() / self.manual_unit)

    def profiles(self, rows: pl.DataFrame) -> Profiles:
        if not self.terms:
            return Profiles(np.ones((1, 1)), np.zeros(rows.height, np.intp))
        distinct, of_cell = _distinct(rows.select(term.column for term in self.terms))
        entries = [(np.zeros(distinct.height, np.intp), np.ones(distinct.height))]
        for term, span in zip(self.terms, self.spans, strict=True):
            entries += [
                (span.start + at, value) for at, value in term.entries(distinct[term.column])
            ]
        return Profiles(_matrix(entries, self.size), of_cell)


def _distinct(rows: pl.DataFrame) -> tuple[pl.DataFrame, Indices]:
    """A contract's factors seldom change, so only the first row of each spell is looked up."""
    spells = Runs.of(*rows)
    heads = rows[pl.Series(spells.offsets[:-1])] if len(spells) < rows.height else rows
    place = pl.int_range(pl.len(), dtype=pl.UInt32)
    first = heads.with_columns(first=place).select(pl.first("first").over(rows.columns))
    earliest = first.to_series().to_numpy()
    is_first = earliest == np.arange(len(earliest))
    return heads.filter(is_first), np.repeat((np.cumsum(is_first) - 1)[earliest], spells.lengths)


def _matrix(entries: Entries, size: int) -> Any:
    height = len(entries[0][0])
    if height * size <= _DENSE:
        dense, row = np.zeros((height, size)), np.arange(height)
        for column, value in entries:
            dense[row, column] += value
        return dense
    from scipy.sparse import csr_array  # slow to import, and small books do not need it

    columns = np.column_stack([column.astype(np.int32) for column, _ in entries]).ravel()
    values = np.column_stack([value for _, value in entries]).ravel()
    return csr_array((values, columns, np.arange(height + 1) * len(entries)), (height, size))
