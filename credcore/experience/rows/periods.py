"""Which periods have exposure and losses, and hence which period is to be priced."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Protocol

import numpy as np
import polars as pl

from credcore.errors import InputError
from credcore.findings import Finding
from credcore.portfolio import number

_LONGEST_GAP = 100
_EARLY_ROWS = 4000


class Timescale(Protocol):
    """The names and dates of the periods, which are numbered with consecutive integers."""

    @property
    def per_year(self) -> int:
        """The number of periods in a year."""

    def label(self, index: int) -> str:
        """Return a period's name."""

    def span(self, period: int | str) -> Sequence[int]:
        """Return the periods that a setting's year or period covers, such as four quarters."""

    def first_day(self, index: int) -> date:
        """Return the date on which a period begins."""


@dataclass(frozen=True)
class PeriodsFiled:
    """The periods that occur in the input rows.

    `exposed` periods have exposure above 0, `claimed` periods have a loss other than 0, and
    `reported` periods have a loss that is not blank.
    """

    exposed: frozenset[int] = frozenset()
    claimed: frozenset[int] = frozenset()
    reported: frozenset[int] = frozenset()
    last_start: int = 0
    """The ordinal of the latest policy's start date, or 0 if the rows have no start dates."""

    @classmethod
    def of(cls, rows: pl.DataFrame) -> "PeriodsFiled":
        """Collect the periods in which the rows have exposure or losses.

        The rows may also be individual claims, which have no exposure.
        """
        if "late" in rows:
            rows = rows.filter(~pl.col("late"))
        if rows.is_empty():
            return cls()
        period = rows["period"]
        every = distinct_periods(period)

        def having(name: str, test: Callable[[pl.Series], pl.Series]) -> frozenset[int]:
            # The first rows usually show every period, which saves 7% of a Bühlmann–Straub fit.
            early = period[:_EARLY_ROWS].filter(test(rows[name][:_EARLY_ROWS]))
            if distinct_periods(early) == every:
                return every
            return distinct_periods(period.filter(test(rows[name])))

        if "amount" in rows:
            return cls(claimed=having("amount", lambda amount: amount != 0), reported=every)
        exposed = having("exposure", lambda size: size > 0) if "exposure" in rows else every
        last_start = int(number(rows["starts"].max())) if "starts" in rows else 0
        if "loss" not in rows:
            return cls(exposed, last_start=last_start)
        reported = having("loss", pl.Series.is_not_null)
        return cls(exposed, having("loss", lambda loss: loss != 0), reported, last_start)

    @classmethod
    def merged(cls, parts: Iterable["PeriodsFiled"]) -> "PeriodsFiled":
        """Return the union of the periods of several batches of rows."""
        parts = list(parts)
        sets = zip(*((p.exposed, p.claimed, p.reported) for p in parts), strict=True)
        exposed, claimed, reported = (frozenset[int]().union(*periods) for periods in sets)
        return cls(exposed, claimed, reported, max(part.last_start for part in parts))

    def until(self, last: int) -> "PeriodsFiled":
        """Return a copy without the periods after `last`."""
        sets = (self.exposed, self.claimed, self.reported)
        exposed, claimed, reported = (frozenset(p for p in one if p <= last) for one in sets)
        return PeriodsFiled(exposed, claimed, reported, self.last_start)

    def next_period(self, *, zeros_count: bool = False) -> int:
        """Return the period after the last one that has both exposure and losses.

        A stray claim in a period with no exposure therefore does not change the period priced.
        """
        if not self.exposed:
            raise InputError("No row has an exposure above 0, so there is nothing to price.")
        known = self.exposed & (self.reported if zeros_count else self.claimed)
        if not known:
            raise InputError(
                "No period has both exposure and losses. Check the loss column, and that the "
                "claims and the exposures name their periods alike."
            )
        return max(known) + 1

    def last_before(self, period: int, label: Callable[[int], str]) -> int:
        """Return the last period with exposure before `period`, or raise `InputError`."""
        earlier = [p for p in self.exposed if p < period]
        if not earlier:
            first = f" The data starts in {label(min(self.exposed))}." if self.exposed else ""
            raise InputError(f"There is no experience before {label(period)} to price from.{first}")
        if period - max(earlier) > _LONGEST_GAP:
            raise InputError(
                f"Cannot price {label(period)} from experience that ends in {label(max(earlier))}. "
                "Name the period as the data does."
            )
        return max(earlier)

    def findings(
        self, used: tuple[int, ...], pricing_period: int, label: Callable[[int], str]
    ) -> list[Finding]:
        """Return warnings of a gap among the periods `used`, or after the last of them."""
        findings = []
        if pricing_period - used[-1] > 1:
            message = (
                f"The experience ends in {label(used[-1])}, but {label(pricing_period)} is being "
                "priced. Check that the latest data has arrived."
            )
            findings.append(Finding("warning", "stale-experience", message))
        if missing := sorted(set(range(used[0], min(used[-1], used[0] + 2000))) - set(used)):
            shown = ", ".join(map(label, missing[:5])) + (" and more" if missing[5:] else "")
            message = (
                f"No contract has experience in {shown}, though earlier and later periods do. "
                "Check for a missing file or a mistyped period."
            )
            findings.append(Finding("warning", "missing-period", message))
        return findings


def distinct_periods(period: pl.Series) -> frozenset[int]:
    """Return the distinct values of a column of periods."""
    if period.is_empty():
        return frozenset()
    numbers = period.to_numpy()
    first, last = int(numbers.min()), int(numbers.max())
    if last - first >= 32:
        return frozenset(period.unique().to_list())
    # Both shortcuts avoid hashing, which would add a third to a Bühlmann–Straub fit.
    if len(early := frozenset(numbers[:200].tolist())) == last - first + 1:
        return early
    bits = int(np.bitwise_or.reduce(np.uint32(1) << (numbers - first).view(np.uint32)))
    return frozenset(first + place for place in range(32) if bits >> place & 1)
