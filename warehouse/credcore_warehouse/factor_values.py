"""The table `factor_values`, which holds the values of each contract's rating factors.

To save space, a value is stored only for the periods in which it changes.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import polars as pl

from credcore.experience import FrameLoader, FrameStore
from credcore.portfolio import Factor, Groups, Portfolio

MANUAL_RATE = Factor("manual_rate", "manual_rate", is_curve=True)


def factor_values(portfolio: Portfolio, code: pl.Expr, keep: FrameStore) -> Iterator[pl.DataFrame]:
    """Yield the contracts' rating-factor values, past and next period, for `factor_values`.

    The manual rate is stored as factor number 0. Rows come in order of factor, contract and period,
    so they can be hashed without sorting. `code` converts a `period` to the warehouse's numbering,
    such as 20253 for 2025Q3.
    """
    if not portfolio.has_tariff:
        return
    factors = _numbered(portfolio.factors, "manual_rate" in portfolio.contracts)
    task = partial(
        _kept_changes, dict(sorted(factors.items())), portfolio.pricing_period, code, keep
    )
    columns = [portfolio.contracts[factor.column] for factor in factors.values()]
    for loads in zip(*portfolio.map_stored(task, columns), strict=True):
        yield from (load() for load in loads)


def _kept_changes(
    factors: dict[int, Factor],
    priced: int,
    code: pl.Expr,
    keep: FrameStore,
    cells: pl.DataFrame,
    contracts: pl.DataFrame,
) -> list[FrameLoader]:
    """Write the changes in each rating factor, for a subset of the contracts, to temporary files.

    The result has one function for each factor, which loads that factor's file.
    """
    return [
        keep(
            _changes(cells, contracts, factor, priced).with_columns(
                period=code, factor_number=pl.lit(number, pl.Int16)
            )
        )
        for number, factor in factors.items()
    ]


def _numbered(factors: Sequence[Factor], has_manual_rate: bool) -> dict[int, Factor]:
    return dict(enumerate(factors, 1)) | ({0: MANUAL_RATE} if has_manual_rate else {})


def _changes(
    cells: pl.DataFrame, contracts: pl.DataFrame, factor: Factor, priced: int
) -> pl.DataFrame:
    """Return each contract's first value of a factor, and each later value that differs."""
    past = cells.select("row", "period", value=factor.column)
    if past.height:
        past = past[pl.Series(Groups.of(past["row"], past["value"]).offsets[:-1])]
    coming = contracts.select(
        row=pl.int_range(pl.len(), dtype=pl.UInt32),
        period=pl.lit(priced, pl.Int32),
        value=factor.column,
    )
    last = past.filter(pl.col("row").ne_missing(pl.col("row").shift(-1)))
    is_new = np.ones(contracts.height, dtype=bool)
    is_new[last["row"].to_numpy()] = (
        last["value"].ne_missing(coming["value"][last["row"]]).to_numpy()
    )
    rows = pl.concat([past, coming.filter(is_new)], how="vertical_relaxed")
    rows = rows[np.argsort(rows["row"].to_numpy(), kind="stable")]
    return rows.select(
        "period",
        contract_number=contracts["row"].gather(rows["row"]),
        category=pl.lit(None, pl.String) if factor.is_curve else "value",
        number="value" if factor.is_curve else pl.lit(None, pl.Float64),
    )


def with_factors(
    rows: pl.DataFrame, values: pl.DataFrame, factors: Sequence[Factor], has_manual_rate: bool
) -> pl.DataFrame:
    """Return `rows` with a column for each rating factor, giving its value in that row's period.

    `values` has each factor's value only for the periods in which it changed. Both frames must be
    sorted by the columns `row` (the contract's position in the portfolio) and `period`.
    """
    for number, factor in _numbered(factors, has_manual_rate).items():
        value = pl.col("number" if factor.is_curve else "category").alias(factor.column)
        own = values.filter(factor_number=number).select("row", "period", value)
        rows = rows.join_asof(own, on="period", by="row", check_sortedness=False)
    return rows
