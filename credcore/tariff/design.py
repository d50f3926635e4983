"""The terms of a tariff's model: categories for text factors, and curves for numeric ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from credcore.portfolio import Floats, Groups, Indices, cached_property
from credcore.tariff.design_matrix import CurveBasis, DesignMatrix
from credcore.tariff.glm import Penalty

BLANK = "(blank)"
_KNOTS = 7
_BLANKS_FOR_CLASS = 20  # contracts with a blank that are needed to rate blanks as a class
# A small matrix is kept dense to avoid importing SciPy, which would add 15% to a short script.
_MAX_DENSE_ENTRIES = 300_000


@dataclass(frozen=True)
class Category:
    """A categorical factor, with one coefficient for each level. A blank is a level too.

    A level that the experience does not have gets a relativity of 1.
    """

    name: str
    column: str
    levels: tuple[str, ...]

    @property
    def labels(self) -> Sequence[str]:
        """The label of each coefficient."""
        return self.levels

    observed_labels = labels

    def places(self, values: pl.Series) -> pl.Series:
        """Return each value's index among the levels, or null for an unseen level."""
        return values.fill_null(BLANK).cast(pl.Enum(self.levels), strict=False).to_physical()


@dataclass(frozen=True)
class Curve:
    """A numeric factor, whose relativity is log-linear between its knots and flat beyond them.

    It has a coefficient for each knot. A last coefficient, for a missing value, is shrunk towards
    the curve's mean. `shares` are the knots' weights in that mean, and `blanks` counts the
    contracts whose value is missing. Those two fields are used only in fitting.
    """

    name: str
    column: str
    knots: tuple[float, ...]
    blanks: int = 0
    shares: tuple[float, ...] = ()

    @classmethod
    def through(
        cls, name: str, column: str, values: pl.Series, exposure: Floats, blanks: int
    ) -> "Curve":
        """Return a numeric rating factor's spline term, with knots at quantiles of `values`."""
        known = values.drop_nulls().to_numpy()
        knots = np.unique(known)
        if len(knots) > _KNOTS:
            spread = np.quantile(known, np.linspace(0.01, 0.99, _KNOTS), method="nearest")
            knots = np.unique(spread) if spread[0] < spread[-1] else knots[[0, -1]]
        if not len(knots):
            return cls(name, column, (0.0,), blanks, (1.0,))
        curve = cls(name, column, tuple(knots.tolist()), blanks)
        shares = curve.basis(values, slice(0, len(knots) + 1)).sums(exposure)[:-1]
        return replace(curve, shares=tuple((shares / shares.sum()).tolist()))

    @property
    def labels(self) -> Sequence[str]:
        """The label of each coefficient: one for each knot, and then one for a missing value."""
        return [*(f"{knot:.12g}" for knot in self.knots), BLANK]

    @property
    def observed_labels(self) -> Sequence[str]:
        """The coefficients' labels, without the one for a missing value if the data has none."""
        return self.labels if self.blanks else self.labels[:-1]

    def basis(self, values: pl.Series, span: slice) -> CurveBasis:
        """Return the curve's columns of the design matrix, for the given values of the factor."""
        numbers, knots = values.fill_null(0).to_numpy(), np.array(self.knots)
        low = np.searchsorted(knots[1:-1], numbers, side="right")
        slopes = np.append(1 / np.diff(knots), 0)
        fraction = np.clip((numbers - knots.take(low)) * slopes.take(low), 0, 1)
        if values.has_nulls():
            blank = values.is_null().to_numpy()
            low[blank], fraction[blank] = len(knots), 0
        return CurveBasis(span, low, fraction)

    def roughness(self) -> Floats:
        """Return the smoothing penalty matrix of a numeric factor's spline.

        It penalises first and second differences between knots, and the distance of the
        missing-value coefficient from the spline's mean. A very small ridge term leaves the overall
        level to the intercept.
        """
        one = np.eye(len(self.knots))
        steps, bends = np.diff(one, axis=0), np.diff(one, 2, axis=0)
        distance = np.array([*self.shares, -1])
        # A few blanks are more likely data errors than a class, so they are penalised more.
        tightness = max(1, (_BLANKS_FOR_CLASS / self.blanks) ** 2) if self.blanks else 1
        penalty: Floats = tightness * np.outer(distance, distance)
        penalty[:-1, :-1] += steps.T @ steps + 4 * bends.T @ bends + 1e-3 * one
        return penalty

    def bounded_blank(self, coefficients: Floats, variance: float) -> float:
        """Return a numeric factor's coefficient for missing values, clipped to its knots' range.

        That range is from the lowest to the highest coefficient of a knot. There is no clipping if
        enough contracts have a missing value and the coefficient lies more than two standard errors
        outside the range.
        """
        blank = float(coefficients[-1])
        inside = float(np.clip(blank, coefficients[:-1].min(), coefficients[:-1].max()))
        is_class = self.blanks >= _BLANKS_FOR_CLASS and abs(blank - inside) > 2 * variance**0.5
        return blank if is_class else inside


Term = Category | Curve


@dataclass(frozen=True)
class Design:
    """The terms of a tariff, which fix the order of its coefficients.

    The intercept is coefficient 0, and the category with the most levels comes last. `manual_unit`
    is the mean manual rate, or None if there is no manual rate.
    """

    terms: tuple[Term, ...] = ()
    manual_unit: float | None = None

    @cached_property
    def spans(self) -> list[slice]:
        """Each term's slice of the coefficients."""
        edges = np.cumsum([1, *(len(term.labels) for term in self.terms)]).tolist()
        return [slice(*edges[place : place + 2]) for place in range(len(self.terms))]

    def place_of(self, column: str) -> int:
        """Return the index of the term that reads the given column."""
        return [term.column for term in self.terms].index(column)

    @property
    def size(self) -> int:
        """The number of coefficients, including the intercept."""
        return self.spans[-1].stop if self.terms else 1

    @property
    def narrow(self) -> int:
        """The number of coefficients preceding the categorical factor with the most levels."""
        is_category = self.terms and isinstance(self.terms[-1], Category)
        return self.spans[-1].start if is_category else self.size

    def penalty(self, variances: Floats) -> Penalty:
        """Return the penalty under which each factor's effects have the given prior variance."""
        ridge, blocks = np.zeros(self.size), []
        for term, span, variance in zip(self.terms, self.spans, variances, strict=True):
            if isinstance(term, Curve):
                blocks.append((span, term.roughness() / variance))
            else:
                ridge[span] = 1 / variance
        return Penalty(ridge, tuple(blocks))

    def offsets(self, rows: pl.DataFrame) -> Floats:
        """Return each row's manual rate relative to the mean manual rate, or 1 if there is none."""
        if self.manual_unit is None:
            return np.ones(rows.height)
        return np.asarray(rows["manual_rate"].to_numpy() / self.manual_unit)

    def matrix(self, rows: pl.DataFrame) -> DesignMatrix:
        """Return the design matrix of the rows."""
        spans = list(zip(self.terms, self.spans, strict=True))
        curves = tuple(t.basis(rows[t.column], span) for t, span in spans if isinstance(t, Curve))
        categories = [(term, span) for term, span in spans if isinstance(term, Category)]
        if not categories:
            return DesignMatrix(
                np.eye(1, self.size), np.zeros(rows.height, np.intp), self.size, curves
            )
        # A contract's categories seldom change, so only the first row of each spell is looked up.
        # With the table in _factorise, that saves about an eighth of a fit.
        spells = Groups.of(*(rows[term.column] for term, _ in categories))
        columns, pattern = [], np.zeros(len(spells), np.intp)
        for term, span in categories:
            places = term.places(spells.first(rows[term.column])).cast(pl.Int64) + span.start
            columns.append(places.fill_null(0).to_numpy())
            pattern, first = _factorise(pattern * span.stop + columns[-1])
        patterns = _matrix(np.column_stack([column[first] for column in columns]), self.size)
        return DesignMatrix(patterns, np.repeat(pattern, spells.lengths), self.narrow, curves)


def _factorise(keys: Indices) -> tuple[Indices, Indices]:
    """Return each key's index among the distinct keys, and one row that has each distinct key."""
    if keys.max() > 20 * len(keys):
        _, rows, places = np.unique(keys, return_index=True, return_inverse=True)
        return places, rows
    row = np.full(keys.max() + 1, -1)
    row[keys] = np.arange(len(keys))
    return (np.cumsum(row >= 0) - 1)[keys], row[row >= 0]


def _matrix(columns: Indices, size: int) -> Any:
    """Return an indicator matrix with a 1 in the intercept and in each row's `columns`.

    A factor level that the fit never saw is given as column 0, the intercept's, and has no effect.
    """
    height, width = columns.shape
    if height * size <= _MAX_DENSE_ENTRIES:
        dense = np.zeros((height, size))
        dense[np.arange(height)[:, None], columns] = dense[:, 0] = 1
        return dense
    from scipy.sparse import csr_array  # slow to import, and most books do not need it

    places = np.column_stack([np.zeros(height, np.intp), columns]).ravel()
    ones = np.column_stack([np.ones(height), columns > 0]).ravel()
    return csr_array((ones, places, np.arange(height + 1) * (width + 1)), (height, size))
