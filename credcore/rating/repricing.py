"""Repricing last year's history under this year's model, to explain why each premium changed.

The history is brought up to date one change at a time, and priced after each change.
"""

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
    """The data of last year's run, arranged to match this year's contracts.

    `contracts` is this year's frame of contracts, with last year's segments, factors and renewal
    exposures. `cells` has one function for each stored subset of the contracts. It loads last
    year's experience by contract and period: the exposure, the loss before and after adjustment,
    the claim statistics and any rating columns.
    """

    basis: Basis
    contracts: pl.DataFrame
    cells: Sequence[Callable[[], pl.DataFrame]]


@dataclass(frozen=True)
class _Pricer:
    """This year's model, ready to price any version of some contracts' history.

    `shell` is the portfolio without its contracts and experience, so that it is cheap to send to a
    worker.
    """

    model: FittedModel
    shell: Portfolio
    restatement: Restatement

    def premium(self, period: int, contracts: pl.DataFrame, cells: pl.DataFrame) -> pl.Series:
        """Return the contracts' premiums for `period`, given the history `cells`."""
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
    """Return each contract's premium at each stage of updating last year's data to this year's.

    The `STAGES` start from last year's data, and then bring in the new rating factors, the
    development of losses and the ageing of the history. The last, `aged`, lacks only the newest
    periods. Without `last_year` it is the only stage, and is the premium without the latest year's
    experience.
    """
    shell = replace(
        portfolio, contracts=portfolio.contracts.clear(), buckets=(), known_at=None, executor=None
    )
    pricer = _Pricer(replace(model, net=None), shell, restatement)
    given = portfolio.buckets, portfolio.given_by_bucket(portfolio.contracts)
    if last_year is None:
        parts = map_tasks(partial(_price_older, pricer), *given, executor=portfolio.executor)
    else:
        then = portfolio.given_by_bucket(last_year.contracts)
        task = partial(_price_stages, pricer, last_year.basis)
        parts = map_tasks(task, *given, then, last_year.cells, executor=portfolio.executor)
    return pl.concat(parts)


def _price_older(pricer: _Pricer, bucket: Bucket, contracts: pl.DataFrame) -> pl.DataFrame:
    """Return the contracts' premiums without the latest year's experience, as the column `aged`."""
    shell = pricer.shell
    older = bucket.load().filter(pl.col("period") <= shell.periods[-1] - shell.periods_per_year)
    return pricer.premium(shell.pricing_period, contracts, _as_adjusted(older)).to_frame("aged")


def _price_stages(
    pricer: _Pricer,
    basis: Basis,
    bucket: Bucket,
    contracts: pl.DataFrame,
    contracts_then: pl.DataFrame,
    cells_then: Callable[[], pl.DataFrame],
) -> pl.DataFrame:
    """Return the contracts' premiums at each stage of updating last year's data to this year's."""
    period, now, model = pl.col("period"), pricer.shell.pricing_period, pricer.model
    older = bucket.load().filter(period <= basis.periods[-1])
    as_seen = _restate_last_year(older, cells_then(), contracts_then, basis, pricer.restatement)
    older = _as_adjusted(older)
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
        # A stage often changes nothing, and each pricing costs about a seventh of a fit.
        is_repeat = (
            before[0] == after[0] and before[1].equals(after[1]) and before[2].equals(after[2])
        )
        premiums.append(premiums[-1] if is_repeat else pricer.premium(*after))
    return pl.DataFrame(dict(zip(STAGES, premiums, strict=True)))


def _restate_last_year(
    cells: pl.DataFrame, old: pl.DataFrame, contracts: pl.DataFrame, then: Basis, now: Restatement
) -> pl.DataFrame:
    """Return last year's cells `old`, restated at this year's trend and on-level factors.

    The result has the same columns as this year's `cells`.
    """
    old = old.join(cells, _CELL, "left", suffix="_now")
    redeveloped = [
        p for p in then.periods if then.development.get(p, 1) != now.development.get(p, 1)
    ]
    filed = (name for name in ("exposure", "loss", "claims") if name in cells)
    is_same = ~pl.col("period").is_in(redeveloped) & pl.all_horizontal(
        pl.col(name).is_close(pl.col(f"{name}_now"), rel_tol=1e-12) | pl.col(name).is_null()
        for name in filed
    ).fill_null(False)
    # An unchanged cell is taken from this year's data, which is exact even under a claim cap.
    same = _as_adjusted(cells.join(old.filter(is_same), _CELL, "semi"))

    def trend(rate: float, priced: int) -> pl.Expr:
        return (1 + rate) ** ((priced - pl.col("period")) / now.periods_per_year)

    further = trend(now.trend, now.pricing_period) / trend(then.trend, then.pricing_period)
    changed = old.filter(~is_same).with_columns(
        exposure=now.level_exposure(pl.col("exposure")),
        loss=pl.col("level_loss") * further,
        claim_scatter=pl.col("claim_scatter") * further**2,
    )
    columns = (
        _last_year_column(name, changed, contracts).cast(kind).alias(name)
        for name, kind in same.schema.items()
    )
    return pl.concat([same, changed.select(columns)]).sort(_CELL)


def _last_year_column(name: str, old: pl.DataFrame, contracts: pl.DataFrame) -> pl.Expr:
    """Return an expression for one column of last year's cells.

    A value that last year's run did not store comes from this year's cell, or else from the
    contract.
    """
    given = [pl.col(column) for column in (name, f"{name}_now") if column in old]
    if not is_rating_column(name):
        return pl.coalesce(*given, pl.col("loss") > 0 if name == "claims" else 0)
    if len(given) > 1 or name not in contracts:
        return given[0]
    return pl.coalesce(*given, pl.lit(contracts[name]).gather("row"))


def _as_adjusted(cells: pl.DataFrame) -> pl.DataFrame:
    """Return the cells with their adjusted exposure and loss in place of the reported ones."""
    levelled = {name: f"level_{name}" for name in ("exposure", "loss") if f"level_{name}" in cells}
    return cells.with_columns(**levelled).drop(*levelled.values())
