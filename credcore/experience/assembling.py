"""One bucket's rows and claims, turned into cells and tallied."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from credcore.experience.factors import RATES, factor_columns, one_value_a_cell
from credcore.experience.periods import distinct
from credcore.experience.renewal import renewal_terms
from credcore.experience.restating import Restatement
from credcore.experience.rules import Rules
from credcore.experience.sorting import arrange, cell_keys, in_order, places
from credcore.experience.tallying import Tally, note_identical
from credcore.portfolio import Mask, Runs, number, where

NO_EXPOSURE = "no exposure"
NO_POLICY_ROW = "no policy row"
_WHERE = ("file", "line", "contract", "period")


@dataclass(frozen=True)
class Summary:
    """The small part of a bucket's result. `blanks` holds the first few blank losses."""

    contracts: pl.DataFrame
    set_aside: pl.DataFrame
    blanks: pl.DataFrame
    periods: frozenset[int]
    cell_columns: frozenset[str]
    tally: Tally


def assemble(
    rows: pl.DataFrame, claims: pl.DataFrame | None, rules: Rules
) -> tuple[pl.DataFrame, pl.DataFrame | None, Summary]:
    """The cells as `Bucket` describes them, the claims that are in them, and the summary."""
    tally = Tally()
    ids, rows, shares_cells = arrange(rows)
    note_identical(rows if shares_cells else rows.clear(), "row", tally)
    rows = one_value_a_cell(rows, shares_cells)
    contracts = renewal_terms(ids, rows, rules.restatement, rules.last_period, rules.asked.earned)

    rows = _within_window(rows, "loss", rules, tally)
    rows, blanks = _settle_blanks(rows, rules, tally)
    cells = _sum_rows(rows, shares_cells, tally)
    usable = rules.restatement.in_window(cells["period"]) & (cells["exposure"].to_numpy() > 0)
    cells, unusable = _parted(cells, usable)

    if claims is None:
        set_aside = _losses_in(rows, unusable)
        cells = _level_cells(cells, rules.restatement)
    else:
        note_identical(claims, "claim", tally)
        claims = _within_window(claims, "amount", rules, tally)
        claims, set_aside = _match(claims, ids, cells, unusable)
        cells, claims = _add_claims(cells, claims, rules.restatement, tally)
    cells = _finish(cells, rules.restatement, tally)
    contracts, cells, claims = _drop_unseen(contracts, cells, claims, tally)
    if rules.asked.exposure_is_premium:
        contracts, cells = (frame.with_columns(current_rate=1.0) for frame in (contracts, cells))

    periods = distinct(cells["period"])
    summary = Summary(contracts, set_aside, blanks, periods, frozenset(cells.columns), tally)
    return cells, claims, summary


def _parted(frame: pl.DataFrame, mask: Mask) -> tuple[pl.DataFrame, pl.DataFrame]:
    return where(frame, mask), where(frame, ~mask)


def _within_window(rows: pl.DataFrame, amount: str, rules: Rules, tally: Tally) -> pl.DataFrame:
    outside, inside = _parted(rows, rules.is_outside(rows["period"]))
    if amount in rows:
        tally["outside_window"] += number(outside[amount].sum())
    return inside


def _settle_blanks(
    rows: pl.DataFrame, rules: Rules, tally: Tally
) -> tuple[pl.DataFrame, pl.DataFrame]:
    place = [name for name in _WHERE if name in rows]
    if "loss" not in rows or not rows["loss"].has_nulls():
        return rows, rows.clear()[place]
    is_blank = pl.col("loss").is_null() & pl.Series(rules.restatement.in_window(rows["period"]))
    if "exposure" in rows:
        is_blank &= pl.col("exposure").fill_null(0) > 0
    blanks = rows.filter(is_blank)
    tally["blank_losses"] += blanks.height
    if rules.asked.blank_loss == "unknown":
        rows = rows.filter(~is_blank)
    return rows.with_columns(pl.col("loss").fill_null(0)), blanks[place].sort(place).head(5)


def _sum_rows(rows: pl.DataFrame, shares_cells: bool, tally: Tally) -> pl.DataFrame:
    if "claim_count" in rows:
        uncounted = rows["claim_count"].is_null() & (rows["loss"] != 0)
        tally["uncounted_losses"] += number(uncounted.sum())
        rows = rows.with_columns(claims=pl.col("claim_count").fill_null(0))
    sums = [name for name in ("exposure", "loss", "claims") if name in rows]
    traits = ["row", "period", *factor_columns(rows.columns), *(r for r in RATES if r in rows)]
    cells = rows[traits + sums]
    if shares_cells and len(runs := Runs.of(rows["row"], rows["period"])) < rows.height:
        tally["summed_rows"] += int(runs.lengths[runs.lengths > 1].sum())
        keys = [runs.first(rows[name]) for name in traits]
        cells = pl.DataFrame(keys + [runs.sum(rows[name].fill_null(0)) for name in sums])
    return cells if "exposure" in cells else cells.with_columns(exposure=1.0)


def _listed(rows: pl.DataFrame, amount: str, has_row: Mask) -> pl.DataFrame:
    """Losses that are set aside. `has_row` marks those whose contract has a row for the period."""
    reason = pl.Series("reason", [NO_POLICY_ROW, NO_EXPOSURE])[pl.Series(has_row.astype(np.uint32))]
    columns = [*(rows[name] for name in _WHERE if name in rows), rows[amount].alias("amount")]
    return where(pl.DataFrame([*columns, reason]), rows[amount].to_numpy() != 0)


def _losses_in(rows: pl.DataFrame, cells: pl.DataFrame) -> pl.DataFrame:
    inside = rows.join(cells, ["row", "period"], "semi") if cells.height else rows.clear()
    return _listed(inside, "loss", np.ones(inside.height, dtype=bool))


def _match(
    claims: pl.DataFrame, ids: pl.Series, cells: pl.DataFrame, unusable: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The claims that have a cell, in its order and with its place in `cell`; and the rest."""
    claims = claims.with_columns(row=places(claims["contract"], ids).fill_null(len(ids)))
    claims = in_order(claims)
    keys, wanted = np.append(cell_keys(cells), np.iinfo(np.int64).max), cell_keys(claims)
    cell = np.searchsorted(keys, wanted)
    claims = claims.with_columns(cell=pl.Series(cell))
    matched, rest = _parted(claims, keys[cell] == wanted)
    return matched, _listed(rest, "amount", np.isin(cell_keys(rest), cell_keys(unusable)))


def _level_cells(cells: pl.DataFrame, restatement: Restatement) -> pl.DataFrame:
    if not restatement.changes_losses:
        return cells
    return cells.with_columns(level_loss=restatement.level_loss(pl.col("loss")))


def _add_claims(
    cells: pl.DataFrame, claims: pl.DataFrame, restatement: Restatement, tally: Tally
) -> tuple[pl.DataFrame, pl.DataFrame]:
    claims = claims.with_columns(level=restatement.level_loss(pl.col("amount")))
    claims = claims.with_columns(capped=restatement.cap(pl.col("level")))
    if restatement.caps and (claims["amount"] < 0).any():
        claims = claims.with_columns(capped=_recovering_excess_first())
    cell, capped = claims["cell"].to_numpy(), claims["capped"].to_numpy()

    def total(per_claim: np.typing.ArrayLike) -> pl.Series:
        return pl.Series(np.bincount(cell, per_claim, cells.height), dtype=pl.Float64)

    # A recovery lowers its cell's loss, but is not one more claim.
    counts = capped > 0
    columns = {"loss": total(claims["amount"].to_numpy()), "claims": total(counts)}
    mean = (total(capped * counts) / columns["claims"].clip(lower_bound=1)).to_numpy()
    columns["claim_scatter"] = total((capped - mean[cell]) ** 2 * counts)
    if restatement.changes_losses or restatement.caps:
        columns["level_loss"] = total(capped)
    if restatement.caps:
        excess = claims["level"].to_numpy() - capped
        columns["excess"] = total(excess)
        tally["capped_claims"] += np.count_nonzero(excess > 0)
        tally["excess"] += float(excess.sum())
    kept = [name for name in ("file", "line") if name in claims]
    return cells.with_columns(**columns), claims.select("row", "period", *kept, "amount", "capped")


def _recovering_excess_first() -> pl.Expr:
    """Else a contract would be credited with the recovery of a loss that it was never charged."""
    level, capped = pl.col("level"), pl.col("capped")
    excess, recovered = (level - capped).sum(), -level.clip(upper_bound=0).sum()
    left = (1 - excess / recovered).clip(lower_bound=0).over("cell")
    return pl.when(level < 0).then(level * left).otherwise(capped)


def _finish(cells: pl.DataFrame, restatement: Restatement, tally: Tally) -> pl.DataFrame:
    if restatement.on_level:
        cells = cells.with_columns(level_exposure=restatement.level_exposure(pl.col("exposure")))
    loss = cells.get_column("level_loss", default=cells["loss"])
    if cells.height and number(loss.min()) < 0:
        tally["negative_cells"] += number((loss < 0).sum())
        tally["negative_amount"] += number(loss.clip(upper_bound=0).sum())
    if restatement.adjustments.floor_negative_cells:
        cells = cells.with_columns(level_loss=loss.clip(lower_bound=0))
    tally["cells"] += cells.height
    tally["used"] += number(cells["loss"].sum())
    return cells


def _drop_unseen(
    contracts: pl.DataFrame, cells: pl.DataFrame, claims: pl.DataFrame | None, tally: Tally
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame | None]:
    """Leave out the contracts that have no cell and are not in force."""
    row = cells["row"].to_numpy()
    experienced = np.count_nonzero(row[1:] != row[:-1]) + bool(len(row))
    tally["experienced_contracts"] += experienced
    if experienced < contracts.height:
        keep = contracts["in_force"].to_numpy().copy()
        keep[row] = True
        tally["unseen_contracts"] += np.count_nonzero(~keep)
        renumbered = pl.Series("row", np.cumsum(keep) - keep, dtype=pl.UInt32)
        contracts = contracts.filter(keep)
        cells = cells.with_columns(renumbered.gather(cells["row"]))
        if claims is not None:
            claims = claims.with_columns(renumbered.gather(claims["row"]))
    if "regrouped" in contracts:
        tally["regrouped_contracts"] += number(contracts["regrouped"].sum())
        contracts = contracts.drop("regrouped")
    return contracts, cells, claims
