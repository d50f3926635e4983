"""The variance between means that share a parent, which every net method estimates."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from credcore.findings import Finding
from credcore.methods.shared.moments import ROUNDING
from credcore.portfolio import Floats, Indices, cached_property

Pooling = Literal["buhlmann-gisler", "ohlsson", "iterative"]

# The iterative estimate is sought down to exp(−200) times its upper bound.
_SEARCHED = 200.0
_DOMINANT = 0.6


@dataclass(frozen=True)
class Siblings:
    """Means Y with volumes V, each of variance between + `within`/V about its parent's mean.

    `parent` numbers the parents from 0, and each has a child. With None there is one parent.
    """

    y: Floats
    volume: Floats
    parent: Indices | None
    within: float

    @cached_property
    def children(self) -> Indices:
        return np.array([len(self.y)]) if self.parent is None else np.bincount(self.parent)

    @property
    def degrees(self) -> int:
        return len(self.y) - len(self.children)

    def sum(self, per_child: Floats) -> Floats:
        if self.parent is None or len(self.children) == 1:
            return np.array([per_child.sum()])
        return np.asarray(np.bincount(self.parent, per_child), dtype=np.float64)

    def _each(self, per_parent: Floats) -> Floats:
        """For each child, its parent's value. A lone parent's is left to broadcast."""
        return per_parent if len(per_parent) == 1 else per_parent[self.parent]

    def _dot(self, first: Floats, second: Floats) -> Floats:
        if len(self.children) == 1:
            return np.array([np.einsum("i,i", first, second)])
        return self.sum(first * second)

    def mean(self, weight: Floats) -> Floats:
        return self._dot(weight, self.y) / self.sum(weight)

    def z(self, between: float) -> Floats:
        if between == 0:
            return np.zeros_like(self.volume)
        z = self.volume + self.within / between
        return np.divide(self.volume, z, out=z)  # fresh memory costs more than the arithmetic

    def between(self, pooling: Pooling) -> float:
        """Cut at 0. With one parent, the first two poolings are the unbiased estimator."""
        excess = self._scatter(self.volume) - (self.children - 1) * self.within
        spread = self._spread()
        if pooling == "buhlmann-gisler":
            each = np.divide(excess, spread, out=np.zeros_like(spread), where=self.children > 1)
            return float(each.clip(min=0).mean())
        if self.degrees == 0 or excess.sum() <= 0:
            return 0.0
        return float(excess.sum() / spread.sum()) if pooling == "ohlsson" else self._fixed_point()

    def _scatter(self, weight: Floats) -> Floats:
        """Σ weight·(Y − Ȳ)² for each parent, with no part played by rounding."""
        offsets = self.y - self._each(self.mean(weight))
        offsets -= self._each(self._dot(weight, offsets) / self.sum(weight))
        np.abs(offsets, out=offsets)
        if offsets.min() <= ROUNDING * max(self.y.max(), -self.y.min()):
            offsets[offsets <= ROUNDING * np.abs(self.y)] = 0
        return self._dot(weight, np.square(offsets, out=offsets))

    def _spread(self) -> Floats:
        """c = ΣV − ΣV²/ΣV, without the cancellation where one child has nearly all the volume."""
        total = self.sum(self.volume)
        share = self.volume / self._each(total)
        if share.max() <= _DOMINANT:
            return total - self._dot(share, self.volume)
        dominant = share > _DOMINANT
        others = self._each(self.sum(self.volume * ~dominant))
        return self._dot(share, np.where(dominant, others, self._each(total) - self.volume))

    def _fixed_point(self) -> float:
        """The a = Σz(Y − Ȳ_z)² / degrees of Bichsel and Straub.

        Repeating that formula crawls where z is small. But its right side over a falls steadily as
        a grows, so the one root can be bracketed, and the search cannot fail to converge.
        """
        from scipy.optimize import brentq  # slow to import, and most runs do not need it

        def miss(log_a: float) -> float:
            precision = 1 / (np.exp(log_a) + self.within / self.volume)
            return float(np.log(self._scatter(precision).sum() / self.degrees))

        highest = np.log(2 * self._scatter(np.ones_like(self.y)).sum() / self.degrees)
        if miss(highest - _SEARCHED) <= 0:
            return 0.0
        return float(np.exp(brentq(miss, highest - _SEARCHED, highest, xtol=1e-13, maxiter=3000)))


def no_between_variance(subject: str) -> Finding:
    return Finding(
        "warning",
        "no-between-variance",
        f"{subject} differ by no more than chance explains, so the between variance was cut at 0 "
        "and their z is 0. A longer history, or method 'dynamic', may reveal real differences.",
    )
