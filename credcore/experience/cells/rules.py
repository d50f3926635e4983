"""What was asked of the rows, and what that comes to once their periods are known."""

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
from credcore.experience.snapshots.evaluations import NEVER, TICKS, Clock, tick_name
from credcore.portfolio import Factor, Mask

EVERY_SNAPSHOT = NEVER - 1


@dataclass(frozen=True)
class ExperienceOptions:
    """`period` is the one to price, if the user named it.

    `zeros_count` is the one difference between `fit` and a run: whether a last period with only
    losses of 0 is experience, as in a frame, or renewal exposure, as in a file.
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
    """All that a portfolio's own data decided, so that other rows can be treated alike.

    `clocks` read the evaluations of the experience and of the claims. Snapshots counted up to the
    tick `cutoff`, and were on file up to `newest`.
    """

    pricing_period: int
    periods: tuple[int, ...]
    development: dict[int, float]
    trend: float
    excess_loads: dict[str, float] = field(default_factory=dict)
    factors: tuple[Factor, ...] = ()
    last_known: int = NEVER
    cutoff: int = EVERY_SNAPSHOT
    clocks: tuple[Clock | None, ...] = (None, None)
    newest: int = EVERY_SNAPSHOT
    ladder: dict[int, float] = field(default_factory=dict)
    in_force_on: int | None = None

    def to_json(self) -> str:
        return json.dumps(asdict(self), ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> "Basis":
        stored = cls(**(values := json.loads(text)))
        return replace(
            stored,
            periods=tuple(stored.periods),
            development={int(period): factor for period, factor in stored.development.items()},
            ladder={int(age): factor for age, factor in stored.ladder.items()},
            factors=tuple(Factor(**factor) for factor in values["factors"]),
            clocks=tuple(Clock(**clock) if clock else None for clock in values["clocks"]),
        )

    def restatement(self, adjustments: Adjustments, timescale: Timescale) -> Restatement:
        placed = Restatement.placed(adjustments, self.pricing_period, timescale, self.last_known)
        return replace(placed, development=self.development, ladder=self.ladder, trend=self.trend)


@dataclass(frozen=True)
class Rules:
    """Snapshots count up to the tick `cutoff`. A quote `keeps_all` its contracts.

    Cover that runs on the day number `in_force_on` renews. A quote whose snapshots are newer than
    its book's has the book's cutoff in `valued`.
    """

    asked: ExperienceOptions
    restatement: Restatement
    last_period: int
    cutoff: int = EVERY_SNAPSHOT
    in_force_on: int | None = None
    keeps_all: bool = False
    valued: int | None = None

    @classmethod
    def settled(
        cls, asked: ExperienceOptions, filed: PeriodsFiled, ticks: Sequence[int] | None
    ) -> "Rules":
        """`ticks` are those of the losses' snapshots, in order, if they are snapshots."""
        scale, period, cutoff = asked.timescale, asked.period, EVERY_SNAPSHOT
        last_known = NEVER if asked.as_of is None else _period_of(asked.as_of, filed, scale)
        if ticks is not None:
            if not ticks:
                raise InputError(f"No snapshot was taken by as_of, {asked.as_of}.")
            cutoff, last_known = ticks[-1], min(last_known, ticks[-1] // TICKS)
        if period is None or ticks:
            default = filed.until(last_known).next_period(zeros_count=asked.zeros_count)
            period = default if period is None else period
            if ticks and period < default:
                cutoff = moved_back(ticks, cutoff, default, period, scale)
                last_known = cutoff // TICKS
        restatement = Restatement.placed(asked.adjustments, period, scale, last_known)
        last = filed.until(last_known).last_before(period, scale.label)
        # With no as_of, the extract is known only to be no older than its latest policy.
        day = asked.as_of.toordinal() if asked.as_of else filed.last_start or None
        return cls(asked, restatement, last, cutoff, day)

    def elapsed(self, period: int) -> float:
        """The share of a period that is over at `as_of`."""
        if self.asked.as_of is None:
            return 1.0
        opens, closes = map(self.asked.timescale.first_day, (period, period + 1))
        return min(((self.asked.as_of - opens).days + 1) / (closes - opens).days, 1.0)

    def restated(self, **changes: object) -> "Rules":
        return replace(self, restatement=replace(self.restatement, **changes))  # type: ignore[arg-type]

    def untrended(self) -> "Rules":
        """Uncapped too, since a cap on untrended claims would hide part of the trend."""
        uncapped = self.asked.adjustments.model_copy(update={"claim_cap": None})
        return self.restated(adjustments=uncapped, trend=0.0)

    def is_outside(self, period: pl.Series) -> Mask:
        """Later losses are expected only where the user named the pricing period, or a last day."""
        outside = ~self.restatement.in_window(period)
        if self.asked.period is None and self.asked.as_of is None:
            outside &= period.to_numpy() < self.restatement.pricing_period
        return outside


def moved_back(
    ticks: Sequence[int], latest: int, priced: int, period: int, scale: Timescale
) -> int:
    """The last snapshot known when `period` was priced, if `latest` was known for `priced`."""
    cutoff = latest - TICKS * (priced - period)
    if not any(TICKS * (period - 1) <= tick <= cutoff for tick in ticks):
        cutoff = max(cutoff, TICKS * period - 1)
    if ticks[0] > cutoff:
        raise InputError(
            f"No snapshot had been taken by {tick_name(cutoff, scale)}, so no loss was known when "
            f"{scale.label(period)} was priced."
        )
    return max(tick for tick in ticks if tick <= cutoff)


def _period_of(day: date, filed: PeriodsFiled, scale: Timescale) -> int:
    periods = filed.exposed | filed.reported
    if not (begun := [period for period in periods if scale.first_day(period) <= day]):
        raise InputError(f"as_of is {day}, which is before all of the experience.")
    return max(begun)
