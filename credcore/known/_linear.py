"""Credibility premiums that are linear in a statistic of the loss history, such as its mean.

The coefficients minimise the premium principle's weighted squared error (Wen, Mei and Zheng,
Theorem 3.1).
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from credcore.errors import InputError
from credcore.known._input import finite_array
from credcore.known._losses import LossTable, covariance
from credcore.known._statistics import Statistic, evaluate_statistic, moments_by_type

# A statistic whose spread is below this share of its mean is a constant with rounding errors.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class LinearCredibility:
    """The exact structure parameters of a statistic g of a history of `periods` periods.

    P* is the prior reweighted by E[h | θ] (equation 3.8 of Wen et al.), and R(θ) is the individual
    premium of risk type θ.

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
        """Return the credibility premium for one contract's history of losses.

        The premium is `level` + z·(g − w), where g is the chosen statistic of the history and w is
        its expected value. If g is undefined, the result is the Bayes premium given only that fact.

        The formula is equation 3.6 of Wen, Mei and Zheng, their 4.6 for the statistic `h_bar`, and
        equations 25 and 29 of Gerber (1980) for `mean`.
        """
        return self._premium(self._g(history), self.level, self.w)

    def homogeneous_premiums(self, histories: Iterable[ArrayLike]) -> list[float]:
        """Return each contract's homogeneous credibility premium, which has no constant term.

        The premium is z·g + (`level` / w − z)·(the mean of g over the histories), where g is the
        chosen statistic of a history and w is its expected value (Wen, Mei and Zheng, equation
        4.10).
        """
        statistics = [self._g(history) for history in histories]
        defined = [g for g in statistics if not math.isnan(g)]
        if not defined:
            raise InputError("The homogeneous premium needs a history whose statistic is defined.")
        if self.w == 0:
            raise InputError("The homogeneous premium divides by w, which is 0 for this statistic.")
        mean = float(np.mean(defined))
        return [self._premium(g, self.level * mean / self.w, mean) for g in statistics]

    def _g(self, history: ArrayLike) -> float:
        """Return the chosen statistic of a loss history, after checking the history's length."""
        losses = finite_array("history", history)
        if len(losses) != self.periods:
            raise InputError(
                f"These parameters are for {self.periods} periods, but the history has "
                f"{len(losses)}."
            )
        return evaluate_statistic(self._table, self._statistic, losses)

    def _premium(self, g: float, level: float, centre: float) -> float:
        """Return the premium level + z·(g − centre), where g is a statistic of the loss history.

        If g is undefined, the result is the Bayes premium given only that fact.
        """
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
    """Return the parameters of the credibility premium that is linear in `statistic`.

    They are computed from the statistic's mean and variance for each risk type.
    """
    g = moments_by_type(table, statistic, periods, ordered)
    star = table.tilted_posterior(g.log_defined)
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
