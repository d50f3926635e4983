"""The steps from structure parameters to each contract's premium, in all methods but `dynamic`."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from credcore.errors import InputError, suggest
from credcore.methods.base import Assumptions
from credcore.methods.classical.formulas import Formulas, Structure
from credcore.portfolio import Portfolio

_RATES = ("premium", "collective", "own_premium", "rmse", "h_bar", "boot_mean", "frequency")


def base_premiums(
    portfolio: Portfolio,
    method: Formulas,
    model: Assumptions,
    structures: Mapping[str, Structure],
    statistics: pl.DataFrame,
) -> pl.DataFrame:
    """Return every contract's premium from the credibility formula alone, in the portfolio's order.

    New business is included. The premiums are not yet multiplied by the tariff, or scaled to the
    requested safety loading.
    """
    parts = [
        method.premiums(contracts, fitted, model).with_columns(contracts["row"], contracts["h_bar"])
        for contracts, fitted in (
            _by_structure(statistics, structures) if statistics.height else ()
        )
    ]
    if statistics.height < portfolio.contracts.height:
        is_new = np.ones(portfolio.contracts.height, dtype=bool)
        is_new[statistics["row"].to_numpy()] = False
        newcomers = portfolio.contracts.with_row_index("row").filter(is_new)
        parts += [
            _newcomer_premiums(method, model, *group)
            for group in _by_structure(newcomers, structures)
        ]
    if len(parts) == 1:  # the rows are already in order, and sorting them would be slow
        return parts[0].drop("row")
    return pl.concat(parts, how="diagonal_relaxed").sort("row").drop("row")


def _by_structure(
    contracts: pl.DataFrame, structures: Mapping[str, Structure]
) -> Iterator[tuple[pl.DataFrame, Structure]]:
    """Yield each segment's contracts with the structure parameters that price them."""
    if len(structures) == 1:
        yield contracts, *structures.values()  # type: ignore[misc]
    else:
        for (segment,), members in contracts.group_by("segment"):
            if segment not in structures:
                known = suggest(segment, structures)
                raise InputError(f"These prices have no segment '{segment}'. {known}")
            yield members, structures[segment]


def _newcomer_premiums(
    method: Formulas, model: Assumptions, contracts: pl.DataFrame, fitted: Structure
) -> pl.DataFrame:
    """Return the premiums of contracts that have no experience, and so have z = 0."""
    price = method.newcomers
    premium = price(contracts, fitted, model) if price else pl.lit(fitted["collective"])
    return contracts.select(
        "row",
        z=pl.lit(0.0),
        premium=premium,
        collective=premium,
        own_premium=pl.lit(None, pl.Float64),
        h_bar=pl.lit(None, pl.Float64),
        rmse=pl.lit(fitted.newcomer_rmse, pl.Float64),
    )


def rows_with_cells(by_contract: pl.DataFrame, statistics: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of `by_contract` for contracts with experience, leaving out new business."""
    return (
        by_contract if by_contract.height == statistics.height else by_contract[statistics["row"]]
    )


def apply_balance(
    portfolio: Portfolio, premiums: pl.DataFrame, factors: Mapping[str, float]
) -> pl.DataFrame:
    """Return the premiums and their errors multiplied by their segment's entry in `factors`.

    The factors make the premiums carry the requested safety loading. A segment that the fit did not
    see takes the median factor.
    """
    if not factors:
        return premiums
    median = float(np.median(list(factors.values())))
    segment = portfolio.contracts["segment"]
    factor = segment.replace_strict(factors, default=median, return_dtype=pl.Float64)
    return premiums.with_columns(pl.col("premium", "rmse") * factor, balance_factor=factor)


def apply_tariff(portfolio: Portfolio, model: Assumptions, premiums: pl.DataFrame) -> pl.DataFrame:
    """Return the premiums converted from multiples of the tariff to rates per unit of exposure."""
    if model.tariff is None:
        return premiums
    tariff = pl.Series(model.tariff.of_contracts(portfolio))
    rates = pl.selectors.by_name(_RATES, require_all=False) | pl.selectors.starts_with("premium_")
    return premiums.with_columns(rates * tariff, pl.col("^boot_var$") * tariff**2)
