"""The volatility of a contract's losses, which helps to set its safety loading.

It is measured by the loading that the contract's own history implies: the premium principle applied
to that history, divided by its mean loss rate, less 1.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from credcore.methods.dynamic.histories import Histories
from credcore.portfolio import Floats
from credcore.principles import WeightedCells

# The mean score at each length of history is shrunk to the overall mean by this many contracts.
_PRIOR_CONTRACTS = 20


@dataclass(frozen=True)
class Volatility:
    """The fitted scale that scores the volatility of a contract's losses from 0 to 1.

    Volatility is measured by the safety loading that the contract's own history implies, and
    `median_loading` scores 0.5. That loading tends to grow with the number of periods, so a
    contract is compared with others whose history is as long. `mean_scores` has the mean score of
    contracts with 1, 2, ... periods.
    """

    median_loading: float
    mean_scores: Floats

    @classmethod
    def fit(cls, weighted: WeightedCells, histories: Histories) -> tuple["Volatility", Floats]:
        """Fit the scale that scores how volatile losses are, and return it with each cell's score.

        A cell's score comes from its contract's earlier cells, less the mean score of histories
        that are as long.
        """
        periods = histories.sum_of_earlier(np.ones(len(histories.order))) + 1
        ratio = _ratios_so_far(weighted, histories)
        own = _own_loading(ratio, periods)
        median_loading = float(np.median(own[own > 1e-9])) if (own > 1e-9).any() else 1.0
        score, length = own / (own + median_loading), periods.astype(np.intp) - 1
        overall = score[length > 0].mean()
        totals = np.bincount(length, score) + _PRIOR_CONTRACTS * overall
        volatility = cls(median_loading, totals / (np.bincount(length) + _PRIOR_CONTRACTS))
        return volatility, np.roll(volatility.covariate(ratio, periods), 1) * (periods > 1)

    def covariate(self, ratio: Floats, periods: Floats) -> Floats:
        """Return each contract's volatility score less the mean score for a history of its length.

        `ratio` is the premium principle applied to the contract's own history, divided by its mean
        loss rate. The score is bounded, so that no single loss dominates it.
        """
        own = _own_loading(ratio, periods)
        mean = self.mean_scores[np.clip(periods, 1, len(self.mean_scores)).astype(np.intp) - 1]
        degrees = np.maximum(periods - 1, 0)
        return np.asarray(degrees / (degrees + 0.5) * (own / (own + self.median_loading) - mean))


def _own_loading(ratio: Floats, periods: Floats) -> Floats:
    """Return the safety loading that each contract's own history implies, scaled up if it is short.

    The loading is `ratio` − 1, where `ratio` is the premium principle applied to the history,
    divided by its mean loss rate. It is 0 where the ratio is undefined or below 1.
    """
    own = np.where(np.isfinite(ratio), np.maximum(ratio - 1, 0), 0)
    return np.asarray(own * periods / np.maximum(periods - 1, 1))


def _ratios_so_far(weighted: WeightedCells, histories: Histories) -> Floats:
    """Return, for each cell, the ratio of loaded to net premium that the history so far implies.

    The history is the contract's cells up to and including that one. The premium principle's
    weights are kept in logs, so that they cannot overflow.
    """
    order, w, x = histories.order, weighted.cells.w.to_numpy(), weighted.cells.x.to_numpy()
    log_m, h_bar = weighted.log_b.to_numpy()[order], weighted.v.to_numpy()[order]
    for before, step in pairwise(histories.steps):
        last = slice(before.start, before.start + step.stop - step.start)
        total = np.logaddexp(log_m[last], log_m[step])
        share = np.nan_to_num(np.exp(log_m[step] - total))
        h_bar[step], log_m[step] = h_bar[last] + share * (h_bar[step] - h_bar[last]), total
    h_bar[log_m == -np.inf] = np.nan
    mean = (histories.sum_of_earlier(w * x) + w * x) / (histories.sum_of_earlier(w) + w)
    return np.asarray(histories.by_cell(h_bar) / np.where(mean > 0, mean, np.nan))
