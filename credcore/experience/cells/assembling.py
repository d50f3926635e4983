"""The conversion of a subset of the contracts' rows and claims into contract-period cells."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from credcore.experience.adjustments.restating import Restatement
from credcore.experience.cells.claims import known_claims, match_claims, with_claims
from credcore.experience.cells.cover import exposure_to_period_end
from credcore.experience.cells.renewal import renewal_terms
from credcore.experience.cells.rules import CellRules
from credcore.experience.cells.sorting import cell_keys, number_and_sort
from credcore.experience.cells.tally import RowTally, record_identical
from credcore.experience.rows.factors import RATES, factor_columns, one_value_per_cell
from credcore.experience.rows.periods import distinct_periods
from credcore.portfolio import Groups, Mask, number

NO_EXPOSURE = "no exposure"
NO_POLICY_ROW = "no policy row"
_WHERE = ("file", "line", "contract", "period")
_REASONS = pl.Series("reason", [NO_POLICY_ROW, NO_EXPOSURE])
_NO_AMOUNTS = pl.Series("amount", [], pl.Float64)


@dataclass(frozen=True)
class BucketSummary:
    """The counts and examples kept in memory after a subset of the contracts is summed into cells.

    `blanks` locates the first few blank losses. `negative_exposures` lists the rows with negative
    exposure in cells whose total exposure is below 0. `spellings` has the distinct values of each
    segment, hierarchy level and categorical factor.
    """

    contracts: pl.DataFrame
    set_aside: pl.DataFrame
    blanks: pl.DataFrame
    negative_exposures: pl.DataFrame
    periods: frozenset[int]
    cell_columns: frozenset[str]
    tally: RowTally
    spellings: dict[str, pl.Series]


def assemble(
    rows: pl.DataFrame, claims: pl.DataFrame | None, rules: CellRules
) -> tuple[pl.DataFrame, pl.DataFrame | None, BucketSummary]:
    """Sum the rows of a subset of the contracts into one cell per contract and period.

    The result is the cells, the claims that fall in them, and a summary for the data checks. The
    class `Bucket` describes the columns of the cells.
    """
    tally = RowTally()
    if "written" in rows and rules.options.adjustments.uses_chain_ladder:
        rows = exposure_to_period_end(rows, rules)
    ids, rows, shares_cells = number_and_sort(_move_cancellations(rows))
    record_identical(rows if shares_cells else rows.clear(), "row", tally)
    filed, rows = rows, one_value_per_cell(rows, shares_cells)
    # The last part of an expiring term does not describe the risk that renews.
    latest = one_value_per_cell(filed.filter(~pl.col("tail")), True) if "tail" in rows else rows
    contracts = renewal_terms(ids, rows, latest, rules)

    rows = _within_window(rows, "loss", rules, tally)
    rows, blanks = _handle_blank_losses(rows, rules, tally)
    cells = _sum_rows(rows, shares_cells, tally)
    overdrawn = _negative_exposures(rows, cells)
    tally.record("negative-exposure", overdrawn["contract"].to_frame())
    usable = rules.restatement.in_window(cells["period"]) & (cells["exposure"].to_numpy() > 0)
    cells, unusable = _partition(cells, usable)

    if claims is None:
        set_aside = _losses_without_exposure(rows, unusable)
        cells = _restate_losses(cells, rules.restatement)
    else:
        record_identical(claims, "claim", tally)
        claims = _within_window(known_claims(claims, tally), "amount", rules, tally)
        claims, rest = match_claims(claims, ids, cells)
        set_aside = _set_aside_rows(rest, "amount", np.isin(cell_keys(rest), cell_keys(unusable)))
        cells, claims = with_claims(cells, claims, rules.restatement, tally)
    cells = _finish_cells(cells, ids, rules.restatement, tally)
    contracts, cells, claims = _drop_inactive(contracts, cells, claims, rules, tally)
    if rules.options.exposure_is_premium:
        contracts, cells = (frame.with_columns(current_rate=1.0) for frame in (contracts, cells))

    periods = distinct_periods(cells["period"])
    labels = [name for name in contracts.columns if name.startswith(("segment", "level_"))]
    spellings = {name: contracts[name].unique() for name in labels}
    for name in (factor.column for factor in rules.options.factors if not factor.is_curve):
        spellings[name] = pl.concat([cells[name].unique(), contracts[name].unique()])
    summary = BucketSummary(
        contracts, set_aside, blanks, overdrawn, periods, frozenset(cells.columns), tally, spellings
    )
    return cells, claims, summary


def _partition(frame: pl.DataFrame, mask: Mask) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the rows where `mask` is true, and the other rows."""
    if mask.all():  # the usual case, which then needs no copy
        return frame, frame.clear()
    return frame.filter(mask), frame.filter(~mask)


def _within_window(
    rows: pl.DataFrame, amount: str, rules: CellRules, tally: RowTally
) -> pl.DataFrame:
    """Return the rows in the experience periods, and add the other rows' `amount` to `tally`."""
    is_outside = rules.is_outside(rows["period"])
    if "late" in rows:
        is_outside |= rows["late"].to_numpy()
        tally[f"late_{amount}"] += number(rows["late"].sum())
    inside, outside = _partition(rows, ~is_outside)
    if amount in rows:
        tally["outside_window"] += number(outside[amount].sum())
    return inside


def _handle_blank_losses(
    rows: pl.DataFrame, rules: CellRules, tally: RowTally
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Treat blank losses as zero or as unknown, as the setting `blank_loss` says.

    The result is the rows, and the first few rows with a blank loss, for use in messages.
    """
    if "loss" not in rows or not rows["loss"].has_nulls():
        return rows, _no_locations(rows)
    is_blank = pl.col("loss").is_null() & pl.Series(rules.restatement.in_window(rows["period"]))
    if "exposure" in rows:
        is_blank &= pl.col("exposure").fill_null(0) > 0
    blanks = rows.filter(is_blank)
    tally.record("blank-losses", blanks.select("contract"))
    if rules.options.blank_loss == "unknown":
        rows = rows.filter(~is_blank)
    place = _location_columns(rows)
    return rows.with_columns(pl.col("loss").fill_null(0)), blanks[place].sort(place).head(5)


def _sum_rows(rows: pl.DataFrame, shares_cells: bool, tally: RowTally) -> pl.DataFrame:
    """Sum sorted rows into one cell per contract and period.

    If the rows have no exposure column, each cell's exposure is 1.
    """
    if "claim_count" in rows:
        uncounted = rows["claim_count"].is_null() & (rows["loss"] != 0)
        tally["uncounted_losses"] += number(uncounted.sum())
        rows = rows.with_columns(claims=pl.col("claim_count").fill_null(0))
    sums = [name for name in ("exposure", "loss", "claims") if name in rows]
    attributes = ["row", "period", *factor_columns(rows.columns), *(r for r in RATES if r in rows)]
    attributes += ["own_age"] * ("own_age" in rows)
    cells = pl.DataFrame([rows[name] for name in attributes + sums])
    if shares_cells and len(groups := Groups.of(rows["row"], rows["period"])) < rows.height:
        tally["rows-summed"] += int(groups.lengths[groups.lengths > 1].sum())
        keys = [groups.first(rows[name]) for name in attributes]
        cells = pl.DataFrame(keys + [groups.sum(rows[name].fill_null(0)) for name in sums])
        if "exposure" in rows and number(rows["exposure"].min() or 0) < 0:
            # A full cancellation must leave exactly 0, and not a rounding error to divide by.
            net, gross = cells["exposure"], groups.sum(rows["exposure"].fill_null(0).abs())
            cells = cells.with_columns(net * (net.abs() > 1e-9 * gross))
    return cells if "exposure" in cells else cells.with_columns(exposure=1.0)


def _move_cancellations(rows: pl.DataFrame) -> pl.DataFrame:
    """Move each cancellation to the period of the term that it cancels.

    A cancellation starts in mid-term, so the term is recognised by having the same end date.
    """
    if "ends" not in rows or not (rows["written"] < 0).any():
        return rows
    period, written = pl.col("period"), pl.col("written")
    term = period.filter(written > 0).min().over("contract", "ends")
    moves = (written < 0) & pl.col("ends").is_not_null() & (term < period)
    return rows.with_columns(period=pl.when(moves).then(term).otherwise(period))


def _negative_exposures(rows: pl.DataFrame, cells: pl.DataFrame) -> pl.DataFrame:
    """Return the rows with negative exposure in cells whose total exposure is negative."""
    if number(cells["exposure"].min() or 0) >= 0:
        return _no_locations(rows, _NO_AMOUNTS)
    negative = pl.col("exposure") < 0
    found = rows.filter(negative).join(cells.filter(negative), ["row", "period"], "semi")
    return found.select(*_location_columns(rows), amount="exposure")


def _location_columns(rows: pl.DataFrame) -> list[str]:
    return [name for name in _WHERE if name in rows]


def _no_locations(rows: pl.DataFrame, *more: pl.Series) -> pl.DataFrame:
    """Return an empty frame with the columns that locate an input row, and any `more` columns."""
    return rows.clear().select(_location_columns(rows)).hstack(list(more))


def _set_aside_rows(rows: pl.DataFrame, amount: str, has_row: Mask) -> pl.DataFrame:
    """Return the location and amount of each non-zero loss left out of pricing, with the reason.

    `has_row` marks the losses whose contract has a row for the period, but with no exposure.
    """
    reason = _REASONS[pl.Series(has_row.astype(np.uint32))]
    columns = [*(rows[name] for name in _location_columns(rows)), rows[amount].alias("amount")]
    return pl.DataFrame([*columns, reason]).filter(rows[amount].to_numpy() != 0)


def _losses_without_exposure(rows: pl.DataFrame, cells: pl.DataFrame) -> pl.DataFrame:
    """Return the losses left out because they fall in `cells`, which have no usable exposure."""
    if cells.is_empty():  # Skipping the join saves about a fifth of a Bühlmann–Straub fit.
        return _no_locations(rows, _NO_AMOUNTS, _REASONS.clear())
    inside = rows.join(cells, ["row", "period"], "semi")
    return _set_aside_rows(inside, "loss", np.ones(inside.height, dtype=bool))


def _restate_losses(cells: pl.DataFrame, restatement: Restatement) -> pl.DataFrame:
    """Add each cell's developed and trended loss as `level_loss`, if either adjustment is set."""
    if not restatement.changes_losses:
        return cells
    cells = cells.with_columns(level_loss=restatement.level_loss(cells, "loss"))
    return cells.drop("own_age", strict=False)


def _finish_cells(
    cells: pl.DataFrame, ids: pl.Series, restatement: Restatement, tally: RowTally
) -> pl.DataFrame:
    """Apply on-level factors to the exposures and, if the settings ask, raise negative losses to 0.

    The number of cells and their total loss are added to `tally`.
    """
    if restatement.on_level:
        cells = cells.with_columns(level_exposure=restatement.level_exposure(pl.col("exposure")))
    loss = cells.get_column("level_loss", default=cells["loss"])
    if cells.height and number(loss.min()) < 0:
        losses = pl.DataFrame({"contract": ids.gather(cells["row"]), "loss": loss})
        tally.record("negative-cells", losses.filter(loss < 0))
    if restatement.adjustments.floor_negative_cells:
        cells = cells.with_columns(level_loss=loss.clip(lower_bound=0))
    tally["cells"] += cells.height
    tally["used"] += number(cells["loss"].sum())
    return cells


def _drop_inactive(
    contracts: pl.DataFrame,
    cells: pl.DataFrame,
    claims: pl.DataFrame | None,
    rules: CellRules,
    tally: RowTally,
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame | None]:
    """Drop the contracts that have no experience and are not in force, and renumber the rest."""
    experienced = cells["row"].set_sorted().n_unique()
    tally["experienced_contracts"] += experienced
    if experienced < contracts.height and not rules.is_quote:
        keep = contracts["in_force"].to_numpy().copy()
        keep[cells["row"].to_numpy()] = True
        tally.record("contracts-left-out", contracts.filter(~keep))
        renumbered = pl.Series("row", np.cumsum(keep) - keep, dtype=pl.UInt32)
        contracts = contracts.filter(keep)
        cells = cells.with_columns(renumbered.gather(cells["row"]))
        if claims is not None:
            claims = claims.with_columns(renumbered.gather(claims["row"]))
    if "regrouped" in contracts:
        tally.record("segment-changed", contracts.filter("regrouped"))
        contracts = contracts.drop("regrouped")
    return contracts, cells, claims
