"""Each contract as it stands at renewal: its segment, exposure and current rate."""

import numpy as np
import polars as pl

from credcore.experience.restating import Restatement
from credcore.portfolio import WHOLE_PORTFOLIO, Floats, where

NO_GROUP = "(none)"


def renewal_terms(
    ids: pl.Series, rows: pl.DataFrame, restatement: Restatement, last_period: int, earned: bool
) -> pl.DataFrame:
    """A row for each id. `regrouped` marks a contract that has changed its segment or level."""
    known = rows[[name for name in ("row", "exposure", "current_rate") if name in rows]]
    period = rows["period"].to_numpy()
    last, coming = (where(known, period == p) for p in (last_period, restatement.pricing_period))

    on_level = restatement.on_level.get(last_period, 1.0)
    past, given = _exposure(last, len(ids)) * on_level, _exposure(coming, len(ids))
    if earned:
        covered = _rows_that_last(rows, restatement.pricing_period)
        given = np.where(np.isin(np.arange(len(ids)), covered), given, np.fmax(past, given))
    in_force = (past > 0) | (given > 0)
    renewal = np.where(in_force, np.where(np.isnan(given), past, given), np.nan)
    columns = {"contract": ids, "in_force": in_force, "renewal_exposure": renewal}
    if "current_rate" in rows:
        rate = _rate(last, len(ids))
        columns["current_rate"] = np.where(np.isnan(rate), _rate(coming, len(ids)), rate)
    groups = _groups(rows, len(ids), restatement.pricing_period)
    return pl.DataFrame(columns | groups, nan_to_null=True)


def _rows_that_last(rows: pl.DataFrame, period: int) -> pl.Series:
    """The contracts with more in `period` than the tail of an older policy, which is no renewal."""
    policy = ["file", "line"]
    before, during, after = (
        rows.select("row", *policy).filter(rows["period"] == period + step) for step in (-1, 0, 1)
    )
    starting, continuing = during.join(before, policy, "anti"), during.join(after, policy, "semi")
    return pl.concat([starting["row"], continuing["row"]])


def _exposure(rows: pl.DataFrame, contracts: int) -> Floats:
    """NaN for a contract that has none given."""
    total = np.full(contracts, np.nan)
    if "exposure" not in rows:
        total[rows["row"].to_numpy()] = 1.0
    elif rows.height:
        rows = rows.drop_nulls("exposure") if rows["exposure"].has_nulls() else rows
        row = rows["row"].to_numpy().astype(np.intp)
        total[row] = np.bincount(row, rows["exposure"].to_numpy())[row]
    return total


def _rate(rows: pl.DataFrame, contracts: int) -> Floats:
    """Exposure-weighted where a contract has several rows. A rate of 0 is no rate."""
    rows = rows.filter(pl.col("current_rate") > 0)
    rate, weight = (
        pl.col("current_rate"),
        pl.col("exposure") if "exposure" in rows else pl.col("one"),
    )
    rates = (
        rows.with_columns(one=1.0)
        .group_by("row")
        .agg(
            pl.when((rate.min() < rate.max()) & (weight.sum() > 0))
            .then((rate * weight).sum() / weight.sum())
            .otherwise(rate.max())
        )
    )
    result = np.full(contracts, np.nan)
    result[rates["row"].to_numpy()] = rates["current_rate"].to_numpy()
    return result


def _groups(rows: pl.DataFrame, contracts: int, pricing_period: int) -> dict[str, pl.Series]:
    """The latest label up to the pricing period; of several in one period, the last in order."""
    groups = {"segment": pl.Series([WHOLE_PORTFOLIO]).new_from_index(0, contracts)}
    for name in (c for c in rows.columns if c == "segment" or c.startswith("level_")):
        label, period = pl.col(name), pl.col("period")
        latest = (
            rows.select("row", "period", name)
            .filter(period <= pricing_period, label.is_not_null())
            .group_by("row")
            .agg(label.filter(period == period.max()).max(), moved=label.min() != label.max())
        )
        numbers = pl.DataFrame({"row": np.arange(contracts, dtype=np.uint32)})
        latest = numbers.join(latest, "row", "left", maintain_order="left")
        groups[name] = latest[name].fill_null(NO_GROUP)
        moved = latest["moved"].fill_null(False)
        groups["regrouped"] = groups["regrouped"] | moved if "regrouped" in groups else moved
    return groups
