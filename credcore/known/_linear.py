"""The best premium that is linear in a statistic of the history (Wen et al., Theorem 3.1)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from credcore.errors import InputError
from credcore.known._input import numbers
from credcore.known._losses import LossTable, covariance
from credcore.known._statistics import Statistic, observed, sampling

# A statistic whose spread is below this share of its mean is a constant with rounding errors.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class LinearCredibility:
    """The exact structure parameters of a statistic g over `periods` periods.

    Under P* (3.8), w = E*[g], u = Cov*(R(θ), E[g | θ]), q = Var* E[g | θ], p = E* Var(g | θ) and
    z = u / (q + p), which may lie outside 0 to 1. `level` is E*[R(θ)], the collective H(X).
    Where g can be undefined, all of them are conditional on its being defined.
    """

    periods: int
    level: float
    w: float
    u: float
    q: float
    p: float
    z: float
    _table: LossTable = field(repr=False, compare=False)
    _statistic: Statistic = field(repr=False, compare=False)
    _premium_if_undefined: float | None = field(repr=False, compare=False)

    def premium(self, history: ArrayLike) -> float:
        """level + z·(g − w): equation 3.6, or 4.6 for `h_bar`, or Gerber's 25 and 29 for `mean`.

        Where g is undefined, it is the Bayes premium given only that.
        """
        return self._premium(self._g(history), self.level, self.w)

    def homogeneous_premiums(self, histories: Iterable[ArrayLike]) -> list[float]:
        """z·g + (level / w − z)·(the portfolio's mean g) for each contract's history (4.10)."""
        statistics = [self._g(history) for history in histories]
        defined = [g for g in statistics if not math.isnan(g)]
        if not defined:
            raise InputError("The homogeneous premium needs a history whose statistic is defined.")
        if self.w == 0:
            raise InputError("The homogeneous premium divides by w, which is 0 for this statistic.")
        mean = float(np.mean(defined))
        return [self._premium(g, self.level * mean / self.w, mean) for g in statistics]

    def _g(self, history: ArrayLike) -> float:
        losses = numbers("history", history)
        if len(losses) != self.periods:
            raise InputError(
                f"These parameters are for {self.periods} periods, but the history has "
                f"{len(losses)}."
            )
        return observed(self._table, self._statistic, losses)

    def _premium(self, g: float, level: float, centre: float) -> float:
        if not math.isnan(g):
            return level + self.z * (g - centre)
        if self._premium_if_undefined is None:
            raise InputError(
                "The statistic is undefined for this history, which no risk type with a premium "
                "can produce."
            )
        return self._premium_if_undefined


def linear_credibility(
    table: LossTable, statistic: Statistic, periods: int, ordered: bool
) -> LinearCredibility:
    g = sampling(table, statistic, periods, ordered)
    star = table.tilted(g.log_defined)
    if star is None:
        raise InputError("The statistic is undefined for every possible history.")
    w = float(star @ g.mean)
    u = covariance(star, table.individual, g.mean)
    q = covariance(star, g.mean, g.mean)
    p = float(star @ g.variance)
    z = u / (q + p) if math.sqrt(q + p) > _ROUNDING * abs(w) else 0.0
    level = float(star @ table.individual)
    return LinearCredibility(
        periods, level, w, u, q, p, z, table, statistic, table.premium(g.log_undefined)
    )
