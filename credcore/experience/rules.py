"""What was asked of the rows, and what that comes to once their periods are known."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, Protocol

import polars as pl

from credcore.experience.adjustments import Adjustments
from credcore.experience.periods import PeriodsFiled
from credcore.experience.restating import Restatement
from credcore.portfolio import Factor, Mask


class Timescale(Protocol):
    """How the periods, which are consecutive integers, lie in time and are named."""

    @property
    def per_year(self) -> int: ...
    def label(self, index: int) -> str: ...
    def span(self, period: int | str) -> Sequence[int]: ...
    def first_day(self, index: int) -> date: ...


@dataclass(frozen=True)
class Asked:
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
    factors: tuple[Factor, ...] = ()
    earned: bool = False


@dataclass(frozen=True)
class Rules:
    asked: Asked
    restatement: Restatement
    last_period: int

    @classmethod
    def settled(cls, asked: Asked, filed: PeriodsFiled, *, has_claims: bool) -> "Rules":
        scale, period = asked.timescale, asked.period
        if period is None:
            period = filed.next_period(zeros_count=asked.zeros_count)
        restatement = Restatement.placed(
            asked.adjustments, period, scale.span, scale.per_year, has_claims=has_claims
        )
        return cls(asked, restatement, filed.last_before(period, scale.label))

    def is_outside(self, period: pl.Series) -> Mask:
        """Later losses are expected only where the user named the pricing period."""
        outside = ~self.restatement.in_window(period)
        if self.asked.period is None:
            outside &= period.to_numpy() < self.restatement.pricing_period
        return outside
