"""Pricing contracts under a fit of `dynamic`.

premium = tariff × modifier × loading, where modifier = z × own experience + (1 − z).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from credcore.methods.base import Assumptions, Priced
from credcore.methods.dynamic.exposure_lag import lag_factor
from credcore.methods.dynamic.loading import Loading
from credcore.methods.dynamic.modifiers import ExperienceRating, FilteredCells
from credcore.methods.history import HISTORY, NO_HISTORY, with_newcomers
from credcore.portfolio import Cells, Floats, Portfolio, map_slices, number
from credcore.tariff import CodedCells, Tariff


@dataclass(frozen=True)
class DynamicParameters:
    """The fitted parameters of the method `dynamic`, apart from the tariff.

    A contract's expected loss rate is its tariff relativity × its experience modifier × the base
    rate `level`, which includes the large-loss load. Two variances are used only for a premium's
    estimated error: `between` is that of the true modifiers, and `level_error` that of each
    segment's base rate. `mean_exposure` is used for a contract whose exposure is unknown.
    """

    rating: ExperienceRating
    level: float
    loading: Loading
    between: float
    level_error: Floats
    mean_exposure: float


@np.errstate(all="ignore")
def price(
    portfolio: Portfolio,
    model: Assumptions,
    parameters: DynamicParameters,
    statistics: pl.DataFrame | None = None,
) -> Priced:
    """Return the premiums of any portfolio under the fitted parameters. See `Method.price`."""
    assert model.tariff is not None
    if statistics is None:
        task = partial(_statistics, parameters.rating, model)
        parts = portfolio.map(task, portfolio.contracts.select("segment"))
        statistics = pl.concat(parts or [NO_HISTORY], rechunk=True)
    contracts = with_statistics(portfolio, statistics, model.tariff)
    premiums, history = premiums_of(contracts, parameters), contracts.select(HISTORY)
    # The level is projected, so the loading is measured against net premiums, not past losses.
    exposure = contracts["renewal_exposure"].fill_null(0)
    loaded, net = (number(exposure.dot(premiums[name])) for name in ("premium", "expected_rate"))
    total = number(history["exposure"].fill_null(0).dot(premiums["premium"]))
    mean_z = number(premiums["z"].sum()) / max(statistics.height, 1)
    return Priced(premiums, history, loaded / net - 1 if net > 0 else None, total, mean_z)


def _statistics(rating: ExperienceRating, model: Assumptions, cells: Cells) -> pl.DataFrame:
    """Run the Kalman filters over `cells`, and return a row of statistics for each contract."""
    filtered = FilteredCells(CodedCells(cells, rating.coding), rating, model.pricing_period)
    return filtered.statistics(model.principle)


def with_statistics(portfolio: Portfolio, statistics: pl.DataFrame, tariff: Tariff) -> pl.DataFrame:
    """Return a row for each contract, with its tariff relativity and the statistics of its history.

    The statistics are null for new business.
    """
    own = with_newcomers(statistics, portfolio.contracts.height, *statistics.columns)
    return tariff.with_relativities(portfolio.contracts).hstack(own.drop("row"))


def premiums_of(contracts: pl.DataFrame, parameters: DynamicParameters) -> pl.DataFrame:
    """Return each contract's premium, credibility z and other results.

    `contracts` has each one's tariff relativity and statistics, as `with_statistics` returns them.
    """
    # Work in slices to limit memory, since each contract needs some thirty temporary values.
    parts = map_slices(lambda rows: _premiums(contracts[rows], parameters), len(contracts))
    return pl.concat(parts, rechunk=True)


@np.errstate(all="ignore")
def _premiums(contracts: pl.DataFrame, fitted: DynamicParameters) -> pl.DataFrame:
    """Return the premiums of one slice of contracts: tariff × modifier × loading."""

    def column(name: str, otherwise: float) -> Floats:
        if name not in contracts:
            return np.full(contracts.height, otherwise)
        return contracts[name].fill_null(otherwise).to_numpy()

    segment, periods = fitted.rating.coding.segment_rows(contracts), column("periods", 0)
    exposure = column("renewal_exposure", 0.0)
    exposure = np.where(exposure > 0, exposure, column("last_exposure", fitted.mean_exposure))
    lag = lag_factor(fitted.rating.tuning.lag, column("recent_exposure", np.nan) / exposure)
    lag = np.nan_to_num(lag, nan=1)
    tariff = fitted.level * column("relativity", 1.0) * lag

    z, weighted_ratio = column("z", 0.0).clip(max=1), column("weighted_ratio", 0.0)
    modifier = np.maximum(1 - z + weighted_ratio, 1e-9)
    net = tariff * modifier
    own_loading = column("h_bar", np.nan) * column("exposure", 0.0) / column("loss", 0.0).clip(0)
    loading = fitted.loading.of(net, exposure, own_loading, periods)

    error = fitted.between * column("state_variance", 1.0) * modifier
    error += (1 - z) ** 2 * column("tariff_error", 0.0)
    error += (fitted.level_error.take(segment) + fitted.loading.error(periods)) * modifier**2
    own = np.where(z > 0, weighted_ratio / z, np.nan) * tariff * loading
    columns = {"z": z, "premium": net * loading, "collective": tariff * loading}
    columns |= {"own_premium": own, "h_bar": own, "rmse": tariff * loading * np.sqrt(error)}
    columns |= {"expected_rate": net, "tariff": tariff, "exposure_change": lag}
    return pl.DataFrame(columns | {"excess_loss": column("excess_loss", 0.0)}, nan_to_null=True)
