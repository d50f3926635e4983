"""Bringing past losses and exposures to the level of the period being priced."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from credcore.errors import InputError
from credcore.experience.adjustments import Adjustments
from credcore.portfolio import Mask


@dataclass(frozen=True)
class Restatement:
    """`Adjustments` placed in time: periods are consecutive integers from here on."""

    adjustments: Adjustments
    pricing_period: int
    development: dict[int, float]
    on_level: dict[int, float]
    periods_per_year: int
    spans: dict[int | str, Sequence[int]]

    @classmethod
    def placed(
        cls,
        adjustments: Adjustments,
        pricing_period: int,
        span: Callable[[int | str], Sequence[int]],
        periods_per_year: int = 1,
        *,
        has_claims: bool,
    ) -> "Restatement":
        """`span` gives the periods that a factor's key names. The narrower of two keys wins."""
        if adjustments.claim_cap is not None and not has_claims:
            raise InputError(
                "claim_cap needs claim-level data: a period's total does not show its single "
                "claims. Give the claims, one a row, beside the experience."
            )
        spans = {key: span(key) for key in (*adjustments.development, *adjustments.on_level)}
        development, on_level = (
            {
                period: factors[key]
                for key in sorted(factors, key=lambda key: -len(spans[key]))
                for period in spans[key]
            }
            for factors in (adjustments.development, adjustments.on_level)
        )
        return cls(adjustments, pricing_period, development, on_level, periods_per_year, spans)

    def in_window(self, periods: pl.Series) -> Mask:
        period, window = periods.to_numpy(), self.adjustments.window
        before = period < self.pricing_period
        return before & (period >= self.pricing_period - window) if window else before

    @property
    def changes_losses(self) -> bool:
        return bool(self.development or self.adjustments.trend)

    def level_loss(self, amount: pl.Expr) -> pl.Expr:
        """Developed, then trended."""
        if self.development:
            amount *= _factor(self.development)
        if self.adjustments.trend:
            years = (self.pricing_period - pl.col("period")) / self.periods_per_year
            amount *= (1 + self.adjustments.trend) ** years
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
