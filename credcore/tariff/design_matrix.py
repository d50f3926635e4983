"""The design matrix X of a tariff, and the products Xβ, X'y and X'WX that fitting needs.

X is never built in full. Categories are stored once for each distinct combination of levels, and
each numeric factor as two numbers for each row. With five factors, one sparse matrix of all the
rows would more than double the time of a fit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from credcore.portfolio import Floats, Indices

# The information is kept sparse if it has this many entries and at most this share is nonzero.
# With two factors of thousands of levels, that makes a fit over 20 times as fast.
_MIN_SPARSE_ENTRIES, _MAX_DENSITY = 100_000, 0.03


def _count(index: Indices, weights: Floats, size: int) -> Floats:
    """Return the sum of `weights` for each value of `index`, from 0 to `size` − 1."""
    return np.asarray(np.bincount(index, weights, size), np.float64)


@dataclass(frozen=True)
class CurveBasis:
    """One numeric factor's columns of the design matrix, as a linear spline basis.

    Each row lies a `fraction` of the way from the knot `low` to the next knot. `span` is the
    factor's slice of the coefficients.
    """

    span: slice
    low: Indices
    fraction: Floats

    @property
    def size(self) -> int:
        return int(self.span.stop - self.span.start)

    def effect(self, coefficients: Floats) -> Floats:
        """Return the curve's contribution to each row's linear predictor."""
        own = np.append(coefficients[self.span], 0.0)
        return np.asarray(own.take(self.low) + self.fraction * np.diff(own).take(self.low))

    def sums(self, per_row: Floats) -> Floats:
        """Return this numeric factor's part of X'y, for the design matrix X and y = `per_row`."""
        parts = (per_row, per_row * self.fraction)
        return self.by_knot(*(_count(self.low, part, self.size) for part in parts))

    def by_knot(self, whole: Floats, upper: Floats) -> Floats:
        """Turn sums over the intervals between a spline's knots into sums for each knot.

        The intervals lie along the last axis. `whole` is the total in each interval, and `upper` is
        the part of it that belongs to the interval's upper knot.
        """
        sums = whole - upper
        sums[..., 1:] += upper[..., :-1]
        return sums


@dataclass(frozen=True)
class Information:
    """The Fisher information X'WX of the tariff's GLM, in blocks.

    `wide` is the diagonal block of the categorical factor with the most levels, as a vector.
    `narrow` is the block of all other coefficients, and `cross` is the block between the two.
    `narrow` and `cross` are NumPy arrays or SciPy sparse arrays.
    """

    narrow: Any
    cross: Any
    wide: Floats

    def __add__(self, other: "Information") -> "Information":
        return Information(
            self.narrow + other.narrow, self.cross + other.cross, self.wide + other.wide
        )


@dataclass(frozen=True)
class DesignMatrix:
    """A design matrix X, stored compactly.

    `patterns` has one row for each distinct combination of categorical levels, and `of_row` gives
    the pattern of each row of X. `curves` holds the numeric factors. The coefficients from index
    `narrow` onwards belong to the category with the most levels.
    """

    patterns: Any
    of_row: Indices
    narrow: int
    curves: tuple[CurveBasis, ...] = ()

    def linear(self, coefficients: Floats) -> Floats:
        """Return the linear predictor Xβ."""
        effects = np.asarray(self.patterns @ coefficients).take(self.of_row)
        for curve in self.curves:
            effects += curve.effect(coefficients)
        return effects

    def relativities(self, coefficients: Floats) -> Floats:
        """Return each row's relativity, exp(Xβ)."""
        # Working by pattern, here and in merge_rows, saves about a seventh of a fit.
        if self.curves:
            return np.exp(self.linear(coefficients))
        return np.asarray(np.exp(self.patterns @ coefficients).take(self.of_row))

    def merge_rows(self, *per_row: Floats) -> tuple["DesignMatrix", list[Floats]]:
        """Return the matrix with identical rows merged, and each of `per_row` summed to match.

        Nothing is merged if the design has a numeric factor.
        """
        if self.curves:
            return self, list(per_row)
        sums = [self._sum_by_pattern(values) for values in per_row]
        return replace(self, of_row=np.arange(self.patterns.shape[0])), sums

    def _sum_by_pattern(self, per_row: Floats) -> Floats:
        return _count(self.of_row, per_row, self.patterns.shape[0])

    def by_coefficient(self, per_row: Floats) -> Floats:
        """Return X'y, where y is `per_row`."""
        sums = np.asarray(self._sum_by_pattern(per_row) @ self.patterns)
        for curve in self.curves:
            sums[curve.span] = curve.sums(per_row)
        return sums

    def information(self, weight: Floats) -> Information:
        """Return X'WX, where W has the `weight`s on its diagonal."""
        n, size = self.narrow, self.patterns.shape[1]
        product = (self.patterns[:, :n].T * self._sum_by_pattern(weight)) @ self.patterns
        is_dense, entries = isinstance(product, np.ndarray), n * size
        if not is_dense and (entries < _MIN_SPARSE_ENTRIES or product.nnz > _MAX_DENSITY * entries):
            product, is_dense = product.toarray(), True
        # A category's entries are 0 or 1, so its diagonal is its row against the intercept.
        narrow, cross = product[:, :n], product[:, n:]
        wide = cross[0] if is_dense else cross[[0]].toarray()[0]
        for curve, rows in self._curve_rows(weight):
            place: Any = np.eye(n, len(rows), -curve.span.start)
            placed = place @ rows if is_dense else type(product)(place) @ type(product)(rows)
            narrow, cross = narrow + placed[:, :n] + placed[:, :n].T, cross + placed[:, n:]
        return Information(narrow, cross, wide)

    def _curve_rows(self, weight: Floats) -> Iterator[tuple[CurveBasis, Floats]]:
        """Yield each numeric factor with its rows of the information matrix X'WX.

        The caller also adds the transpose of these rows. So a factor's own block is halved, and the
        block between two numeric factors is given only once.
        """
        count = self.patterns.shape[0]
        uppers = [weight * curve.fraction for curve in self.curves]
        for place, (curve, upper) in enumerate(zip(self.curves, uppers, strict=True)):
            index = self.of_row * curve.size + curve.low
            sums = [
                _count(index, y, count * curve.size).reshape(count, -1) for y in (weight, upper)
            ]
            rows = curve.by_knot(*sums).T @ self.patterns
            squares = np.diag(_count(curve.low, upper * curve.fraction, curve.size))
            whole, part = (np.diag(each.sum(axis=0)) for each in sums)
            rows[:, curve.span] = _block(curve, curve, whole, part, part, squares) / 2
            for second, other in zip(self.curves[:place], uppers, strict=False):
                index, shape = curve.low * second.size + second.low, (curve.size, second.size)
                parts = (weight, upper, other, upper * second.fraction)
                counts = (_count(index, y, shape[0] * shape[1]).reshape(shape) for y in parts)
                rows[:, second.span] = _block(curve, second, *counts)
            yield curve, rows


def _block(
    first: CurveBasis,
    second: CurveBasis,
    whole: Floats,
    by_first: Floats,
    by_second: Floats,
    by_both: Floats,
) -> Floats:
    """Return the block of the information matrix X'WX between two numeric factors' splines.

    Each data row lies some fraction of the way through an interval between knots, in each spline.
    The arrays are sums for each pair of intervals: of the weights, and of the weights times the
    first fraction, the second fraction, and both.
    """
    return first.by_knot(second.by_knot(whole, by_second).T, second.by_knot(by_first, by_both).T).T
