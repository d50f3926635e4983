"""How volatile a contract has been: the loading that its own cells show, H̄ over X̄."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from credcore.methods.dynamic.histories import Histories
from credcore.portfolio import Floats
from credcore.principles import WeightedCells

# Where fewer contracts than this have a history of some length, the whole book's mean counts more.
_FEW = 20


@dataclass(frozen=True)
class Volatility:
    """A `typical` own loading scores 0.5. `usual` is the mean score after 1, 2... periods.

    H̄ grows with the number of periods, so a contract is set beside others with as many.
    """

    typical: float
    usual: Floats

    @classmethod
    def fit(cls, weighted: WeightedCells, histories: Histories) -> tuple["Volatility", Floats]:
        """Return the scoring, and each cell's covariate from the cells before it."""
        periods = histories.earlier(np.ones(len(histories.order))) + 1
        ratio = _ratios_so_far(weighted, histories)
        own = _own_loading(ratio, periods)
        typical = float(np.median(own[own > 1e-9])) if (own > 1e-9).any() else 1.0
        score, length = own / (own + typical), periods.astype(np.intp) - 1
        overall = score[length > 0].mean()
        usual = (np.bincount(length, score) + _FEW * overall) / (np.bincount(length) + _FEW)
        volatility = cls(typical, usual)
        return volatility, np.roll(volatility.covariate(ratio, periods), 1) * (periods > 1)

    def covariate(self, ratio: Floats, periods: Floats) -> Floats:
        """Return the score less the usual one. It is bounded, so that no one loss dominates."""
        own = _own_loading(ratio, periods)
        usual = self.usual[np.clip(periods, 1, len(self.usual)).astype(np.intp) - 1]
        degrees = np.maximum(periods - 1, 0)
        return np.asarray(degrees / (degrees + 0.5) * (own / (own + self.typical) - usual))


def _own_loading(ratio: Floats, periods: Floats) -> Floats:
    """Return H̄ / X̄ − 1, corrected for a short history, or 0 where the ratio is undefined."""
    own = np.where(np.isfinite(ratio), np.maximum(ratio - 1, 0), 0)
    return np.asarray(own * periods / np.maximum(periods - 1, 1))


def _ratios_so_far(weighted: WeightedCells, histories: Histories) -> Floats:
    """Return H̄ / X̄ up to and with each cell. Weights stay in logs, so they cannot overflow."""
    order, w, x = histories.order, weighted.cells.w.to_numpy(), weighted.cells.x.to_numpy()
    log_m, h_bar = weighted.log_b.to_numpy()[order], weighted.v.to_numpy()[order]
    for before, step in pairwise(histories.steps):
        last = slice(before.start, before.start + step.stop - step.start)
        total = np.logaddexp(log_m[last], log_m[step])
        share = np.nan_to_num(np.exp(log_m[step] - total))
        h_bar[step], log_m[step] = h_bar[last] + share * (h_bar[step] - h_bar[last]), total
    h_bar[log_m == -np.inf] = np.nan
    mean = (histories.earlier(w * x) + w * x) / (histories.earlier(w) + w)
    return np.asarray(histories.by_cell(h_bar) / np.where(mean > 0, mean, np.nan))
