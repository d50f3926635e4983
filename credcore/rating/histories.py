"""What this year's model would charge for last year's history, brought up to date step by step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import polars as pl

from credcore.experience import Basis, Restatement
from credcore.methods import FittedModel
from credcore.portfolio import Bucket, Portfolio, is_rating_column, map_tasks
from credcore.rating.causes import STAGES

_CELL = ["row", "period"]


@dataclass(frozen=True)
class LastYear:
    """Last year's run, set out as this year's portfolio is, by its contracts and its buckets.

    `contracts` is this year's frame, with last year's segments, factors and renewal exposures.
    Each of `cells` loads `row`, `period`, `exposure`, `loss`, `level_loss`, `claims`,
    `claim_scatter` and any of the rating columns, as a bucket of that run had them.
    """

    basis: Basis
    contracts: pl.DataFrame
    cells: Sequence[Callable[[], pl.DataFrame]]


@dataclass(frozen=True)
class _Pricer:
    """This year's model and terms, without the book, so that a task carries little."""

    model: FittedModel
    shell: Portfolio
    restatement: Restatement

    def premium(self, period: int, contracts: pl.DataFrame, cells: pl.DataFrame) -> pl.Series:
        portfolio = replace(
            self.shell,
            contracts=contracts.drop("row"),
            buckets=(Bucket(cells.rechunk, contracts.height),),
            pricing_period=period,
            cell_columns=frozenset(cells.columns),
        )
        return self.model.price(portfolio)["premium"]


def earlier_premiums(
    model: FittedModel, portfolio: Portfolio, restatement: Restatement, last_year: LastYear | None
) -> pl.DataFrame:
    """Each contract's premium at each of `STAGES`; only the newest periods are still to come.

    With no `last_year` there is only `aged`: the premium without the latest year's experience.
    """
    shell = replace(
        portfolio, contracts=portfolio.contracts.clear(), buckets=(), known_at={}, executor=None
    )
    pricer = _Pricer(replace(model, net=None), shell, restatement)
    given = portfolio.buckets, portfolio.given_by_bucket(portfolio.contracts)
    if last_year is None:
        parts = map_tasks(partial(_without_newest, pricer), *given, executor=portfolio.executor)
    else:
        then, task = (
            portfolio.given_by_bucket(last_year.contracts),
            partial(_stages, pricer, last_year.basis),
        )
        parts = map_tasks(task, *given, then, last_year.cells, executor=portfolio.executor)
    return pl.concat(parts)


def _without_newest(pricer: _Pricer, bucket: Bucket, contracts: pl.DataFrame) -> pl.DataFrame:
    shell = pricer.shell
    older = bucket.load().filter(pl.col("period") <= shell.periods[-1] - shell.periods_per_year)
    return pricer.premium(shell.pricing_period, contracts, _as_used(older)).to_frame("aged")


def _stages(
    pricer: _Pricer,
    basis: Basis,
    bucket: Bucket,
    contracts: pl.DataFrame,
    contracts_then: pl.DataFrame,
    cells_then: Callable[[], pl.DataFrame],
) -> pl.DataFrame:
    period, now, model = pl.col("period"), pricer.shell.pricing_period, pricer.model
    older = bucket.load().filter(period <= basis.periods[-1])
    as_seen = _as_seen(older, cells_then(), contracts_then, basis, pricer.restatement)
    older = _as_used(older)
    dropped = as_seen.filter(~period.is_in(pricer.shell.periods))
    as_known = pl.concat([older.filter(period.is_in(basis.periods)), dropped]).sort(_CELL)

    then = basis.pricing_period if model.decay != 1 or model.method.uses_time else now
    histories = [
        (then, contracts_then, as_seen),
        (then, contracts, as_seen),
        (then, contracts, as_known),
        (now, contracts, older),
    ]
    premiums = [pricer.premium(*histories[0])]
    for before, after in pairwise(histories):
        is_repeat = (
            before[0] == after[0] and before[1].equals(after[1]) and before[2].equals(after[2])
        )
        premiums.append(premiums[-1] if is_repeat else pricer.premium(*after))
    return pl.DataFrame(dict(zip(STAGES, premiums, strict=True)))


def _as_seen(
    cells: pl.DataFrame, old: pl.DataFrame, contracts: pl.DataFrame, then: Basis, now: Restatement
) -> pl.DataFrame:
    """Last year's cells at this year's level, with this year's columns."""
    old = old.join(cells, _CELL, "left", suffix="_now")
    redeveloped = [
        p for p in then.periods if then.development.get(p, 1) != now.development.get(p, 1)
    ]
    filed = (name for name in ("exposure", "loss", "claims") if name in cells)
    is_same = ~pl.col("period").is_in(redeveloped) & pl.all_horizontal(
        pl.col(name).is_close(pl.col(f"{name}_now"), rel_tol=1e-12) | pl.col(name).is_null()
        for name in filed
    ).fill_null(False)
    # Where nothing has changed this year's own cell serves, and is exact under a claim cap too.
    same = _as_used(cells.join(old.filter(is_same), _CELL, "semi"))

    def trend(rate: float, priced: int) -> pl.Expr:
        return (1 + rate) ** ((priced - pl.col("period")) / now.periods_per_year)

    further = trend(now.trend, now.pricing_period) / trend(then.trend, then.pricing_period)
    changed = old.filter(~is_same).with_columns(
        exposure=now.level_exposure(pl.col("exposure")),
        loss=pl.col("level_loss") * further,
        claim_scatter=pl.col("claim_scatter") * further**2,
    )
    columns = (
        _known(name, changed, contracts).cast(kind).alias(name)
        for name, kind in same.schema.items()
    )
    return pl.concat([same, changed.select(columns)]).sort(_CELL)


def _known(name: str, old: pl.DataFrame, contracts: pl.DataFrame) -> pl.Expr:
    """What last year's run did not have comes from this year's cell, or else from the contract."""
    given = [pl.col(column) for column in (name, f"{name}_now") if column in old]
    if not is_rating_column(name):
        return pl.coalesce(*given, pl.col("loss") > 0 if name == "claims" else 0)
    if len(given) > 1 or name not in contracts:
        return given[0]
    return pl.coalesce(*given, pl.lit(contracts[name]).gather("row"))


def _as_used(cells: pl.DataFrame) -> pl.DataFrame:
    """The adjusted figures take the place of those filed."""
    levelled = {name: f"level_{name}" for name in ("exposure", "loss") if f"level_{name}" in cells}
    return cells.with_columns(**levelled).drop(*levelled.values())
