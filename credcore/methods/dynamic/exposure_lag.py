"""The exposure lag, which adjusts a rate where losses respond slowly to a change in exposure."""

import numpy as np

from credcore.methods.dynamic.histories import OneStepValues, histories_of
from credcore.portfolio import Floats
from credcore.tariff import CodedCells

_RECENCY = 0.5  # the weight of each year's exposure, relative to the next year's
# The exposure may turn out higher than planned, so a fall in exposure may at most double a rate.
_MAX_FACTOR = 2.0


def recent_exposure(cells: CodedCells) -> OneStepValues:
    """Return the exponentially weighted mean exposure of each contract's earlier cells.

    A contract's first cell has no earlier cells, so its own exposure is used.
    """
    histories, period = histories_of(cells), cells.cells.frame["period"].to_numpy()
    log_weight = (period.max() - period) * (np.log(_RECENCY) / cells.coding.periods_per_year)
    recency = np.exp(np.maximum(log_weight, -200))
    total, weight = (histories.running_sum(part) for part in (recency * cells.w, recency))
    own = cells.w[histories.order]
    one_step = np.divide(total.one_step, weight.one_step, out=own, where=weight.one_step > 0)
    return OneStepValues(one_step, total.final / weight.final)


def lag_factor(lag: float, exposure_ratio: Floats) -> Floats:
    """Return the factor on a rate that allows for losses following a change in exposure slowly.

    `lag` is the strength of that effect, and `exposure_ratio` is recent over current exposure.
    """
    return np.minimum(1 + lag * (exposure_ratio - 1), _MAX_FACTOR)
