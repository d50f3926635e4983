"""The table `factor_values`, which stores a contract's rating factor only where it changes."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import polars as pl

from credcore.experience import FrameLoader, FrameStore
from credcore.portfolio import Factor, Groups, Portfolio

MANUAL_RATE = Factor("manual_rate", "manual_rate", is_curve=True)


def factor_values(portfolio: Portfolio, code: pl.Expr, keep: FrameStore) -> Iterator[pl.DataFrame]:
    """Yield the rows of `factor_values`, for the cells and for the period being priced.

    The manual rate is factor number 0. Rows come in order of factor, contract and period, so their
    digest needs no sort. `code` converts a `period` to the warehouse's numbering.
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
    """Write each factor's changes in one bucket to a temporary file, and return their loaders."""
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
    """Return the rows with each factor's value in their period, from the stored changes.

    `rows` and `values` must both be sorted by `row` and `period`.
    """
    for number, factor in _numbered(factors, has_manual_rate).items():
        value = pl.col("number" if factor.is_curve else "category").alias(factor.column)
        own = values.filter(factor_number=number).select("row", "period", value)
        rows = rows.join_asof(own, on="period", by="row", check_sortedness=False)
    return rows
