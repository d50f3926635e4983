"""The rows of a tariff's model, in a form whose sums take a few passes whatever its size."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from credcore.portfolio import Floats, Indices


def _count(index: Indices, weights: Floats, size: int) -> Floats:
    return np.asarray(np.bincount(index, weights, size), np.float64)


@dataclass(frozen=True)
class Positions:
    """Each row lies a `fraction` of the way from the coefficient `low` of a curve to the next.

    A row beyond the curve's `span` has no coefficient.
    """

    span: slice
    low: Indices
    fraction: Floats

    @property
    def size(self) -> int:
        return int(self.span.stop - self.span.start + 1)

    def effect(self, coefficients: Floats) -> Floats:
        own = np.append(coefficients[self.span], [0.0, 0.0])
        # "clip" spares checking each index, all of which are in range.
        effect = np.diff(own).take(self.low, mode="clip")
        effect *= self.fraction
        effect += own.take(self.low, mode="clip")
        return effect

    def shared(self, whole: Floats, upper: Floats) -> Floats:
        """Sums by `low`, along the last axis, shared between the coefficients on either side."""
        sums = whole - upper
        sums[..., 1:] += upper[..., :-1]
        return sums[..., :-1]


@dataclass(frozen=True)
class Profiles:
    """`matrix` has a row for each distinct set of categories, and `of_row` says whose it is."""

    matrix: Any
    of_row: Indices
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
            parts = (per_row, per_row * curve.fraction)
            sums[curve.span] = curve.shared(*(_count(curve.low, y, curve.size) for y in parts))
        return sums

    def information(self, weight: Floats, rows: int) -> Floats:
        """The first rows of X'·diag(weight)·X, which include every curve's."""
        profiles, narrow = self.matrix.shape[0], self.matrix[:, :rows].T
        product = (narrow * self._by_profile(weight)) @ self.matrix
        information: Floats = product if isinstance(product, np.ndarray) else product.toarray()
        uppers = [weight * curve.fraction for curve in self.curves]
        for curve, upper in zip(self.curves, uppers, strict=True):
            index = self.of_row * curve.size + curve.low
            sums = [
                _count(index, y, profiles * curve.size).reshape(profiles, -1)
                for y in (weight, upper)
            ]
            cross = curve.shared(*sums).T @ self.matrix
            information[curve.span] += cross
            information[:, curve.span] += cross[:, :rows].T
            squares = _count(curve.low, upper * curve.fraction, curve.size)
            whole, part = (np.diag(each.sum(axis=0)) for each in sums)
            information[curve.span, curve.span] = _block(
                curve, curve, whole, part, part, np.diag(squares)
            )
        for (first, upper), (second, other) in combinations(
            zip(self.curves, uppers, strict=True), 2
        ):
            index, shape = first.low * second.size + second.low, (first.size, second.size)
            parts = (weight, upper, other, upper * second.fraction)
            block = _block(
                first,
                second,
                *(_count(index, y, shape[0] * shape[1]).reshape(shape) for y in parts),
            )
            information[first.span, second.span] = block
            information[second.span, first.span] = block.T
        return information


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
