"""Cells under a principle: the weights b = w·h(x), kept in logs, and each contract's H̄."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from credcore.portfolio import Cells, cached_property, exp, log
from credcore.principles.families import Principle, is_plain, is_unweighted, log_weights, values

_LOWEST = float(np.finfo(np.float64).min)


@dataclass(frozen=True)
class WeightedCells:
    """Each quantity is worked out when a method first asks for it, and then shared."""

    cells: Cells
    principle: Principle

    @cached_property
    def v(self) -> pl.Series:
        if "tariff" in self.cells.frame:
            return values(self.principle, self.cells.observed) / self.cells.frame["tariff"]
        return values(self.principle, self.cells.x)

    @cached_property
    def log_b(self) -> pl.Series:
        log_w = log(self.cells.w)
        if is_unweighted(self.principle):
            return log_w
        return log_w + log_weights(self.principle, self.cells.observed)

    @cached_property
    def _scaled(self) -> tuple[pl.Series, pl.Series]:
        if is_unweighted(self.principle):
            return self.cells.w, pl.Series(np.zeros(len(self.cells.groups)))
        return scale_within_contracts(self.cells, self.log_b)

    @property
    def b(self) -> pl.Series:
        """The weights, on a scale of each contract's own."""
        return self._scaled[0]

    @cached_property
    def log_m(self) -> pl.Series:
        """log M_i, on the one scale of the portfolio; −∞ where H̄ is undefined."""
        return self._scaled[1] + log(self._total_b)

    @cached_property
    def exposure(self) -> pl.Series:
        return self.cells.sum(self.cells.w)

    @cached_property
    def loss(self) -> pl.Series:
        return self.cells.groups.dot(self.cells.w, self.cells.x)

    @cached_property
    def weighted_cells(self) -> pl.Series:
        """How many of each contract's cells have b > 0."""
        if self.log_b.to_numpy().min() > -np.inf:
            return pl.Series(self.cells.groups.lengths.astype(np.int32))
        return self.cells.sum((self.log_b > -np.inf).cast(pl.Int32)).cast(pl.Int32)

    @cached_property
    def _total_b(self) -> pl.Series:
        return self.exposure if is_unweighted(self.principle) else self.cells.sum(self.b)

    def mean(self, per_cell: pl.Series) -> pl.Series:
        """Each contract's b-weighted mean; NaN where it has no weight."""
        return self.cells.groups.dot(self.b, per_cell) / self._total_b

    @cached_property
    def h_bar(self) -> pl.Series:
        if is_unweighted(self.principle) and is_plain(self.principle):
            return self.loss / self.exposure
        return self.mean(self.v)

    @cached_property
    def offsets(self) -> pl.Series:
        """v − H̄ for each cell."""
        return self.v - self.cells.spread(self.h_bar)

    @cached_property
    def variance(self) -> pl.Series:
        """The b-weighted mean of (v − H̄)²."""
        columns = (column.to_numpy() for column in (self.b, self.v, self.h_bar))
        return pl.Series(self.cells.groups.scatter(*columns)) / self._total_b

    @cached_property
    def least_v(self) -> pl.Series:
        """Each contract's lowest v, or 0 if that is lower."""
        if self.v.to_numpy().min() >= 0:
            return pl.Series(np.zeros(len(self.cells.groups)))
        return (-self.cells.max(-self.v)).clip(upper_bound=0)


def scale_within_contracts(cells: Cells, log_b: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Weights over each contract's largest, which can neither overflow nor all underflow."""
    log_scale = pl.Series(np.maximum(cells.max(log_b).to_numpy(), _LOWEST))
    return exp(log_b - cells.spread(log_scale)), log_scale
