"""The exact mean and variance, for each risk type, of a statistic g of the loss history."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain, combinations_with_replacement, product
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.special import gammaln, logsumexp, softmax

from credcore.errors import InputError
from credcore.known._losses import LossTable, covariance, log, v_and_log_h
from credcore.portfolio import Floats

Statistic = Literal["h_bar", "mean"] | Callable[[Floats], float | None]

_MOST_HISTORIES = 1_000_000
_MOST_LOSSES = 10_000_000


@dataclass(frozen=True)
class Moments:
    """Each risk type's mean and variance of a statistic of the loss history, where it is defined.

    `log_defined` and `log_undefined` are the log probabilities that the statistic is, and is not,
    defined.
    """

    mean: Floats
    variance: Floats
    log_defined: Floats
    log_undefined: Floats


def evaluate_statistic(table: LossTable, statistic: Statistic, history: Floats) -> float:
    """Return the value of `statistic` for one history of losses, or NaN if it is undefined."""
    if callable(statistic):
        return _call_statistic(statistic, history)
    if statistic == "mean":
        return float(history.mean())
    v, log_h = v_and_log_h(table.principle, history)
    return float(_h_bar(v[None], log_h[None])[0])


def moments_by_type(table: LossTable, statistic: Statistic, periods: int, ordered: bool) -> Moments:
    """Return each risk type's mean and variance of `statistic`, over all possible loss histories.

    The statistic `mean` has a closed form. For any other, the histories are enumerated.
    """
    if statistic == "mean":
        mean, variance = table.moments()
        return Moments(mean, variance / periods, np.zeros_like(mean), np.full_like(mean, -np.inf))
    histories = _histories(len(table.x), periods, ordered)
    if callable(statistic):
        g = np.array([_call_statistic(statistic, table.x[history]) for history in histories])
    else:
        g = _h_bar(table.v[histories], table.log_h[histories])

    # A sparse matrix never multiplies a count of 0 by the log of a probability of 0.
    starts = np.arange(0, histories.size + 1, periods)
    shape = len(histories), len(table.x)
    counts = csr_array((np.ones(histories.size), histories.ravel(), starts), shape=shape)
    counts.sum_duplicates()
    log_ways = np.zeros(len(histories))
    if not ordered:
        log_ways += gammaln(periods + 1) - np.add.reduceat(
            gammaln(counts.data + 1), counts.indptr[:-1]
        )
    by_type = [_moments_of_type(g, log_ways + counts @ row) for row in log(table.probs)]
    return Moments(*np.array(by_type).T)


def _histories(losses: int, periods: int, ordered: bool) -> NDArray[np.int32]:
    """Return every possible history, as a row of indices into the losses.

    Unless `ordered`, only the sorted histories are listed. Too many histories raise
    `InputError`.
    """
    limit = min(_MOST_HISTORIES, _MOST_LOSSES // periods)
    # Both counts exceed the limit long before they are too costly to compute.
    if losses * periods > _MOST_LOSSES or limit < (
        losses ** min(periods, 64) if ordered else math.comb(periods + losses - 1, periods)
    ):
        advice = ", ignores_order=True if your statistic allows it," if ordered else ""
        raise InputError(
            f"{losses:,} possible losses over {periods:,} periods make more than {limit:,} "
            f"histories, too many to enumerate. Use fewer losses or periods{advice} or "
            "statistic='mean', which needs no enumeration."
        )
    choices = range(losses)
    rows = (
        product(choices, repeat=periods)
        if ordered
        else combinations_with_replacement(choices, periods)
    )
    return np.fromiter(chain.from_iterable(rows), np.int32).reshape(-1, periods)


def _h_bar(v: Floats, log_h: Floats) -> Floats:
    """Return each row's mean of `v` weighted by exp(`log_h`), or NaN if its weights are all 0."""
    h_bar, defined = np.full(len(v), np.nan), np.isfinite(log_h).any(axis=1)
    h_bar[defined] = (softmax(log_h[defined], axis=1) * v[defined]).sum(axis=1)
    return h_bar


def _call_statistic(statistic: Callable[[Floats], float | None], history: Floats) -> float:
    """Return a user's statistic of one history, with NaN in place of None."""
    g = statistic(history)
    if g is None:
        return math.nan
    if not isinstance(g, int | float | np.number | np.bool_) or not math.isfinite(g):
        raise InputError(
            f"The statistic gave {g!r:.60} for the history {history.tolist()!r:.60}. It must "
            "return a finite number, or None where it is undefined."
        )
    return float(g)


def _moments_of_type(g: Floats, log_prob: Floats) -> tuple[float, float, float, float]:
    """Return one risk type's mean and variance of a statistic, and how likely it is to be defined.

    `g` and `log_prob` hold each possible history's statistic and log probability. The last two
    results are the log probabilities that the statistic is defined, and that it is not.
    """
    defined = ~np.isnan(g)
    log_defined, log_undefined = (
        float(logsumexp(log_prob[part])) if part.any() else -math.inf
        for part in (defined, ~defined)
    )
    if log_defined == -math.inf:
        return 0.0, 0.0, log_defined, log_undefined
    g, prob = g[defined], softmax(log_prob[defined])
    return float(prob @ g), covariance(prob, g, g), log_defined, log_undefined
