"""The factor on a rate where losses follow a change in exposure slowly."""

import numpy as np

from credcore.methods.dynamic.histories import Prediction, histories_of
from credcore.portfolio import Floats
from credcore.tariff import CodedCells

_RECENCY = 0.5  # each year back counts this much
# A rate is charged on whatever exposure comes, so a collapse may at most double it.
_MOST = 2.0


def recent_exposure(cells: CodedCells) -> Prediction:
    """Return the recent mean exposure of a contract's earlier cells. Its first has its own."""
    histories, period = histories_of(cells), cells.cells.frame["period"].to_numpy()
    log_weight = (period.max() - period) * (np.log(_RECENCY) / cells.coding.periods_per_year)
    recency = np.exp(np.maximum(log_weight, -200))
    total, weight = (histories.running_sum(part) for part in (recency * cells.w, recency))
    own = cells.w[histories.order]
    one_step = np.divide(total.one_step, weight.one_step, out=own, where=weight.one_step > 0)
    return Prediction(one_step, total.final / weight.final)


def lag_factor(lag: float, exposure_ratio: Floats) -> Floats:
    """Return the factor on a rate whose recent exposure is that multiple of the present."""
    return np.minimum(1 + lag * (exposure_ratio - 1), _MOST)
