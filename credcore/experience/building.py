"""From buckets of rows to a portfolio: the one path that `fit`, a run and a quote all take."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial

import polars as pl

from credcore.errors import InputError
from credcore.experience import auditing
from credcore.experience.assembling import Summary, assemble
from credcore.experience.development import Triangle, developed_findings, undeveloped_findings
from credcore.experience.evaluations import TICKS, tick_name
from credcore.experience.histories import as_known
from credcore.experience.origin import Origin
from credcore.experience.refusing import refuse_unfit_settings
from credcore.experience.rules import EVERY_SNAPSHOT, Asked, Basis, Rules, moved_back
from credcore.experience.sorting import in_order, places
from credcore.experience.tallying import Tally
from credcore.experience.tracing import Filed, Keep, Load, Traced, traced
from credcore.experience.trend import Trend, estimated_trend
from credcore.findings import Finding
from credcore.portfolio import Bucket, Portfolio, map_tasks, number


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
    buckets: Sequence[Filed], keep: Keep, asked: Asked, origin: Origin, executor: Executor | None
) -> Experience:
    refuse_unfit_settings(asked, origin)
    rows = traced(buckets, keep, asked, origin, executor)
    rules, triangle = _developed(Rules.settled(asked, origin.filed, rows.ticks), rows, origin)
    trend = None
    if asked.adjustments.estimates_trend:
        untrended = _built(rows, keep, _untrended(rules), origin, executor)
        trend = estimated_trend(replace(untrended.portfolio, executor=executor))
        rules = rules.restated(trend=trend.rate)
    built = _built(rows, keep, rules, origin, executor)
    portfolio = built.portfolio
    if triangle or trend:
        portfolio = replace(portfolio, known_at=_KnownAt(rows, keep, rules, origin, portfolio))
    findings = [*_snapshot_findings(rules, rows, triangle, portfolio.periods)]
    findings += [trend.finding()] if trend else []
    findings = [*built.findings, *findings]
    return replace(
        built, portfolio=portfolio, findings=tuple(findings), triangle=triangle, trend=trend
    )


def experience_on(
    basis: Basis, buckets: Sequence[Filed], keep: Keep, asked: Asked, origin: Origin
) -> Experience:
    """Other contracts' rows, treated as those that gave `basis` were. Nothing is estimated."""
    asked = replace(asked, period=basis.pricing_period, factors=basis.factors)
    restatement = basis.restatement(asked.adjustments, asked.timescale)
    rules = Rules(asked, restatement, basis.periods[-1], basis.cutoff, keeps_all=True)
    built = _built(
        traced(buckets, keep, asked, origin, None, basis.clocks), keep, rules, origin, None
    )
    portfolio = replace(built.portfolio, periods=basis.periods)
    if "excess" in portfolio.cell_columns:
        portfolio = _loaded_as(basis.excess_loads, portfolio, keep)
    return replace(built, portfolio=portfolio, basis=basis)


def _loaded_as(loads: dict[str, float], portfolio: Portfolio, keep: Keep) -> Portfolio:
    """The excess load goes into the cells, since a few contracts' own would be another."""
    usual = sum(loads.values()) / max(len(loads), 1)
    load = portfolio.contracts["segment"].replace_strict(
        loads, default=usual, return_dtype=pl.Float64
    )

    def loaded(cells: pl.DataFrame, contracts: pl.DataFrame) -> Bucket:
        factor = 1 + contracts["segment"].gather(cells["row"])
        scaled = pl.col("level_loss") * factor, pl.col("claim_scatter") * factor**2
        return Bucket(keep(cells.with_columns(scaled).drop("excess")), contracts.height)

    buckets = tuple(portfolio.map_stored(loaded, [load]))
    return replace(portfolio, buckets=buckets, cell_columns=portfolio.cell_columns - {"excess"})


def _developed(rules: Rules, rows: Traced, origin: Origin) -> tuple[Rules, Triangle | None]:
    if rows.movements is None:
        return rules, None
    triangle, adjustments = Triangle.of(rows.movements, rules.cutoff), rules.asked.adjustments
    if adjustments.uses_chain_ladder:
        periods = sorted(p for p in origin.filed.exposed if p <= rules.last_period)
        rules = rules.restated(development=triangle.to_ultimate(periods, adjustments.tail))
    return rules, triangle


def _untrended(rules: Rules) -> Rules:
    """A cap on untrended claims would hide part of the trend."""
    uncapped = rules.asked.adjustments.model_copy(update={"claim_cap": None})
    return rules.restated(adjustments=uncapped, trend=0.0)


def _built(
    rows: Traced, keep: Keep, rules: Rules, origin: Origin, executor: Executor | None
) -> Experience:
    done = map_tasks(partial(_assembled, rules, keep), rows.buckets, executor=executor)
    cells, claims, summaries = zip(*done, strict=True)
    tally = Tally.merged([rows.tally, *(summary.tally for summary in summaries)])
    restatement = rules.restatement
    portfolio = Portfolio(
        pl.concat((summary.contracts for summary in summaries), rechunk=True),
        tuple(Bucket(load, s.contracts.height) for load, s in zip(cells, summaries, strict=True)),
        periods=tuple(sorted(frozenset().union(*(s.periods for s in summaries)))),
        pricing_period=restatement.pricing_period,
        cell_columns=summaries[0].cell_columns,
        decay=restatement.adjustments.decay,
        factors=rules.asked.factors,
        periods_per_year=restatement.periods_per_year,
    )
    set_aside, findings = auditing.audit(portfolio, summaries, tally, rules, origin)
    # A quote's newer snapshots count, unless the run's factors or its year tie it to older ones.
    is_tied = (
        rules.asked.adjustments.uses_chain_ladder or rules.cutoff not in (rows.ticks or ())[-1:]
    )
    basis = Basis(
        restatement.pricing_period,
        portfolio.periods,
        restatement.development,
        restatement.trend,
        {} if rules.keeps_all else portfolio.excess_loads,
        portfolio.factors,
        restatement.last_known,
        rules.cutoff if is_tied else EVERY_SNAPSHOT,
        rows.clocks,
    )
    totals = tally["outside_window"], tally["superseded"], int(tally["cells"])
    return Experience(portfolio, tuple(filter(None, claims)), set_aside, *totals, findings, basis)


def _assembled(rules: Rules, keep: Keep, bucket: Filed) -> tuple[Load, Load | None, Summary]:
    rows, claims, superseded = _known(bucket, pl.lit(rules.cutoff), rules)
    cells, matched, summary = assemble(rows, claims, rules)
    summary.tally["superseded"] += superseded
    return keep(cells), None if matched is None else keep(matched), summary


def _known(
    bucket: Filed, cutoff: pl.Expr, rules: Rules
) -> tuple[pl.DataFrame, pl.DataFrame | None, float]:
    """The rows and claims at `cutoff`, and the losses in the snapshots that do not count then."""
    filed = [load() for load in bucket if load]
    known = [as_known(frame, cutoff, rules.restatement.pricing_period) for frame in filed]
    amount, superseded = "amount" if len(filed) > 1 else "loss", 0.0
    if "seen" in filed[-1]:
        superseded = number(filed[-1][amount].sum()) - number(known[-1][amount].sum())
    return known[0], known[1] if len(known) > 1 else None, superseded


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


@dataclass(eq=False)
class _KnownAt(Mapping[int, tuple[Bucket, ...]]):
    """A backtest's buckets, each built when it is first asked for."""

    rows: Traced
    keep: Keep
    rules: Rules
    origin: Origin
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
                # The backtest leaves out a period whose cells cannot be had, and says why.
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
            earlier = _developed(then, self.rows, self.origin)[0].restatement.development
            then = then.restated(development=now.restatement.development | earlier)
        if now.asked.adjustments.estimates_trend:
            untrended = replace(self.portfolio, buckets=self._buckets(period, _untrended(then)))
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
    rows, claims, _ = _known(bucket, cutoff, rules)
    cells, _, summary = assemble(rows, claims, rules)
    then, now = summary.contracts["contract"], ids["contract"]
    if not then.equals(now):
        row = places(then, now).gather(cells["row"])
        cells = in_order(cells.with_columns(row).drop_nulls("row"))
    return Bucket(keep(cells), ids.height)


def _unknown(reason: str) -> pl.DataFrame:
    raise InputError(reason)
