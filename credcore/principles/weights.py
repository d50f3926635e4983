"""Each cell's weight under a premium principle, and each contract's weighted mean experience.

The weight, called b, is the exposure times the principle's weight function h of the loss rate.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from credcore.portfolio import Cells, cached_property
from credcore.principles.families import Principle, apply_v, is_unweighted, log_weights

_LOWEST = float(np.finfo(np.float64).min)


@dataclass(frozen=True)
class WeightedCells:
    """Some contracts' experience weighted by a premium principle, with its summary statistics.

    Each statistic is computed when it is first used. Weights are held as logs, so that exponential
    weights such as Esscher's cannot overflow.
    """

    cells: Cells
    principle: Principle

    @cached_property
    def v(self) -> pl.Series:
        """Return the principle's value v(x) of each cell's loss rate x, relative to any tariff."""
        if "tariff" in self.cells.frame:
            return apply_v(self.principle, self.cells.observed) / self.cells.frame["tariff"]
        return apply_v(self.principle, self.cells.x)

    @cached_property
    def log_b(self) -> pl.Series:
        """Return each cell's log weight: exposure times the principle's weight function h."""
        log_w = self.cells.w.log()
        if is_unweighted(self.principle):
            return log_w
        return log_w + log_weights(self.principle, self.cells.observed)

    @cached_property
    def _scaled(self) -> tuple[pl.Series, pl.Series]:
        """Return the cells' weights divided by a scale for each contract, and each scale's log."""
        if not is_unweighted(self.principle):
            return scale_within_contracts(self.cells, self.log_b)
        # With h = 1 the weights are the exposures. Skipping the logs saves 40% of a net fit.
        return self.cells.w, pl.Series(np.zeros(len(self.cells.groups)))

    @property
    def b(self) -> pl.Series:
        """Return each cell's weight, on a scale that is comparable only within its contract."""
        return self._scaled[0]

    @cached_property
    def log_m(self) -> pl.Series:
        """Return the log of the total weight of each contract's cells, or −∞ if that total is 0.

        Unlike the rescaled weights in `b`, these totals are comparable across contracts.
        """
        return self._scaled[1] + self._total_b.log()

    @cached_property
    def exposure(self) -> pl.Series:
        """Return each contract's total exposure W."""
        return self.cells.sum(self.cells.w)

    @cached_property
    def loss(self) -> pl.Series:
        """Return each contract's total loss."""
        return self.cells.groups.dot(self.cells.w, self.cells.x)

    @cached_property
    def weighted_cells(self) -> pl.Series:
        """Return the number of each contract's cells that have a weight above 0."""
        return self.cells.sum((self.log_b > -np.inf).cast(pl.Int32)).cast(pl.Int32)

    @cached_property
    def _total_b(self) -> pl.Series:
        return self.exposure if is_unweighted(self.principle) else self.cells.sum(self.b)

    def mean(self, per_cell: pl.Series) -> pl.Series:
        """Return each contract's weighted mean of `per_cell`, or NaN if its weights are all 0.

        A cell's weight is its exposure times the premium principle's weight function h.
        """
        return self.cells.groups.dot(self.b, per_cell) / self._total_b

    @cached_property
    def h_bar(self) -> pl.Series:
        """Return each contract's own experience: the premium principle applied to its history.

        This is the mean of the principle's value v(x) of each loss rate x, weighted by exposure
        times the principle's weight function h(x).
        """
        return self.mean(self.v)

    @cached_property
    def offsets(self) -> pl.Series:
        """Return each cell's value under the principle, less its contract's weighted mean value."""
        return self.v - self.cells.broadcast(self.h_bar)

    @cached_property
    def variance(self) -> pl.Series:
        """Return each contract's weighted variance of its cells' values under the principle.

        A cell's weight is its exposure times the principle's weight function h.
        """
        offsets = self.v.to_numpy() - self.cells.groups.repeat(self.h_bar.to_numpy())
        return self.mean(pl.Series(np.square(offsets, out=offsets)))

    @cached_property
    def least_v(self) -> pl.Series:
        """Return each contract's lowest cell value under the principle, or 0 if none is below 0."""
        return (-self.cells.max(-self.v)).clip(upper_bound=0)


def scale_within_contracts(cells: Cells, log_b: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Return each weight divided by its contract's largest, and the log of that largest weight.

    Weights on this scale cannot overflow, and cannot all underflow to 0.
    """
    log_scale = cells.max(log_b).clip(lower_bound=_LOWEST)
    return (log_b - cells.broadcast(log_scale)).exp(), log_scale
