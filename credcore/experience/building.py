"""From buckets of rows to a portfolio: the one path that `fit`, a run and a quote all take."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from credcore.errors import InputError
from credcore.experience.adjustments.development import (
    Triangle,
    developed_findings,
    undeveloped_findings,
)
from credcore.experience.adjustments.trend import Trend, counted_twice, estimated_trend
from credcore.experience.cells.assembling import Summary, assemble
from credcore.experience.cells.renewal import with_segment
from credcore.experience.cells.rules import EVERY_SNAPSHOT, Basis, ExperienceOptions, Rules
from credcore.experience.cells.tallying import Tally
from credcore.experience.checks import auditing
from credcore.experience.checks.refusing import refuse_unfit_settings
from credcore.experience.rows.origin import InputDescription
from credcore.experience.snapshots.evaluations import tick_name
from credcore.experience.snapshots.hindsight import KnownAt, developed, rows_known
from credcore.experience.snapshots.tracing import Filed, Keep, Load, Traced, newest_tick, traced
from credcore.findings import Finding
from credcore.portfolio import Bucket, Portfolio, map_tasks, stacked


@dataclass(frozen=True)
class Experience:
    """A portfolio, each bucket's claims if any, and where the losses that are not in it went."""

    portfolio: Portfolio
    claims: tuple[Load, ...]
    set_aside: pl.DataFrame
    outside_window: float
    superseded: float
    cells: int
    findings: tuple[Finding, ...]
    basis: Basis
    triangle: Triangle | None = None
    trend: Trend | None = None


def experience_from(
    buckets: Sequence[Filed],
    keep: Keep,
    asked: ExperienceOptions,
    origin: InputDescription,
    executor: Executor | None,
) -> Experience:
    refuse_unfit_settings(asked, origin)
    rows = traced(buckets, keep, asked, origin, executor)
    rules, triangle = developed(Rules.settled(asked, origin.filed, rows.ticks), rows, origin)
    trend = None
    if asked.adjustments.estimates_trend:
        untrended = _built(rows, keep, rules.untrended(), origin, executor)
        trend = estimated_trend(replace(untrended.portfolio, executor=executor))
        rules = rules.restated(trend=trend.rate)
    built = _built(rows, keep, rules, origin, executor)
    portfolio = built.portfolio
    if triangle or trend:
        portfolio = replace(portfolio, known_at=KnownAt(rows, keep, rules, origin, portfolio))
    findings = [*_snapshot_findings(rules, rows, triangle, portfolio.periods)]
    findings += [trend.finding()] if trend else counted_twice(portfolio, rules.restatement.trend)
    kinds = {finding.kind for finding in findings}
    findings = [*(finding for finding in built.findings if finding.kind not in kinds), *findings]
    return replace(
        built, portfolio=portfolio, findings=tuple(findings), triangle=triangle, trend=trend
    )


def experience_on(
    basis: Basis,
    buckets: Sequence[Filed],
    keep: Keep,
    asked: ExperienceOptions,
    origin: InputDescription,
) -> Experience:
    """Other contracts' rows, treated as those that gave `basis` were. Nothing is estimated."""
    asked = replace(asked, period=basis.pricing_period, factors=basis.factors)
    restatement = basis.restatement(asked.adjustments, asked.timescale)
    rules = Rules(
        asked, restatement, basis.periods[-1], basis.cutoff, basis.in_force_on, keeps_all=True
    )
    # Snapshots that the fit left out stay out, unless the quote has newer ones than the fit had.
    if (newest_tick(basis.clocks, asked, origin) or 0) > basis.newest:
        rules = replace(rules, cutoff=EVERY_SNAPSHOT, valued=basis.cutoff)
        asked = replace(asked, as_of=None)
    rows = traced(buckets, keep, asked, origin, None, basis.clocks)
    built = _built(rows, keep, rules, origin, None)
    portfolio = replace(built.portfolio, periods=basis.periods, given_loads=basis.excess_loads)
    if "manual_rate" in portfolio.contracts:
        for contract in portfolio.contracts.filter(pl.col("manual_rate").is_null())["contract"]:
            raise InputError(f"Contract {contract} has no manual rate above 0 to quote from.")
    return replace(built, portfolio=portfolio, basis=basis)


def _built(
    rows: Traced, keep: Keep, rules: Rules, origin: InputDescription, executor: Executor | None
) -> Experience:
    done = map_tasks(partial(_assembled, rules, keep), rows.buckets, executor=executor)
    cells, claims, summaries = zip(*done, strict=True)
    tally = Tally.merged([rows.tally, *(summary.tally for summary in summaries)])
    restatement = rules.restatement
    portfolio = Portfolio(
        with_segment(stacked([summary.contracts for summary in summaries])),
        tuple(Bucket(load, s.contracts.height) for load, s in zip(cells, summaries, strict=True)),
        periods=tuple(sorted(frozenset().union(*(s.periods for s in summaries)))),
        pricing_period=restatement.pricing_period,
        cell_columns=summaries[0].cell_columns,
        decay=restatement.adjustments.decay,
        factors=rules.asked.factors,
        periods_per_year=restatement.periods_per_year,
    )
    set_aside, findings = auditing.audit(portfolio, summaries, tally, rules, origin)
    basis = Basis(
        restatement.pricing_period,
        portfolio.periods,
        restatement.development,
        restatement.trend,
        {} if rules.keeps_all else portfolio.excess_loads,
        portfolio.factors,
        restatement.last_known,
        rules.cutoff,
        rows.clocks,
        newest_tick(rows.clocks, rules.asked, origin) or EVERY_SNAPSHOT,
        restatement.ladder,
        rules.in_force_on,
    )
    totals = tally["outside_window"], tally["superseded"], int(tally["cells"])
    return Experience(portfolio, tuple(filter(None, claims)), set_aside, *totals, findings, basis)


def _assembled(rules: Rules, keep: Keep, bucket: Filed) -> tuple[Load, Load | None, Summary]:
    rows, claims, tally = rows_known(bucket, pl.lit(rules.cutoff), rules)
    cells, matched, summary = assemble(rows, claims, rules)
    summary = replace(summary, tally=Tally.merged([summary.tally, tally]))
    return keep(cells), None if matched is None else keep(matched), summary


def _snapshot_findings(
    rules: Rules, rows: Traced, triangle: Triangle | None, periods: Sequence[int]
) -> Iterator[Finding]:
    if triangle is None or not rows.ticks:
        return
    adjustments = rules.asked.adjustments
    message = f"The losses are those known at {tick_name(rules.cutoff, rules.asked.timescale)}."
    if rules.cutoff < rows.ticks[-1]:
        message += " Later snapshots were left out, because an earlier period is being priced."
    yield Finding("note", "latest-snapshots", message)
    if adjustments.uses_chain_ladder:
        yield from developed_findings(triangle, periods, adjustments.tail)
    elif not adjustments.development:
        yield from undeveloped_findings(triangle, periods)
