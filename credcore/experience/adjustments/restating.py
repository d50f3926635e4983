"""The restatement of past losses and exposures to the level of the period being priced."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from credcore.experience.adjustments.settings import Adjustments
from credcore.experience.rows.periods import Timescale
from credcore.portfolio import Mask


@dataclass(frozen=True)
class Restatement:
    """The development, trend and on-level factors of each period, ready to apply to rows.

    Periods are numbered with consecutive integers. `spans` gives the periods covered by each key in
    the user's tables of factors. For example, the key 2024 may cover four quarters.
    """

    adjustments: Adjustments
    pricing_period: int
    development: dict[int, float]
    on_level: dict[int, float]
    trend: float
    periods_per_year: int
    spans: dict[int | str, Sequence[int]]
    last_known: int
    """The last period for which any loss is known."""
    ladder: dict[int, float] = field(default_factory=dict)
    """The chain ladder's factors to ultimate, keyed by age in twelfths of a period."""

    @classmethod
    def from_adjustments(
        cls, adjustments: Adjustments, pricing_period: int, timescale: Timescale, last_known: int
    ) -> "Restatement":
        """Build the restatement from the factors that the user gave. Nothing is estimated yet.

        If the user gave a factor both for a year and for one of its quarters, the quarter's own
        factor is used. In general, the factor for the shorter span wins.
        """
        given = adjustments.factors_given.values()
        spans = {key: timescale.span(key) for factors in given for key in factors}
        development, on_level = (_by_period(factors, spans) for factors in given)
        trend = 0.0 if isinstance(adjustments.trend, str) else adjustments.trend
        per_year = timescale.per_year
        return cls(
            adjustments, pricing_period, development, on_level, trend, per_year, spans, last_known
        )

    def in_window(self, periods: pl.Series) -> Mask:
        """Return a mask of the periods that count as experience.

        A period counts if it is before the period being priced, is already known, and is recent
        enough for the setting `window`, if that is set.
        """
        period, window = periods.to_numpy(), self.adjustments.window
        before = period < min(self.pricing_period, self.last_known + 1)
        return before & (period >= self.pricing_period - window) if window else before

    @property
    def changes_losses(self) -> bool:
        """Whether any development or trend is set."""
        return bool(self.adjustments.development or self.adjustments.trend)

    def level_loss(self, rows: pl.DataFrame, column: str) -> pl.Expr:
        """Return an expression for the losses in `column`, developed and then trended."""
        amount = pl.col(column)
        if self.development:
            amount *= _period_factor(self.development)
        if "own_age" in rows:
            amount *= pl.col("own_age")
        if self.trend:
            years = (self.pricing_period - pl.col("period")) / self.periods_per_year
            amount *= (1 + self.trend) ** years
        return amount

    def level_exposure(self, exposure: pl.Expr) -> pl.Expr:
        """Return the exposure multiplied by its period's on-level factor."""
        return exposure * _period_factor(self.on_level) if self.on_level else exposure

    @property
    def caps(self) -> bool:
        """Whether a claim cap is set."""
        return self.adjustments.claim_cap is not None


def _by_period(
    factors: dict[int | str, float], spans: dict[int | str, Sequence[int]]
) -> dict[int, float]:
    widest_first = sorted(factors, key=lambda key: -len(spans[key]))
    return {period: factors[key] for key in widest_first for period in spans[key]}


def _period_factor(by_period: dict[int, float]) -> pl.Expr:
    return pl.col("period").replace_strict(by_period, default=1.0, return_dtype=pl.Float64)
