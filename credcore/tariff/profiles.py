"""The rows of a tariff's model, in a form whose sums take a few passes whatever its size."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from credcore.portfolio import Floats, Indices

# The information stays sparse where it has this many entries, and under this share are filled.
_LARGE, _SPARSE = 100_000, 0.03


def _count(index: Indices, weights: Floats, size: int) -> Floats:
    return np.asarray(np.bincount(index, weights, size), np.float64)


@dataclass(frozen=True)
class Positions:
    """Each row lies a `fraction` of the way from the coefficient `low` of a curve to the next."""

    span: slice
    low: Indices
    fraction: Floats

    @property
    def size(self) -> int:
        return int(self.span.stop - self.span.start)

    def effect(self, coefficients: Floats) -> Floats:
        own = np.append(coefficients[self.span], 0.0)
        # "clip" spares checking each index, all of which are in range.
        effect = np.diff(own).take(self.low, mode="clip")
        effect *= self.fraction
        effect += own.take(self.low, mode="clip")
        return effect

    def sums(self, per_row: Floats) -> Floats:
        """Return the curve's part of X'y."""
        parts = (per_row, per_row * self.fraction)
        return self.shared(*(_count(self.low, part, self.size) for part in parts))

    def shared(self, whole: Floats, upper: Floats) -> Floats:
        """Sums by `low`, along the last axis, shared between the coefficients on either side."""
        sums = whole - upper
        sums[..., 1:] += upper[..., :-1]
        return sums


@dataclass(frozen=True)
class Information:
    """X'WX in blocks: `wide` is the diagonal of the widest category, and `narrow` all the rest.

    `narrow` and `cross` are NumPy or SciPy sparse arrays.
    """

    narrow: Any
    cross: Any
    wide: Floats

    def __add__(self, other: "Information") -> "Information":
        return Information(
            self.narrow + other.narrow, self.cross + other.cross, self.wide + other.wide
        )


@dataclass(frozen=True)
class Profiles:
    """A design matrix X, in which rows with the same categories share one row of `matrix`.

    `of_row` gives each row's place in `matrix`. The coefficients from `narrow` on are those of the
    widest category.
    """

    matrix: Any
    of_row: Indices
    narrow: int
    curves: tuple[Positions, ...] = ()

    def linear(self, coefficients: Floats) -> Floats:
        effects = np.asarray(self.matrix @ coefficients).take(self.of_row)
        for curve in self.curves:
            effects += curve.effect(coefficients)
        return effects

    def relativities(self, coefficients: Floats) -> Floats:
        if self.curves:
            return np.exp(linear := self.linear(coefficients), out=linear)
        return np.asarray(np.exp(self.matrix @ coefficients).take(self.of_row))

    def merged(self, *per_row: Floats) -> tuple["Profiles", list[Floats]]:
        """Rows with equal factors taken as one, where there is no curve to tell them apart."""
        if self.curves:
            return self, list(per_row)
        sums = [self._by_profile(values) for values in per_row]
        return replace(self, of_row=np.arange(self.matrix.shape[0])), sums

    def _by_profile(self, per_row: Floats) -> Floats:
        return _count(self.of_row, per_row, self.matrix.shape[0])

    def by_coefficient(self, per_row: Floats) -> Floats:
        """X'·y."""
        sums = np.asarray(self._by_profile(per_row) @ self.matrix)
        for curve in self.curves:
            sums[curve.span] = curve.sums(per_row)
        return sums

    def information(self, weight: Floats) -> Information:
        """Return X'WX, where W has the `weight`s on its diagonal."""
        n, size = self.narrow, self.matrix.shape[1]
        product = (self.matrix[:, :n].T * self._by_profile(weight)) @ self.matrix
        is_dense = isinstance(product, np.ndarray)
        if not is_dense and (n * size < _LARGE or product.nnz > _SPARSE * n * size):
            product, is_dense = product.toarray(), True
        # A category's entries are 0 or 1, so its diagonal is its row against the intercept.
        narrow, cross = product[:, :n], product[:, n:]
        wide = cross[0] if is_dense else cross[[0]].toarray()[0]
        for curve, rows in self._curve_rows(weight):
            place: Any = np.eye(n, len(rows), -curve.span.start)
            placed = place @ rows if is_dense else type(product)(place) @ type(product)(rows)
            narrow, cross = narrow + placed[:, :n] + placed[:, :n].T, cross + placed[:, n:]
        return Information(narrow, cross, wide)

    def _curve_rows(self, weight: Floats) -> Iterator[tuple[Positions, Floats]]:
        """Yield each curve's rows of X'WX, less what their transposes will add."""
        profiles = self.matrix.shape[0]
        uppers = [weight * curve.fraction for curve in self.curves]
        for place, (curve, upper) in enumerate(zip(self.curves, uppers, strict=True)):
            index = self.of_row * curve.size + curve.low
            sums = [
                _count(index, y, profiles * curve.size).reshape(profiles, -1)
                for y in (weight, upper)
            ]
            rows = curve.shared(*sums).T @ self.matrix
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
    first: Positions,
    second: Positions,
    whole: Floats,
    by_first: Floats,
    by_second: Floats,
    by_both: Floats,
) -> Floats:
    """From the sums of the weights, and of those times either curve's fraction and both."""
    return first.shared(second.shared(whole, by_second).T, second.shared(by_first, by_both).T).T
