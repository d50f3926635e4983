"""A portfolio priced by one estimator: premiums, balance and the achieved loading."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from credcore.errors import InputError, suggest
from credcore.methods.balance import balance_factors
from credcore.methods.base import Structure
from credcore.methods.estimating import Estimator, Structures, every_contract, with_newcomers
from credcore.methods.parameters import parameter_table
from credcore.portfolio import WHOLE_PORTFOLIO, Portfolio, dot, number
from credcore.principles import Principle, net_factor

_RATES = ("premium", "collective", "own_premium", "rmse", "h_bar", "boot_mean", "frequency")


@dataclass(frozen=True)
class Priced:
    """`premiums` has a row for each contract of the portfolio, in its order.

    `structure` has the columns segment, name and value. `mean_z` is over contracts with cells.
    `projected` premiums follow a trend of their own, so their total is not meant to match the past.
    """

    premiums: pl.DataFrame
    structure: pl.DataFrame
    achieved_loading: float | None
    total: float
    mean_z: float
    projected: bool = False
    balance_factors: Mapping[str, float] = field(default_factory=dict)

    def only(self, *columns: str) -> "Priced":
        return replace(self, premiums=self.premiums.select(columns))


def priced(
    portfolio: Portfolio,
    estimator: Estimator,
    statistics: pl.DataFrame,
    structures: Structures,
    balance: bool,
) -> Priced:
    premiums = unbalanced(portfolio, estimator, statistics, structures)
    factors: dict[str, float] = {}
    if balance:
        amounts = experienced(premiums, statistics)["premium"] * statistics["exposure"]
        factors = balance_factors(portfolio, estimator, structures, statistics, amounts)
    premiums = balanced(portfolio, premiums, factors)
    own = experienced(premiums.select("z", "premium"), statistics)
    total = dot(own["premium"], statistics["exposure"])
    loaded, net = total, number(statistics["loss"].sum())
    if estimator.method.learn:
        # Its level looks ahead, so its loading is over the net premiums of the book in force.
        exposure = portfolio.contracts["renewal_exposure"].fill_null(0)
        loaded, net = (number(exposure.dot(premiums[n])) for n in ("premium", "expected_rate"))
    return Priced(
        on_tariff(portfolio, estimator, premiums),
        parameter_table(portfolio, estimator, structures, factors),
        loaded / net - 1 if net > 0 else None,
        total,
        number(own["z"].mean()),
        estimator.method.projects,
        factors,
    )


def balanced(
    portfolio: Portfolio, premiums: pl.DataFrame, factors: Mapping[str, float]
) -> pl.DataFrame:
    if not factors:
        return premiums
    usual = float(np.median(list(factors.values())))
    segment = portfolio.contracts["segment"]
    factor = segment.replace_strict(factors, default=usual, return_dtype=pl.Float64)
    return premiums.with_columns(pl.col("premium", "rmse") * factor, balance_factor=factor)


def on_tariff(portfolio: Portfolio, estimator: Estimator, premiums: pl.DataFrame) -> pl.DataFrame:
    """The method has priced multiples of the tariff. This gives each contract its own."""
    if estimator.model.tariff is None or estimator.method.learn:
        return premiums
    tariff = pl.Series(estimator.model.tariff.of_contracts(portfolio))
    rates = pl.selectors.by_name(_RATES, require_all=False) | pl.selectors.starts_with("premium_")
    return premiums.with_columns(rates * tariff, pl.col("^boot_var$") * tariff**2)


def with_expected_rates(
    premiums: pl.DataFrame, principle: Principle, net: pl.DataFrame | None
) -> pl.DataFrame:
    """`net` is Bühlmann–Straub's, for a method that gives only its loaded premium."""
    collective, expected = pl.col("collective"), {}
    if "balance_factor" in premiums:
        collective *= pl.col("balance_factor")
    if net is not None:
        expected = {"expected_rate": pl.lit(net["premium"]), "tariff": pl.lit(net["collective"])}
    elif "expected_rate" not in premiums:
        expected = {"expected_rate": pl.col("premium"), "tariff": collective}
        if (factor := net_factor(principle) or 1.0) != 1:
            expected = {name: loaded / factor for name, loaded in expected.items()}
    modifier = pl.when(collective > 0).then(pl.col("premium") / collective)
    return premiums.with_columns(**expected, modifier=modifier)


def unbalanced(
    portfolio: Portfolio, estimator: Estimator, statistics: pl.DataFrame, structures: Structures
) -> pl.DataFrame:
    """A row for every contract of the portfolio, in its order, new business included."""
    method, model = estimator.method, estimator.model
    if method.learn:
        contracts = every_contract(portfolio, statistics)
        return method.premiums(contracts, structures.by_segment[WHOLE_PORTFOLIO], model)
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
        parts += [_new(estimator, *group) for group in _by_structure(newcomers, structures)]
    if len(parts) == 1:
        return parts[0].drop("row")
    return pl.concat(parts, how="diagonal_relaxed").sort("row").drop("row")


def _by_structure(
    contracts: pl.DataFrame, structures: Structures
) -> Iterator[tuple[pl.DataFrame, Structure]]:
    if len(structures.by_segment) == 1:
        yield contracts, *structures.by_segment.values()  # type: ignore[misc]
    else:
        for (segment,), members in contracts.group_by("segment"):
            if segment not in structures.by_segment:
                known = suggest(segment, structures.by_segment)
                raise InputError(f"These prices have no segment '{segment}'. {known}")
            yield members, structures.by_segment[segment]


def _new(estimator: Estimator, contracts: pl.DataFrame, fitted: Structure) -> pl.DataFrame:
    price = estimator.method.newcomers
    premium = price(contracts, fitted, estimator.model) if price else pl.lit(fitted["collective"])
    return contracts.select(
        "row",
        z=pl.lit(0.0),
        premium=premium,
        collective=premium,
        own_premium=pl.lit(None, pl.Float64),
        h_bar=pl.lit(None, pl.Float64),
        rmse=pl.lit(fitted.newcomer_rmse, pl.Float64),
    )


def experienced(by_contract: pl.DataFrame, statistics: pl.DataFrame) -> pl.DataFrame:
    """The rows of the contracts that have cells."""
    return (
        by_contract if by_contract.height == statistics.height else by_contract[statistics["row"]]
    )


def contract_table(
    portfolio: Portfolio, statistics: pl.DataFrame, premiums: pl.DataFrame
) -> pl.DataFrame:
    """Each contract with its experience and premium, and its exposure as filed."""
    own = with_newcomers(statistics, premiums.height, "periods", "exposure", "loss")
    own = own.with_columns(pl.col("periods", "exposure", "loss").fill_null(0))
    own = own.with_columns(weighted_exposure="exposure", weighted_loss="loss")
    is_adjusted = portfolio.cell_columns & {"level_exposure", "level_loss"}
    if is_adjusted or portfolio.decay != 1 or portfolio.has_tariff:
        own = own.with_columns(pl.concat(portfolio.map_stored(_as_filed)))
    return pl.DataFrame(
        [*portfolio.contracts, *own.insert_column(3, premiums["h_bar"]), *premiums.drop("h_bar")]
    )


def _as_filed(stored: pl.DataFrame, contracts: pl.DataFrame) -> pl.DataFrame:
    row = stored["row"].to_numpy()
    sums = {
        n: np.bincount(row, stored[n].to_numpy(), contracts.height) for n in ("exposure", "loss")
    }
    return pl.DataFrame(sums).cast(pl.Float64)
