"""Bringing past losses and exposures to the level of the period being priced."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from credcore.experience.adjustments.settings import Adjustments
from credcore.experience.rows.periods import Timescale
from credcore.portfolio import Mask


@dataclass(frozen=True)
class Restatement:
    """`Adjustments` placed in time: periods are consecutive integers from here on."""

    adjustments: Adjustments
    pricing_period: int
    development: dict[int, float]
    on_level: dict[int, float]
    trend: float
    periods_per_year: int
    spans: dict[int | str, Sequence[int]]
    last_known: int
    """The last period of which any loss is known."""
    ladder: dict[int, float] = field(default_factory=dict)
    """The chain ladder's factors to ultimate, by the ticks since a period began."""

    @classmethod
    def placed(
        cls, adjustments: Adjustments, pricing_period: int, timescale: Timescale, last_known: int
    ) -> "Restatement":
        """With what was given, and nothing yet estimated. The narrower of two keys wins."""
        given = adjustments.factors_given.values()
        spans = {key: timescale.span(key) for factors in given for key in factors}
        development, on_level = (
            {
                period: factors[key]
                for key in sorted(factors, key=lambda key: -len(spans[key]))
                for period in spans[key]
            }
            for factors in given
        )
        trend = 0.0 if isinstance(adjustments.trend, str) else adjustments.trend
        per_year = timescale.per_year
        return cls(
            adjustments, pricing_period, development, on_level, trend, per_year, spans, last_known
        )

    def in_window(self, periods: pl.Series) -> Mask:
        period, window = periods.to_numpy(), self.adjustments.window
        before = period < min(self.pricing_period, self.last_known + 1)
        return before & (period >= self.pricing_period - window) if window else before

    @property
    def changes_losses(self) -> bool:
        return bool(self.adjustments.development or self.adjustments.trend)

    def level_loss(self, rows: pl.DataFrame, column: str) -> pl.Expr:
        """Developed, then trended."""
        amount = pl.col(column)
        if self.development:
            amount *= _factor(self.development)
        if "own_age" in rows:
            amount *= pl.col("own_age")
        if self.trend:
            years = (self.pricing_period - pl.col("period")) / self.periods_per_year
            amount *= (1 + self.trend) ** years
        return amount

    def level_exposure(self, exposure: pl.Expr) -> pl.Expr:
        return exposure * _factor(self.on_level) if self.on_level else exposure

    def cap(self, claim: pl.Expr) -> pl.Expr:
        return claim.clip(upper_bound=self.adjustments.claim_cap) if self.caps else claim

    @property
    def caps(self) -> bool:
        return self.adjustments.claim_cap is not None


def _factor(by_period: dict[int, float]) -> pl.Expr:
    return pl.col("period").replace_strict(by_period, default=1.0, return_dtype=pl.Float64)
