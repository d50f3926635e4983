"""Out-of-sample deviance, computed without credcore's backtest so that all are scored alike."""

from collections.abc import Callable

import numpy as np
import polars as pl
from scipy.special import xlogy

import credcore

Pricer = Callable[[pl.DataFrame, int], pl.DataFrame]
"""A function that returns each `contract`'s `premium` for a period, from the earlier periods."""


def credcore_pricer(method: str, *, with_factors: bool = True) -> Pricer:
    """Return a function that prices a period of a panel by one of credcore's methods."""

    def price(panel: pl.DataFrame, period: int) -> pl.DataFrame:
        known = pl.when(pl.col("period") < period).then(pl.col("^(loss|claims)$"))
        return credcore.fit(
            panel.filter(pl.col("period") <= period).with_columns(known),
            method=method,
            factors=[name for name in panel.columns if with_factors and name.startswith("f_")],
            claim_count="claims" if "claims" in panel else None,
            year=period,
        ).premiums

    return price


def deviance_left(panel: pl.DataFrame, price: Pricer) -> float:
    """Return the Poisson deviance of the premiums, as a share of a flat rate's deviance.

    It is measured on renewing contracts, in the last three periods that have two earlier
    periods.
    """
    totals = np.zeros(2)
    for period in panel["period"].unique().sort()[2:][-3:]:
        cells = (
            panel.filter(period=period)
            .join(panel.filter(pl.col("period") < period), "contract", "semi")
            .join(price(panel, period).select("contract", "premium"), "contract", "left")
        )
        exposure, loss, premium = (cells[n].to_numpy() for n in ("exposure", "loss", "premium"))
        w, y = exposure / exposure.mean(), loss / exposure * exposure.sum() / loss.sum()
        floored = np.maximum(premium / np.average(premium, weights=w), 0.01)
        for place, mean in enumerate((floored / np.average(floored, weights=w), 1)):
            totals[place] += w @ (xlogy(y, y / mean) - y + mean)
    return float(totals[0] / totals[1])
