"""A portfolio priced by one estimator: premiums, balance and the achieved loading."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from credcore.errors import InputError
from credcore.methods.base import Structure
from credcore.methods.estimating import Estimator, Structures
from credcore.methods.registry import METHODS
from credcore.portfolio import Portfolio, number
from credcore.principles import FAMILIES, Named, asked_loading

_PARAMETER_NAMES = {"λ": "lambda", "α": "alpha", "q": "threshold"}

_SHARED_PARAMETERS = {
    "collective": "The premium of a contract with no experience of its own.",
    "lambda": "The principle's λ, per unit of loss per exposure.",
    "alpha": "The principle's proportional loading α.",
    "threshold": "The principle's q: only losses above it count.",
    "excess_load": "The losses above the claim cap, as a share of those below it.",
    "balance_factor": "The factor that brings the premiums to the loading asked for.",
}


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

    def only(self, *columns: str) -> "Priced":
        return replace(self, premiums=self.premiums.select(columns))


def explain_parameter(method: str, name: str) -> str | None:
    """A name made at run time, such as one for each level, is explained by its longest prefix."""
    meanings = {**_SHARED_PARAMETERS, **METHODS[method].parameters}
    prefixes = [key for key in meanings if name.startswith(key)]
    return meanings[max(prefixes, key=len)] if prefixes else None


def priced(
    portfolio: Portfolio,
    estimator: Estimator,
    statistics: pl.DataFrame,
    structures: Structures,
    balance: bool,
) -> Priced:
    premiums = _unbalanced(portfolio, estimator, statistics, structures)
    factors: dict[str, float] = {}
    if balance:
        amounts = experienced(premiums, statistics)["premium"] * statistics["exposure"]
        factors = _balance_factors(portfolio, estimator, structures, statistics, amounts)
        factor = portfolio.contracts["segment"].replace_strict(factors, return_dtype=pl.Float64)
        premiums = premiums.with_columns(pl.col("premium", "rmse") * factor, balance_factor=factor)
    own = experienced(premiums.select("z", "premium"), statistics)
    total, losses = (
        number(own["premium"].dot(statistics["exposure"])),
        number(statistics["loss"].sum()),
    )
    structure = _parameters(portfolio, estimator, structures, factors)
    loading = total / losses - 1 if losses > 0 else None
    return Priced(
        premiums, structure, loading, total, number(own["z"].mean()), estimator.method.uses_time
    )


def _unbalanced(
    portfolio: Portfolio, estimator: Estimator, statistics: pl.DataFrame, structures: Structures
) -> pl.DataFrame:
    """A row for every contract of the portfolio, in its order, new business included."""
    parts = [
        estimator.method.premiums(contracts, fitted, estimator.model).with_columns(contracts["row"])
        for contracts, fitted in _by_structure(statistics, structures)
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
            yield members, structures.by_segment[segment]


def _new(estimator: Estimator, contracts: pl.DataFrame, fitted: Structure) -> pl.DataFrame:
    price = estimator.method.newcomers
    premium = price(contracts, fitted, estimator.model) if price else pl.lit(fitted["collective"])
    return contracts.select(
        "row",
        z=pl.lit(0.0),
        premium=premium,
        collective=premium,
        rmse=pl.lit(fitted.newcomer_rmse, pl.Float64),
    )


def experienced(by_contract: pl.DataFrame, statistics: pl.DataFrame) -> pl.DataFrame:
    """The rows of the contracts that have cells."""
    return (
        by_contract if by_contract.height == statistics.height else by_contract[statistics["row"]]
    )


def with_newcomers(statistics: pl.DataFrame, contracts: int, *columns: str) -> pl.DataFrame:
    """Columns of the statistics for every contract of the portfolio: null for new business."""
    if statistics.height == contracts:
        return statistics.select(columns)
    place = pl.repeat(None, contracts, dtype=pl.UInt32, eager=True)
    place.scatter(statistics["row"], pl.int_range(statistics.height, dtype=pl.UInt32, eager=True))
    return statistics.select(pl.col(columns).gather(place))


def _balance_factors(
    portfolio: Portfolio,
    estimator: Estimator,
    structures: Structures,
    statistics: pl.DataFrame,
    amounts: pl.Series,
) -> dict[str, float]:
    principle = estimator.model.principle
    if (loading := asked_loading(principle)) is None:
        raise InputError(
            f"balance scales the premiums to the loading asked for, but '{principle.name}' asks "
            "for none. Use 'net', 'expected-value:α' or a principle with 'loading='."
        )
    totals = statistics.select("segment", "loss", amount=amounts).group_by("segment").sum()
    loss, amount = number(totals["loss"].sum()), number(totals["amount"].sum())
    if min(loss, amount) <= 0:
        raise InputError("balance needs total losses and premiums above 0.")
    factors = dict.fromkeys(portfolio.segments, (1 + loading) * loss / amount)
    if estimator.method.pools_segments:
        # Scaling each segment to its own losses would give it full credibility.
        return factors
    # A thin or claim-free segment would be scaled to its own few losses, or to nothing.
    own = totals.filter(
        pl.col("loss") > 0, pl.col("amount") > 0, ~pl.col("segment").is_in(structures.borrowers)
    )
    return factors | dict(
        zip(own["segment"], (1 + loading) * own["loss"] / own["amount"], strict=True)
    )


def _parameters(
    portfolio: Portfolio, estimator: Estimator, structures: Structures, factors: dict[str, float]
) -> pl.DataFrame:
    principle, shared = estimator.model.principle, {}
    if isinstance(principle, Named) and (symbol := FAMILIES[principle.family].symbol):
        shared[_PARAMETER_NAMES.get(symbol, symbol)] = principle.parameter
    loads, rows = portfolio.excess_loads, []
    for segment, fitted in structures.by_segment.items():
        # One structure over several segments lists each one's load under its name.
        members = list(portfolio.segments) if estimator.method.pools_segments else [segment]
        own = {
            "excess_load" + (f"_{member}" if len(members) > 1 else ""): loads.get(member, 0.0)
            for member in (members if loads else ())
        }
        own |= {"balance_factor": factors[members[0]]} if factors else {}
        rows += [(segment, *item) for item in (fitted.parameters | shared | own).items()]
    schema = {"segment": pl.String, "name": pl.String, "value": pl.Float64}
    return pl.DataFrame(rows, schema=schema, orient="row")


def contract_table(
    portfolio: Portfolio, statistics: pl.DataFrame, premiums: pl.DataFrame
) -> pl.DataFrame:
    """Each contract with its experience and premium, and its exposure as filed."""
    own = with_newcomers(statistics, premiums.height, "periods", "exposure", "loss", "h_bar")
    own = own.with_columns(pl.col("periods", "exposure", "loss").fill_null(0))
    own = own.with_columns(weighted_exposure="exposure", weighted_loss="loss")
    if portfolio.decay != 1 or portfolio.cell_columns & {"level_exposure", "level_loss"}:
        own = own.with_columns(pl.concat(portfolio.map_stored(_as_filed)))
    return pl.DataFrame([*portfolio.contracts, *own, *premiums])


def _as_filed(stored: pl.DataFrame, contracts: pl.DataFrame) -> pl.DataFrame:
    row = stored["row"].to_numpy()
    sums = {
        n: np.bincount(row, stored[n].to_numpy(), contracts.height) for n in ("exposure", "loss")
    }
    return pl.DataFrame(sums).cast(pl.Float64)
