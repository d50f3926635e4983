"""The steps that turn input rows into a portfolio, shared by `fit`, runs and quotes.

The rows arrive in buckets. Each bucket holds all the rows of a subset of the contracts.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from credcore.errors import InputError
from credcore.experience.adjustments import development
from credcore.experience.adjustments.development import Triangle
from credcore.experience.adjustments.trend import Trend, double_trend_findings, estimate_trend
from credcore.experience.cells.assembling import BucketSummary, assemble
from credcore.experience.cells.renewal import with_segment
from credcore.experience.cells.rules import EVERY_SNAPSHOT, Basis, CellRules, ExperienceOptions
from credcore.experience.cells.tally import RowTally
from credcore.experience.checks import portfolio_checks
from credcore.experience.checks.validation import check_settings_fit_data
from credcore.experience.rows.description import InputDescription
from credcore.experience.snapshots import linking
from credcore.experience.snapshots.as_known import BacktestBuckets, rows_known, with_development
from credcore.experience.snapshots.linking import BucketLoaders, FrameLoader, FrameStore, LinkedRows
from credcore.experience.snapshots.valuations import valuation_label
from credcore.findings import Finding
from credcore.portfolio import Bucket, Portfolio, map_tasks


@dataclass(frozen=True)
class Experience:
    """A portfolio's losses and exposures, with an account of the losses that were left out.

    `claims` loads any individual claims, for one bucket (a subset of the contracts) at a time.
    `set_aside` lists the losses with no exposure or no policy row. `outside_window` is the total
    loss in periods that were not used, and `superseded` is the total in valuations other than the
    one used.
    """

    portfolio: Portfolio
    claims: tuple[FrameLoader, ...]
    set_aside: pl.DataFrame
    outside_window: float
    superseded: float
    cells: int
    findings: tuple[Finding, ...]
    basis: Basis
    triangle: Triangle | None = None
    trend: Trend | None = None


def build_experience(
    buckets: Sequence[BucketLoaders],
    store: FrameStore,
    options: ExperienceOptions,
    inputs: InputDescription,
    executor: Executor | None,
) -> Experience:
    """Build a portfolio's experience from its rows, estimating development and trend if set."""
    check_settings_fit_data(options, inputs)
    rows = linking.link_rows(buckets, store, options, inputs, executor)
    rules = CellRules.from_data(options, inputs.filed, rows.valuations)
    rules, triangle = with_development(rules, rows, inputs)
    trend = None
    if options.adjustments.estimates_trend:
        untrended = _build_portfolio(rows, store, rules.for_trend_estimation(), inputs, executor)
        trend = estimate_trend(replace(untrended.portfolio, executor=executor))
        rules = rules.with_restatement(trend=trend.rate)
    built = _build_portfolio(rows, store, rules, inputs, executor)
    portfolio = built.portfolio
    if triangle or trend:
        known_at = BacktestBuckets(rows, store, rules, inputs, portfolio).known_at
        portfolio = replace(portfolio, known_at=known_at)
    findings = [*_snapshot_findings(rules, rows, triangle, portfolio.periods)]
    stated = rules.restatement.trend
    findings += [trend.finding()] if trend else double_trend_findings(portfolio, stated)
    kinds = {finding.kind for finding in findings}
    findings = [*(finding for finding in built.findings if finding.kind not in kinds), *findings]
    return replace(
        built, portfolio=portfolio, findings=tuple(findings), triangle=triangle, trend=trend
    )


def quote_experience(
    basis: Basis,
    buckets: Sequence[BucketLoaders],
    store: FrameStore,
    options: ExperienceOptions,
    inputs: InputDescription,
) -> Experience:
    """Build the experience of contracts to be quoted, adjusted as the fitted portfolio was.

    Nothing is estimated. Development, trend and the loads for losses above the claim cap all come
    from `basis`, which records the fitted portfolio's adjustments.
    """
    options = replace(options, period=basis.pricing_period, factors=basis.factors)
    restatement = basis.restatement(options.adjustments, options.timescale)
    rules = CellRules(
        options, restatement, basis.periods[-1], basis.cutoff, basis.in_force_on, is_quote=True
    )
    # Snapshots that the fit left out stay out, unless the quote has newer ones than the fit had.
    if (linking.newest_valuation(basis.clocks, options, inputs) or 0) > basis.newest:
        rules = replace(rules, cutoff=EVERY_SNAPSHOT, portfolio_cutoff=basis.cutoff)
        options = replace(options, as_of=None)
    rows = linking.link_rows(buckets, store, options, inputs, None, basis.clocks)
    built = _build_portfolio(rows, store, rules, inputs, None)
    portfolio = replace(built.portfolio, periods=basis.periods, given_loads=basis.excess_loads)
    if "manual_rate" in portfolio.contracts:
        for contract in portfolio.contracts.filter(pl.col("manual_rate").is_null())["contract"]:
            raise InputError(f"Contract {contract} has no manual rate above 0 to quote from.")
    return replace(built, portfolio=portfolio, basis=basis)


def _build_portfolio(
    rows: LinkedRows,
    store: FrameStore,
    rules: CellRules,
    inputs: InputDescription,
    executor: Executor | None,
) -> Experience:
    """Sum the rows by contract and period, combine them into a portfolio, and check it.

    The rows are summed one bucket (a subset of the contracts) at a time.
    """
    done = map_tasks(partial(_build_bucket, rules, store), rows.buckets, executor=executor)
    cells, claims, summaries = zip(*done, strict=True)
    tally = RowTally.merged([rows.tally, *(summary.tally for summary in summaries)])
    restatement = rules.restatement
    portfolio = Portfolio(
        with_segment(pl.concat([summary.contracts for summary in summaries], rechunk=True)),
        tuple(Bucket(load, s.contracts.height) for load, s in zip(cells, summaries, strict=True)),
        periods=tuple(sorted(frozenset().union(*(s.periods for s in summaries)))),
        pricing_period=restatement.pricing_period,
        cell_columns=summaries[0].cell_columns,
        decay=restatement.adjustments.decay,
        factors=rules.options.factors,
        periods_per_year=restatement.periods_per_year,
    )
    set_aside, findings = portfolio_checks.audit(portfolio, summaries, tally, rules, inputs)
    basis = Basis(
        restatement.pricing_period,
        portfolio.periods,
        restatement.development,
        restatement.trend,
        {} if rules.is_quote else portfolio.excess_loads,
        portfolio.factors,
        restatement.last_known,
        rules.cutoff,
        rows.formats,
        linking.newest_valuation(rows.formats, rules.options, inputs) or EVERY_SNAPSHOT,
        restatement.ladder,
        rules.in_force_on,
    )
    totals = tally["outside_window"], tally["superseded"], int(tally["cells"])
    return Experience(portfolio, tuple(filter(None, claims)), set_aside, *totals, findings, basis)


def _build_bucket(
    rules: CellRules, store: FrameStore, bucket: BucketLoaders
) -> tuple[FrameLoader, FrameLoader | None, BucketSummary]:
    """Build and store the cells and claims of one bucket (a subset of the contracts).

    The result is a function that loads the cells, one that loads any claims, and a summary.
    """
    rows, claims, tally = rows_known(bucket, pl.lit(rules.cutoff), rules)
    cells, matched, summary = assemble(rows, claims, rules)
    summary = replace(summary, tally=RowTally.merged([summary.tally, tally]))
    return store(cells), None if matched is None else store(matched), summary


def _snapshot_findings(
    rules: CellRules, rows: LinkedRows, triangle: Triangle | None, periods: Sequence[int]
) -> Iterator[Finding]:
    """Yield the findings on which valuation was used, and on the losses' development."""
    if triangle is None or not rows.valuations:
        return
    adjustments = rules.options.adjustments
    when = valuation_label(rules.cutoff, rules.options.timescale)
    message = f"The losses are those known at {when}."
    if rules.cutoff < rows.valuations[-1]:
        message += " Later snapshots were left out, because an earlier period is being priced."
    yield Finding("note", "latest-snapshots", message)
    if adjustments.uses_chain_ladder:
        yield from development.developed_findings(triangle, periods, adjustments.tail)
    elif not adjustments.development:
        yield from development.undeveloped_findings(triangle, periods)
