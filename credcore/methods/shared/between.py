"""Estimators of the variance between the members of a group, at one level of a hierarchy."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from credcore.findings import Finding
from credcore.methods.shared.moments import ROUNDING
from credcore.portfolio import Floats, Indices, cached_property

LevelEstimator = Literal["buhlmann-gisler", "ohlsson", "iterative"]

# The iterative estimate is searched for down to exp(−200) times its upper bound.
_SEARCH_RANGE = 200.0
_DOMINANT_SHARE = 0.6


@dataclass(frozen=True)
class Siblings:
    """Observed means `y` with volumes V, grouped by parent: one level of a hierarchy.

    Each mean has the variance between + `within`/V about its parent's true mean. `parent`
    numbers the parents from 0, and every parent has a child. If it is None, all the means have
    one parent.
    """

    y: Floats
    volume: Floats
    parent: Indices | None
    within: float

    @cached_property
    def children(self) -> Indices:
        """Return the number of children of each parent."""
        return np.array([len(self.y)]) if self.parent is None else np.bincount(self.parent)

    @property
    def degrees(self) -> int:
        """Return the degrees of freedom of the between variance."""
        return len(self.y) - len(self.children)

    def sum(self, per_child: Floats) -> Floats:
        """Return the sum of `per_child` over the members of each parent group in the hierarchy."""
        if self.parent is None or len(self.children) == 1:
            return np.array([per_child.sum()])
        return np.asarray(np.bincount(self.parent, per_child), dtype=np.float64)

    def _broadcast(self, per_parent: Floats) -> Floats:
        """Return `per_parent` repeated for each member of each parent group.

        If there is only one parent, its value is left for NumPy to broadcast.
        """
        return per_parent if len(per_parent) == 1 else per_parent[self.parent]

    def mean(self, weight: Floats) -> Floats:
        """Return the weighted mean of the members' observed means `y`, for each parent group."""
        return self.sum(weight * self.y) / self.sum(weight)

    def z(self, between: float) -> Floats:
        """Return the credibility factor of each member of a group, given the between variance."""
        if between == 0:
            return np.zeros_like(self.volume)
        return self.volume / (self.volume + self.within / between)

    def between(self, estimator: LevelEstimator) -> float:
        """Return the estimate of the between variance, or 0 if it would be negative.

        With one parent, `buhlmann-gisler` and `ohlsson` are both the usual unbiased estimator.
        """
        excess = self._scatter(self.volume) - (self.children - 1) * self.within
        denominator = self._denominator()
        if estimator == "buhlmann-gisler":
            each = np.divide(
                excess, denominator, out=np.zeros_like(denominator), where=self.children > 1
            )
            return float(each.clip(min=0).mean())
        if self.degrees == 0 or excess.sum() <= 0:
            return 0.0
        return (
            float(excess.sum() / denominator.sum())
            if estimator == "ohlsson"
            else self._fixed_point()
        )

    def _scatter(self, weight: Floats) -> Floats:
        """Return each parent group's weighted sum of squared deviations of its members' means.

        Deviations that are only rounding error count as 0.
        """
        offsets = self.y - self._broadcast(self.mean(weight))
        offsets -= self._broadcast(self.sum(weight * offsets) / self.sum(weight))
        offsets[np.abs(offsets) <= ROUNDING * np.abs(self.y)] = 0
        return self.sum(weight * offsets**2)

    def _denominator(self) -> Floats:
        """Return the denominator of the unbiased estimator of the between variance, for each group.

        It is ΣV − ΣV²/ΣV over the members' volumes V. If one member has most of the volume, the
        subtraction would lose digits, so it is rearranged.
        """
        total = self.sum(self.volume)
        share = self.volume / self._broadcast(total)
        dominant = share > _DOMINANT_SHARE
        others = self._broadcast(self.sum(self.volume * ~dominant))
        return self.sum(share * np.where(dominant, others, self._broadcast(total) - self.volume))

    def _fixed_point(self) -> float:
        """Return Bichsel and Straub's estimate of the between variance.

        It is the a that solves a = Σz(y − ȳ)² / (degrees of freedom), where z is the credibility of
        each mean y, and ȳ is their mean weighted by z. Iterating that formula is very slow where z
        is small. But its right side divided by a falls as a grows, so there is one root, and
        Brent's method always finds it.
        """
        from scipy.optimize import brentq  # slow to import, and most runs do not need it

        def log_ratio(log_a: float) -> float:
            precision = 1 / (np.exp(log_a) + self.within / self.volume)
            return float(np.log(self._scatter(precision).sum() / self.degrees))

        highest = np.log(2 * self._scatter(np.ones_like(self.y)).sum() / self.degrees)
        if log_ratio(highest - _SEARCH_RANGE) <= 0:
            return 0.0
        return float(
            np.exp(brentq(log_ratio, highest - _SEARCH_RANGE, highest, xtol=1e-13, maxiter=3000))
        )


def no_between_variance(subject: str) -> Finding:
    """Return the warning that the between variance of `subject` was estimated as 0."""
    return Finding(
        "warning",
        "no-between-variance",
        f"{subject} differ by no more than chance explains, so the between variance was cut at 0 "
        "and their z is 0. A longer history, or method 'dynamic', may reveal real differences.",
    )
