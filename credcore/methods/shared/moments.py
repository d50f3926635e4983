"""Weighted means and deviations over contracts, guarded against overflow and rounding."""

from dataclasses import dataclass

import polars as pl

from credcore.portfolio import number

ROUNDING = 1e-14


@dataclass(frozen=True)
class Weights:
    """Weights of contracts, normalised to sum to 1."""

    shares: pl.Series

    @classmethod
    def from_logs(cls, logs: pl.Series) -> "Weights":
        """Return the normalised weights from their logs, without overflow."""
        relative = (logs - number(logs.max())).exp()
        return cls(relative / number(relative.sum()))

    def mean(self, y: pl.Series) -> float:
        """Return the weighted mean of y."""
        return number(self.shares.dot(y))

    def deviations(self, y: pl.Series) -> pl.Series:
        """Return y minus its weighted mean, exactly 0 if the values differ only by rounding."""
        # Subtracting the most heavily weighted value first keeps the mean exact if it dominates.
        heaviest = number(y[int(self.shares.arg_max() or 0)])
        offsets = y - heaviest
        offsets = offsets * (offsets.abs() > ROUNDING * abs(heaviest))
        return offsets - self.mean(offsets)


def zero_if_rounding(variance: pl.Series, level: pl.Series) -> pl.Series:
    """Return each variance, or 0 where it is only the rounding error of values near `level`."""
    squares = variance.to_numpy()
    return pl.Series(squares * (squares > (ROUNDING * level.to_numpy()) ** 2))
