"""Weighted means and covariances over contracts, with the weights given in logs."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from credcore.portfolio import exp, kept, number

ROUNDING = 1e-14


@dataclass(frozen=True)
class Weights:
    """Shares that sum to 1."""

    shares: pl.Series

    @classmethod
    def from_logs(cls, logs: pl.Series) -> "Weights":
        relative = exp(logs - number(logs.max()))
        return cls(relative / number(relative.sum()))

    def mean(self, y: pl.Series) -> float:
        return number(self.shares.dot(y))

    def deviations(self, y: pl.Series) -> pl.Series:
        """y less its mean, and exactly 0 where the values differ only by rounding."""
        # Measured from the heaviest value, the mean is exact even if that one has all the weight.
        heaviest = number(y[int(self.shares.arg_max() or 0)])
        offsets = y - heaviest
        offsets = kept(offsets, np.abs(offsets.to_numpy()) > ROUNDING * abs(heaviest))
        return offsets - self.mean(offsets)


def precise(sum_of_squares: pl.Series, level: pl.Series) -> pl.Series:
    """A variance, or 0 where it is no more than the rounding of values near `level`."""
    return kept(sum_of_squares, sum_of_squares.to_numpy() > (ROUNDING * level.to_numpy()) ** 2)
