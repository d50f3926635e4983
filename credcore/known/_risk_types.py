"""Bayes and credibility premiums for a finite set of risk types with discrete losses.

Equation numbers are those of Wen, Mei and Zheng.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from credcore.errors import InputError
from credcore.known._credibility import Credibility, buhlmann_credibility, credibility_constant
from credcore.known._input import (
    finite_array,
    fixed_principle,
    probabilities,
    require,
    require_mapping,
)
from credcore.known._linear import LinearCredibility, linear_credibility
from credcore.known._losses import LossTable, covariance, log
from credcore.known._statistics import Statistic
from credcore.portfolio import Floats
from credcore.principles import PrincipleSpec, net_factor


class RiskTypes:
    """A finite set of risk types, each with a discrete distribution of losses.

    `prior` maps each type to its probability, and `losses` maps it to {loss: probability}.

    A history is one contract's losses, one for each period.

    >>> drivers = RiskTypes(
    ...     prior={"good": 0.75, "bad": 0.25},
    ...     losses={"good": {0: 0.7, 1: 0.2, 2: 0.1}, "bad": {0: 0.5, 1: 0.3, 2: 0.2}},
    ... )
    >>> round(drivers.bayes_premium([0, 1]), 4), round(drivers.buhlmann([0, 1]).premium, 4)
    (0.4789, 0.4766)
    """

    def __init__(
        self,
        prior: Mapping[Any, float],
        losses: Mapping[Any, Mapping[Any, float]],
        principle: PrincipleSpec = "net",
    ) -> None:
        require_mapping("prior", prior, "each type to its probability")
        require_mapping("losses", losses, "each type to its {loss: probability}")
        for name in (*prior, *losses):
            if name not in prior or name not in losses:
                raise InputError(f"The type {name!r} must be in both prior and losses.")
        self._names = list(prior)
        self._table = LossTable.of(
            fixed_principle(principle),
            probabilities("prior", list(prior.values())),
            *_probability_table({name: losses[name] for name in prior}),
        )

    def individual_premiums(self) -> dict[Any, float | None]:
        """Return each risk type's individual premium: the principle applied to its own losses.

        The premium is None if the principle gives all the type's losses a weight of 0. See Wen, Mei
        and Zheng, equation 3.1.
        """
        table = self._table
        return {
            name: float(premium) if np.isfinite(log_m) else None
            for name, premium, log_m in zip(self._names, table.individual, table.log_m, strict=True)
        }

    def collective_premium(self) -> float:
        """Return the collective premium, which a contract with no history pays.

        See Wen, Mei and Zheng, equation 3.2.
        """
        return self.bayes_premium([])

    def posterior(self, history: ArrayLike) -> dict[Any, float]:
        """Return each risk type's probability given past losses, under any premium principle."""
        probs = softmax(self._table.log_prior + self._log_likelihood(history))
        return dict(zip(self._names, probs.tolist(), strict=True))

    def bayes_premium(self, history: ArrayLike) -> float:
        """Return the Bayes premium: the principle applied to the next loss, given the history."""
        premium = self._table.premium(self._log_likelihood(history))
        if premium is None:
            raise InputError(
                f"After this history '{self._table.principle.name}' gives no weight to any "
                "possible loss, so it has no premium."
            )
        return premium

    def buhlmann(self, history: ArrayLike) -> Credibility:
        """Return Bühlmann's credibility premium for the history.

        It is a net premium under every principle except `expected-value`, which scales it.
        """
        losses, table = finite_array("history", history), self._table
        prior, (mean, variance) = np.exp(table.log_prior), table.moments()
        k = credibility_constant(float(prior @ variance), covariance(prior, mean, mean))
        factor = net_factor(table.principle) or 1.0
        own = float(losses.mean()) if losses.size else 0.0
        return buhlmann_credibility(factor * own, losses.size, k, factor * float(prior @ mean))

    def linear_credibility(
        self, periods: int, statistic: Statistic = "h_bar", *, ignores_order: bool = False
    ) -> LinearCredibility:
        """Return the credibility formula a + z·g, where g is a statistic of `periods` losses.

        a and z minimise the premium principle's weighted squared error. The `statistic` is one of:

        - `h_bar`: the principle applied to the history (Wen, Mei and Zheng, Theorems 4.1 and 4.2).
        - `mean`: the mean loss (Gerber 1980).
        - A function from a NumPy array of losses to a number (Wen, Mei and Zheng, Theorem 3.1). It
          is called on every possible history or, if it `ignores_order`, on only the sorted ones.

        >>> coins = RiskTypes({"a": 0.5, "b": 0.5}, {"a": {0: 1}, "b": {0: 0.5, 1: 0.5}})
        >>> round(coins.linear_credibility(2, max).premium([0, 0]), 4)
        0.1
        """
        if isinstance(periods, bool) or not isinstance(periods, int | np.integer) or periods < 1:
            raise InputError(f"periods must be a whole number of 1 or more, not {periods!r}.")
        if not callable(statistic) and statistic not in ("h_bar", "mean"):
            raise InputError(
                f"statistic is 'h_bar', 'mean' or a function of the history, not {statistic!r}."
            )
        ordered = callable(statistic) and not ignores_order
        return linear_credibility(self._table, statistic, int(periods), ordered)

    def _log_likelihood(self, history: ArrayLike) -> Floats:
        """Return the history's log likelihood under each type, or raise if it is impossible."""
        losses, table = finite_array("history", history), self._table
        require(np.isin(losses, table.x), "history", losses, "losses that some type can have")
        columns, counts = np.unique(np.searchsorted(table.x, losses), return_counts=True)
        log_likelihood: Floats = (log(table.probs[:, columns]) * counts).sum(axis=1)
        if np.isneginf(table.log_prior + log_likelihood).all():
            raise InputError("No single risk type can produce this history.")
        return log_likelihood


def _probability_table(losses: Mapping[Any, Mapping[Any, float]]) -> tuple[Floats, Floats]:
    """Return the possible losses in rising order, and each type's probability of each loss."""
    rows = []
    for name, distribution in losses.items():
        require_mapping(f"losses[{name!r}]", distribution, "each loss to its probability")
        amounts = finite_array(f"The losses of {name!r}", list(distribution))
        probs = probabilities(f"The probabilities of {name!r}", list(distribution.values()))
        rows.append((amounts[probs > 0], probs[probs > 0]))
    x = np.unique(np.concatenate([amounts for amounts, _ in rows]))
    table = [np.bincount(np.searchsorted(x, amounts), probs, len(x)) for amounts, probs in rows]
    return x, np.array(table)
