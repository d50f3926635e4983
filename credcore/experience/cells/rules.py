"""The user's options for summing rows into cells, and the rules derived from them and the data."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from typing import Literal

import polars as pl

from credcore.errors import InputError
from credcore.experience.adjustments.restating import Restatement
from credcore.experience.adjustments.settings import Adjustments
from credcore.experience.rows.periods import PeriodsFiled, Timescale
from credcore.experience.snapshots.valuations import (
    NEVER,
    TWELFTHS,
    ValuationFormat,
    valuation_label,
)
from credcore.portfolio import Factor, Mask

EVERY_SNAPSHOT = NEVER - 1
"""The cutoff under which every snapshot counts, except those taken after `as_of`."""


@dataclass(frozen=True)
class ExperienceOptions:
    """The user's settings for summing input rows into one cell per contract and period.

    `period` is the period to price, if the user named one. `zeros_count` matters when all the
    losses of the last period are 0. If it is true, as in `fit`, that period is claim-free
    experience. If it is false, as in a run, that period gives the exposure to be renewed.
    """

    adjustments: Adjustments
    timescale: Timescale
    period: int | None
    zeros_count: bool
    blank_loss: Literal["zero", "unknown"] | None = None
    max_set_aside: float = 0.01
    exposure_is_premium: bool = False
    exposure_repeats: bool = False
    drop_negative_exposure: bool = False
    as_of: date | None = None
    factors: tuple[Factor, ...] = ()


@dataclass(frozen=True)
class Basis:
    """The periods and adjustments fitted to a portfolio, kept so that quotes are adjusted alike.

    `clocks` says how to read the valuation dates of the experience and of the claims. `cutoff` is
    the last valuation that was used, and `newest` is the last one in the data. The other fields are
    as in `Restatement` and `CellRules`. Stored runs use the field names as JSON keys.
    """

    pricing_period: int
    periods: tuple[int, ...]
    development: dict[int, float]
    trend: float
    excess_loads: dict[str, float] = field(default_factory=dict)
    factors: tuple[Factor, ...] = ()
    last_known: int = NEVER
    cutoff: int = EVERY_SNAPSHOT
    clocks: tuple[ValuationFormat | None, ...] = (None, None)
    newest: int = EVERY_SNAPSHOT
    ladder: dict[int, float] = field(default_factory=dict)
    in_force_on: int | None = None

    def to_json(self) -> str:
        """Return the portfolio's periods and adjustments as the JSON that is stored with a run."""
        return json.dumps(asdict(self), ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> "Basis":
        """Rebuild a portfolio's periods and adjustments from the JSON that is stored with a run."""
        stored = cls(**(values := json.loads(text)))
        return replace(
            stored,
            periods=tuple(stored.periods),
            development={int(period): factor for period, factor in stored.development.items()},
            ladder={int(age): factor for age, factor in stored.ladder.items()},
            factors=tuple(Factor(**factor) for factor in values["factors"]),
            clocks=tuple(ValuationFormat(**form) if form else None for form in values["clocks"]),
        )

    def restatement(self, adjustments: Adjustments, timescale: Timescale) -> Restatement:
        """Return the development, trend and on-level factors that the fitted portfolio used."""
        given = Restatement.from_adjustments(
            adjustments, self.pricing_period, timescale, self.last_known
        )
        return replace(given, development=self.development, ladder=self.ladder, trend=self.trend)


@dataclass(frozen=True)
class CellRules:
    """The user's options, plus the pricing period, valuation and factors derived from the data.

    `cutoff` is the last valuation of the losses that is used. Cover is renewed if it is in force on
    the day `in_force_on`, a date's ordinal. If `is_quote` is true, every contract is kept, even one
    with no experience. If a quote has later valuations than the fitted portfolio,
    `portfolio_cutoff` is that portfolio's `cutoff`.
    """

    options: ExperienceOptions
    restatement: Restatement
    last_period: int
    cutoff: int = EVERY_SNAPSHOT
    in_force_on: int | None = None
    is_quote: bool = False
    portfolio_cutoff: int | None = None

    @classmethod
    def from_data(
        cls, options: ExperienceOptions, filed: PeriodsFiled, valuations: Sequence[int] | None
    ) -> "CellRules":
        """Decide the pricing period, the last period of experience and the last valuation to use.

        `valuations` lists in order the times at which the losses were valued, or is None if the
        data has no valuation dates.
        """
        scale, period, cutoff = options.timescale, options.period, EVERY_SNAPSHOT
        last_known = NEVER if options.as_of is None else _period_of(options.as_of, filed, scale)
        if valuations is not None:
            if not valuations:
                raise InputError(f"No snapshot was taken by as_of, {options.as_of}.")
            cutoff, last_known = valuations[-1], min(last_known, valuations[-1] // TWELFTHS)
        if period is None or valuations:
            default = filed.until(last_known).next_period(zeros_count=options.zeros_count)
            period = default if period is None else period
            if valuations and period < default:
                cutoff = earlier_cutoff(valuations, cutoff, default, period, scale)
                last_known = cutoff // TWELFTHS
        restatement = Restatement.from_adjustments(options.adjustments, period, scale, last_known)
        last = filed.until(last_known).last_before(period, scale.label)
        # With no as_of, the extract is known only to be no older than its latest policy.
        day = options.as_of.toordinal() if options.as_of else filed.last_start or None
        return cls(options, restatement, last, cutoff, day)

    def elapsed(self, period: int) -> float:
        """Return the share of a period that has passed by the date `as_of`, or 1 if none is set."""
        if self.options.as_of is None:
            return 1.0
        opens, closes = map(self.options.timescale.first_day, (period, period + 1))
        return min(((self.options.as_of - opens).days + 1) / (closes - opens).days, 1.0)

    def with_restatement(self, **changes: object) -> "CellRules":
        """Return a copy with `changes` made to `restatement`, which holds development and trend."""
        return replace(self, restatement=replace(self.restatement, **changes))  # type: ignore[arg-type]

    def for_trend_estimation(self) -> "CellRules":
        """Return a copy of the rules that applies no trend and no claim cap.

        A cap would hide part of the trend that is to be estimated.
        """
        uncapped = self.options.adjustments.model_copy(update={"claim_cap": None})
        return self.with_restatement(adjustments=uncapped, trend=0.0)

    def is_outside(self, period: pl.Series) -> Mask:
        """Return a mask of the rows to leave out because their period is not used as experience.

        Rows of the pricing period or later are marked only if the user set the pricing period or
        the date `as_of`. Otherwise losses in those periods are unexpected, and a later step leaves
        them out with a warning.
        """
        outside = ~self.restatement.in_window(period)
        if self.options.period is None and self.options.as_of is None:
            outside &= period.to_numpy() < self.restatement.pricing_period
        return outside


def earlier_cutoff(
    valuations: Sequence[int], latest: int, priced: int, period: int, scale: Timescale
) -> int:
    """Return the last valuation that would have been available for pricing an earlier `period`.

    `latest` is the valuation available for pricing the period `priced`. The same gap between
    valuation and pricing is assumed for `period`.
    """
    cutoff = latest - TWELFTHS * (priced - period)
    if not any(TWELFTHS * (period - 1) <= valuation <= cutoff for valuation in valuations):
        cutoff = max(cutoff, TWELFTHS * period - 1)
    if valuations[0] > cutoff:
        raise InputError(
            f"No snapshot had been taken by {valuation_label(cutoff, scale)}, so no loss was "
            f"known when {scale.label(period)} was priced."
        )
    return max(valuation for valuation in valuations if valuation <= cutoff)


def _period_of(day: date, filed: PeriodsFiled, scale: Timescale) -> int:
    """Return the latest period in the data that had begun by `day`."""
    periods = filed.exposed | filed.reported
    if not (begun := [period for period in periods if scale.first_day(period) <= day]):
        raise InputError(f"as_of is {day}, which is before all of the experience.")
    return max(begun)
