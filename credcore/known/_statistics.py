"""A statistic g of a history, and its exact mean and variance for each risk type."""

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
class Sampling:
    """For each type: g's mean and variance where it is defined, and the log chances of that."""

    mean: Floats
    variance: Floats
    log_defined: Floats
    log_undefined: Floats


def observed(table: LossTable, statistic: Statistic, history: Floats) -> float:
    """g of one history, which is NaN where it is undefined."""
    if callable(statistic):
        return _called(statistic, history)
    if statistic == "mean":
        return float(history.mean())
    v, log_h = v_and_log_h(table.principle, history)
    return float(_h_bar(v[None], log_h[None])[0])


def sampling(table: LossTable, statistic: Statistic, periods: int, ordered: bool) -> Sampling:
    if statistic == "mean":
        mean, variance = table.moments()
        return Sampling(mean, variance / periods, np.zeros_like(mean), np.full_like(mean, -np.inf))
    histories = _histories(len(table.x), periods, ordered)
    if callable(statistic):
        g = np.array([_called(statistic, table.x[history]) for history in histories])
    else:
        g = _h_bar(table.v[histories], table.log_h[histories])

    # Sparse, so that a loss which a history lacks never meets the log of a zero chance.
    starts = np.arange(0, histories.size + 1, periods)
    shape = len(histories), len(table.x)
    counts = csr_array((np.ones(histories.size), histories.ravel(), starts), shape=shape)
    counts.sum_duplicates()
    log_ways = np.zeros(len(histories))
    if not ordered:
        log_ways += gammaln(periods + 1) - np.add.reduceat(
            gammaln(counts.data + 1), counts.indptr[:-1]
        )
    by_type = [_summary(g, log_ways + counts @ row) for row in log(table.chances)]
    return Sampling(*np.array(by_type).T)


def _histories(losses: int, periods: int, ordered: bool) -> NDArray[np.int32]:
    """A row of indices into the losses for every history, or for every sorted one."""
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
    h_bar, defined = np.full(len(v), np.nan), np.isfinite(log_h).any(axis=1)
    h_bar[defined] = (softmax(log_h[defined], axis=1) * v[defined]).sum(axis=1)
    return h_bar


def _called(statistic: Callable[[Floats], float | None], history: Floats) -> float:
    g = statistic(history)
    if g is None:
        return math.nan
    if not isinstance(g, int | float | np.number | np.bool_) or not math.isfinite(g):
        raise InputError(
            f"The statistic gave {g!r:.60} for the history {history.tolist()!r:.60}. It must "
            "return a finite number, or None where it is undefined."
        )
    return float(g)


def _summary(g: Floats, log_chance: Floats) -> tuple[float, float, float, float]:
    defined = ~np.isnan(g)
    log_defined, log_undefined = (
        float(logsumexp(log_chance[part])) if part.any() else -math.inf
        for part in (defined, ~defined)
    )
    if log_defined == -math.inf:
        return 0.0, 0.0, log_defined, log_undefined
    g, chance = g[defined], softmax(log_chance[defined])
    return float(chance @ g), covariance(chance, g, g), log_defined, log_undefined
