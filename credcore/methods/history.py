"""The summary of each contract's history that all methods report, and the table of premiums."""

import numpy as np
import polars as pl

from credcore.methods.base import Priced
from credcore.portfolio import Portfolio
from credcore.principles import WeightedCells

HISTORY = ("periods", "exposure", "loss", "h_bar")
NO_HISTORY = pl.DataFrame(
    schema={"row": pl.UInt32, "periods": pl.Int32} | dict.fromkeys(HISTORY[1:], pl.Float64)
)


def history_of(weighted: WeightedCells) -> pl.DataFrame:
    """Return each contract's position in the portfolio, number of periods, exposure and loss."""
    cells = weighted.cells
    columns = {"row": cells.contracts["row"], "periods": cells.groups.lengths.astype(np.int32)}
    return pl.DataFrame(columns | {"exposure": weighted.exposure, "loss": weighted.loss})


def h_bar_of(weighted: WeightedCells) -> pl.Series:
    """Return each contract's mean experience under the principle, or null if it has no weight."""
    return pl.Series("h_bar", weighted.h_bar.to_numpy(), nan_to_null=True)


def with_newcomers(statistics: pl.DataFrame, contracts: int, *columns: str) -> pl.DataFrame:
    """Return the named `columns` of `statistics` for every contract, with null for new business."""
    if statistics.height == contracts:
        return statistics.select(columns)
    place = pl.repeat(None, contracts, dtype=pl.UInt32, eager=True)
    place.scatter(statistics["row"], pl.int_range(statistics.height, dtype=pl.UInt32, eager=True))
    return statistics.select(pl.col(columns).gather(place))


def contract_table(portfolio: Portfolio, priced: Priced) -> pl.DataFrame:
    """Return a row for each contract, with its experience and its premium.

    `exposure` and `loss` are as given in the input. `weighted_exposure` and `weighted_loss` are as
    the method used them, after adjustments such as trend, any down-weighting of older periods, and
    the tariff.
    """
    premiums = priced.premiums
    own = priced.history.select(pl.col("periods", "exposure", "loss").fill_null(0))
    own = own.with_columns(weighted_exposure="exposure", weighted_loss="loss")
    is_adjusted = portfolio.cell_columns & {"level_exposure", "level_loss"}
    if is_adjusted or portfolio.decay != 1 or portfolio.has_tariff:
        own = own.with_columns(pl.concat(portfolio.map_stored(_as_filed)))
    return pl.DataFrame(
        [*portfolio.contracts, *own.insert_column(3, premiums["h_bar"]), *premiums.drop("h_bar")]
    )


def _as_filed(stored: pl.DataFrame, contracts: pl.DataFrame) -> pl.DataFrame:
    """Return the total exposure and loss of each of `contracts`, before any adjustment."""
    row = stored["row"].to_numpy()
    sums = {
        n: np.bincount(row, stored[n].to_numpy(), contracts.height) for n in ("exposure", "loss")
    }
    return pl.DataFrame(sums).cast(pl.Float64)
