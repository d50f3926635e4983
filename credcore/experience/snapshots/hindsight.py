"""The rows as they were known at some time: for the period priced, or for a backtest's."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import polars as pl

from credcore.errors import InputError
from credcore.experience.adjustments.development import Triangle
from credcore.experience.adjustments.trend import estimated_trend
from credcore.experience.cells.assembling import assemble
from credcore.experience.cells.rules import Rules, moved_back
from credcore.experience.cells.sorting import in_order, places
from credcore.experience.cells.tallying import Tally
from credcore.experience.rows.origin import InputDescription
from credcore.experience.snapshots import ages
from credcore.experience.snapshots.evaluations import TICKS
from credcore.experience.snapshots.histories import as_known
from credcore.experience.snapshots.tracing import Filed, Keep, Traced
from credcore.portfolio import Bucket, Portfolio, map_tasks, number


def rows_known(
    bucket: Filed, cutoff: pl.Expr, rules: Rules
) -> tuple[pl.DataFrame, pl.DataFrame | None, Tally]:
    """The rows and claims at `cutoff`, and a tally of the snapshots that do not count then."""
    filed, tally = [load() for load in bucket if load], Tally()
    known = [as_known(frame, cutoff, rules.restatement.pricing_period) for frame in filed]
    if "seen" in filed[-1]:
        amount = "amount" if len(filed) > 1 else "loss"
        tally["superseded"] = number(filed[-1][amount].sum()) - number(known[-1][amount].sum())
        known[-1] = ages.at_own_age(filed[-1], known[-1], cutoff, rules, tally)
        if rules.keeps_all:
            ages.note_left_out(filed[-1], known[-1], rules, tally)
            ages.refuse_unearned(known[0], known[-1], rules, tally)
    return known[0], known[1] if len(known) > 1 else None, tally


def developed(
    rules: Rules, rows: Traced, origin: InputDescription
) -> tuple[Rules, Triangle | None]:
    if rows.movements is None:
        return rules, None
    triangle, adjustments = Triangle.of(rows.movements, rules.cutoff), rules.asked.adjustments
    if adjustments.uses_chain_ladder:
        periods = sorted(p for p in origin.filed.exposed if p <= rules.last_period)
        development = triangle.to_ultimate(periods, adjustments.tail)
        rules = rules.restated(development=development, ladder=triangle.by_ticks(adjustments.tail))
    return rules, triangle


@dataclass(eq=False)
class KnownAt(Mapping[int, tuple[Bucket, ...]]):
    """A backtest's buckets, each built when it is first asked for."""

    rows: Traced
    keep: Keep
    rules: Rules
    origin: InputDescription
    portfolio: Portfolio
    built: dict[int, tuple[Bucket, ...]] = field(default_factory=dict)

    def __iter__(self) -> Iterator[int]:
        return iter(self.portfolio.periods[1:])

    def __len__(self) -> int:
        return len(self.portfolio.periods[1:])

    def __contains__(self, period: object) -> bool:
        return period in self.portfolio.periods[1:]

    def __getitem__(self, period: int) -> tuple[Bucket, ...]:
        if period not in self:
            raise KeyError(period)
        if period not in self.built:
            try:
                self.built[period] = self._buckets(period, self._rules_then(period))
            except InputError as error:
                # The backtest leaves out a period whose cells cannot be built, and says why.
                unknown = partial(_unknown, str(error))
                self.built[period] = tuple(replace(b, load=unknown) for b in self.portfolio.buckets)
        return self.built[period]

    def _rules_then(self, period: int) -> Rules:
        now = then = self.rules
        if self.rows.ticks:
            scale, priced = now.asked.timescale, now.restatement.pricing_period
            priced = min(priced, now.last_period + 1)
            cutoff = moved_back(self.rows.ticks, now.cutoff, priced, period, scale)
            if cutoff < TICKS * (period - 1):
                raise InputError(
                    f"No snapshot of {scale.label(period - 1)} had been taken by then."
                )
            then = replace(now, cutoff=cutoff, last_period=period - 1)
            then = developed(then, self.rows, self.origin)[0]
            earlier = then.restatement.development
            then = then.restated(development=now.restatement.development | earlier)
        if now.asked.adjustments.estimates_trend:
            untrended = replace(self.portfolio, buckets=self._buckets(period, then.untrended()))
            untrended = replace(untrended, cell_columns=untrended.cell_columns - {"excess"})
            then = then.restated(trend=estimated_trend(untrended.before(period)).rate)
        return then

    def _buckets(self, period: int, then: Rules) -> tuple[Bucket, ...]:
        cutoff = pl.when(pl.col("period") < period).then(then.cutoff).otherwise(self.rules.cutoff)
        ids = self.portfolio.given_by_bucket([self.portfolio.contracts["contract"]])
        task = partial(_bucket_then, self.keep, then, cutoff)
        return tuple(map_tasks(task, self.rows.buckets, ids, executor=None))


def _bucket_then(
    keep: Keep, rules: Rules, cutoff: pl.Expr, bucket: Filed, ids: pl.DataFrame
) -> Bucket:
    """Numbered as the contracts are today."""
    rows, claims, _ = rows_known(bucket, cutoff, rules)
    cells, _, summary = assemble(rows, claims, rules)
    then, now = summary.contracts["contract"], ids["contract"]
    if not then.equals(now):
        row = places(then, now).gather(cells["row"])
        cells = in_order(cells.with_columns(row).drop_nulls("row"))
    return Bucket(keep(cells), ids.height)


def _unknown(reason: str) -> pl.DataFrame:
    raise InputError(reason)
