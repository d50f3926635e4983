"""The rows as they were known at a valuation date, for pricing and for backtests."""

from dataclasses import dataclass, field, replace
from functools import partial

import polars as pl

from credcore.errors import InputError
from credcore.experience.adjustments.development import Triangle
from credcore.experience.adjustments.trend import estimate_trend
from credcore.experience.cells.assembling import assemble
from credcore.experience.cells.rules import CellRules, earlier_cutoff
from credcore.experience.cells.sorting import positions_in, sort_by_cell
from credcore.experience.cells.tally import RowTally
from credcore.experience.rows.description import InputDescription
from credcore.experience.snapshots import ages
from credcore.experience.snapshots.histories import as_known
from credcore.experience.snapshots.linking import BucketLoaders, FrameStore, LinkedRows
from credcore.experience.snapshots.valuations import TWELFTHS
from credcore.portfolio import Bucket, Portfolio, map_tasks, number


def rows_known(
    bucket: BucketLoaders, cutoff: pl.Expr, rules: CellRules
) -> tuple[pl.DataFrame, pl.DataFrame | None, RowTally]:
    """Return the rows and claims of a subset of the contracts, as known at the valuation `cutoff`.

    The third result counts what was left out.
    """
    filed, tally = [load() for load in bucket if load], RowTally()
    known = [as_known(frame, cutoff, rules.restatement.pricing_period) for frame in filed]
    if "seen" in filed[-1]:
        amount = "amount" if len(filed) > 1 else "loss"
        tally["superseded"] = number(filed[-1][amount].sum()) - number(known[-1][amount].sum())
        known[-1] = ages.with_own_age(filed[-1], known[-1], cutoff, rules, tally)
        if rules.is_quote:
            ages.record_later_snapshots(filed[-1], known[-1], rules, tally)
            ages.check_valued_by_as_of(known[0], known[-1], rules, tally)
    return known[0], known[1] if len(known) > 1 else None, tally


def with_development(
    rules: CellRules, rows: LinkedRows, inputs: InputDescription
) -> tuple[CellRules, Triangle | None]:
    """Return `rules` with chain ladder factors added if the settings ask, and the loss triangle.

    The triangle is None if the losses have no valuation dates.
    """
    if rows.movements is None:
        return rules, None
    triangle, adjustments = Triangle.of(rows.movements, rules.cutoff), rules.options.adjustments
    if adjustments.uses_chain_ladder:
        periods = sorted(p for p in inputs.filed.exposed if p <= rules.last_period)
        development = triangle.to_ultimate(periods, adjustments.tail)
        ladder = triangle.factors_by_age(adjustments.tail)
        rules = rules.with_restatement(development=development, ladder=ladder)
    return rules, triangle


@dataclass(eq=False)
class BacktestBuckets:
    """For each period to backtest, the portfolio's data as known when that period was priced.

    The data is held in buckets (subsets of the contracts), which are built when first needed.
    Development and trend are estimated again from what was known at the time.
    """

    rows: LinkedRows
    store: FrameStore
    rules: CellRules
    inputs: InputDescription
    portfolio: Portfolio
    built: dict[int, tuple[Bucket, ...]] = field(default_factory=dict)

    def known_at(self, period: int) -> tuple[Bucket, ...]:
        """Return the buckets as known when `period` was priced, or none if it cannot be tested."""
        if period not in self.portfolio.periods[1:]:
            return ()
        if period not in self.built:
            try:
                self.built[period] = self._buckets(period, self._rules_then(period))
            except InputError as error:
                # The backtest leaves out a period whose cells cannot be built, and says why.
                unknown = partial(_raise_unavailable, str(error))
                self.built[period] = tuple(replace(b, load=unknown) for b in self.portfolio.buckets)
        return self.built[period]

    def _rules_then(self, period: int) -> CellRules:
        """Return the rules with the valuation, development and trend known as of `period`."""
        now = then = self.rules
        if self.rows.valuations:
            scale, priced = now.options.timescale, now.restatement.pricing_period
            priced = min(priced, now.last_period + 1)
            cutoff = earlier_cutoff(self.rows.valuations, now.cutoff, priced, period, scale)
            if cutoff < TWELFTHS * (period - 1):
                raise InputError(
                    f"No snapshot of {scale.label(period - 1)} had been taken by then."
                )
            then = replace(now, cutoff=cutoff, last_period=period - 1)
            then = with_development(then, self.rows, self.inputs)[0]
            earlier = then.restatement.development
            then = then.with_restatement(development=now.restatement.development | earlier)
        if now.options.adjustments.estimates_trend:
            buckets = self._buckets(period, then.for_trend_estimation())
            untrended = replace(self.portfolio, buckets=buckets)
            untrended = replace(untrended, cell_columns=untrended.cell_columns - {"excess"})
            then = then.with_restatement(trend=estimate_trend(untrended.before(period)).rate)
        return then

    def _buckets(self, period: int, then: CellRules) -> tuple[Bucket, ...]:
        """Build the data for backtesting `period`, in buckets (subsets of the contracts).

        Earlier periods have their losses as known when `period` was priced. `period` itself has its
        losses as known now.
        """
        cutoff = pl.when(pl.col("period") < period).then(then.cutoff).otherwise(self.rules.cutoff)
        ids = self.portfolio.given_by_bucket([self.portfolio.contracts["contract"]])
        task = partial(_bucket_then, self.store, then, cutoff)
        return tuple(map_tasks(task, self.rows.buckets, ids, executor=None))


def _bucket_then(
    store: FrameStore, rules: CellRules, cutoff: pl.Expr, bucket: BucketLoaders, ids: pl.DataFrame
) -> Bucket:
    """Build the cells of a subset of the contracts, as known at the past valuation `cutoff`.

    The contracts keep the numbers that they have in the current portfolio.
    """
    rows, claims, _ = rows_known(bucket, cutoff, rules)
    cells, _, summary = assemble(rows, claims, rules)
    then, now = summary.contracts["contract"], ids["contract"]
    if not then.equals(now):
        row = positions_in(then, now).gather(cells["row"])
        cells = sort_by_cell(cells.with_columns(row).drop_nulls("row"))
    return Bucket(store(cells), ids.height)


def _raise_unavailable(reason: str) -> pl.DataFrame:
    raise InputError(reason)
