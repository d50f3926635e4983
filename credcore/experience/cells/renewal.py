"""Each contract as it stands at renewal: its segment, exposure, rates and factors."""

import numpy as np
import polars as pl

from credcore.experience.cells.cover import apply_endorsements, expiring_cover
from credcore.experience.cells.rules import CellRules
from credcore.experience.rows.factors import factor_columns
from credcore.portfolio import WHOLE_PORTFOLIO, Floats

NO_GROUP = "(none)"
_PIECE = 2**16
_TERMS = (
    *("row", "period", "exposure", "current_rate", "written", "running", "straddles", "tail"),
    *("through", "ends", "starts", "expires", "daily", "renews"),
)


def renewal_terms(
    ids: pl.Series, rows: pl.DataFrame, latest: pl.DataFrame, rules: CellRules
) -> pl.DataFrame:
    """Return a row for each contract with its renewal exposure, rates, segment and factors.

    The factors, manual rate and name are taken from `latest`, the rows that describe the risk as it
    now is. `regrouped` marks a contract that has changed its segment or hierarchy level.
    """
    restatement, last = rules.restatement, rules.last_period
    if "written" in rows:
        terms = apply_endorsements(rows[[name for name in _TERMS if name in rows]], last)
        expiring = expiring_cover(terms, rules)
        coming = terms.filter(period=restatement.pricing_period)
    else:
        expiring, coming = (_in_period(rows, p) for p in (last, restatement.pricing_period))

    past = _exposure(expiring, len(ids)) * restatement.on_level.get(last, 1.0)
    given = _exposure(coming, len(ids))
    if "tail" in rows:
        # The last part of an earlier term does not count as a renewal.
        renews = np.isin(np.arange(len(ids)), coming["row"].filter(~coming["tail"]))
        given = np.where(renews, given, np.fmax(past, given))
    in_force = (past > 0) | (given > 0)
    renewal = np.where(in_force, np.where(np.isnan(given), past, given), np.nan)
    columns = {"contract": ids, "in_force": in_force, "renewal_exposure": renewal}
    if "current_rate" in rows:
        rate = _rate(expiring, len(ids))
        columns["current_rate"] = np.where(np.isnan(rate), _rate(coming, len(ids)), rate)
    groups = _groups(rows, len(ids), restatement.pricing_period)
    attributes = _latest_attributes(latest, len(ids), restatement.pricing_period)
    return pl.DataFrame(columns | groups | attributes, nan_to_null=True)


def _in_period(rows: pl.DataFrame, period: int) -> pl.DataFrame:
    """Return one period's rows, with only the columns needed for exposure and rate."""
    wanted = [rows[name] for name in ("row", "exposure", "current_rate", "tail") if name in rows]
    return pl.DataFrame(wanted).filter(rows["period"] == period)


def with_segment(contracts: pl.DataFrame) -> pl.DataFrame:
    """Return the contracts with a `segment`. If they have none, all share one segment."""
    if "segment" in contracts:
        return contracts
    # The pieces share one buffer, so the column takes no memory for each contract.
    piece = pl.Series("segment", [WHOLE_PORTFOLIO]).new_from_index(0, min(contracts.height, _PIECE))
    pieces = [piece] * (1 + contracts.height // _PIECE)
    segment = pl.concat(pieces, rechunk=False)[: contracts.height]
    return contracts.insert_column(4 if "current_rate" in contracts else 3, segment)


def _latest_attributes(
    rows: pl.DataFrame, contracts: int, pricing_period: int
) -> dict[str, pl.Series]:
    """Return each contract's rating factors, manual rate and name as at the pricing period.

    The factors come from the contract's last row up to that period. For the rate and the name, the
    last value that is not blank is used.
    """
    factors = factor_columns(rows.columns)
    attributes: dict[str, pl.Series] = {}
    for names in (factors, ["manual_rate"], ["name"]):
        if names and names[0] in rows:
            known = rows["period"] <= pricing_period
            is_given = names is factors or rows[names[0]].is_not_null()
            places = (known & is_given).arg_true()
            # The rows are in order, so a contract's last is followed by another contract's.
            row = rows["row"].gather(places).to_numpy()
            ends = np.flatnonzero(np.diff(row, append=np.uint32(contracts)))
            chosen = pl.repeat(None, contracts, dtype=pl.UInt32, eager=True)
            chosen.scatter(row[ends], places.gather(ends))
            attributes |= {name: rows[name].gather(chosen) for name in names}
    return attributes


def _exposure(rows: pl.DataFrame, contracts: int) -> Floats:
    """Return each contract's total exposure in `rows`, or NaN if it has none there."""
    total = np.full(contracts, np.nan)
    if "written" in rows:
        # Where a term runs on past the period's end, what renews is the cover in force then.
        runs_on = pl.col("straddles").any().over("row")
        rows = rows.with_columns(exposure=pl.when(runs_on).then("running").otherwise("written"))
    if "exposure" not in rows:
        total[rows["row"].to_numpy()] = 1.0
    elif rows.height:
        rows = rows.drop_nulls("exposure") if rows["exposure"].has_nulls() else rows
        row = rows["row"].to_numpy().astype(np.intp)
        summed = np.bincount(row, rows["exposure"].to_numpy(), contracts).clip(0)
        total[row] = summed[row]
    return total


def _rate(rows: pl.DataFrame, contracts: int) -> Floats:
    """Return each contract's current rate from the rows of one period, or NaN if it has none."""
    result = np.full(contracts, np.nan)
    result[rows["row"].to_numpy()] = rows["current_rate"].to_numpy()
    return result


def _groups(rows: pl.DataFrame, contracts: int, pricing_period: int) -> dict[str, pl.Series]:
    """Return each contract's latest segment and hierarchy levels up to the pricing period.

    If a contract has several values in one period, the last in alphabetical order is taken.
    """
    groups: dict[str, pl.Series] = {}
    for name in ["segment"] * ("segment" in rows) + [c for c in rows.columns if c[:6] == "level_"]:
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
