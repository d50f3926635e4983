"""Individual claims: matching each to its contract and period, and applying the claim cap."""

import numpy as np
import polars as pl

from credcore.experience.adjustments.restating import Restatement
from credcore.experience.cells.sorting import cell_keys, positions_in, sort_by_cell
from credcore.experience.cells.tally import RowTally


def known_claims(claims: pl.DataFrame, tally: RowTally) -> pl.DataFrame:
    """Return the claims whose amount is known, and count the others in `tally`."""
    if not claims["amount"].has_nulls():
        return claims
    tally.record("unknown-claims", claims.filter(pl.col("amount").is_null()).select("contract"))
    return claims.drop_nulls("amount")


def match_claims(
    claims: pl.DataFrame, ids: pl.Series, cells: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the claims whose contract and period are among `cells`, and then the other claims.

    The matched claims are in the order of the cells, with their cell's position in `cell`.
    """
    claims = claims.with_columns(row=positions_in(claims["contract"], ids).fill_null(len(ids)))
    claims = sort_by_cell(claims)
    keys, wanted = np.append(cell_keys(cells), np.iinfo(np.int64).max), cell_keys(claims)
    cell = np.searchsorted(keys, wanted)
    claims, found = claims.with_columns(cell=pl.Series(cell)), keys[cell] == wanted
    return claims.filter(found), claims.filter(~found)


def with_claims(
    cells: pl.DataFrame, claims: pl.DataFrame, restatement: Restatement, tally: RowTally
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the cells with their claims' totals, and the claims with their capped amounts.

    Each cell (a contract in one period) gains its `loss`, its number of `claims`, and
    `claim_scatter`, the sum of squared deviations of its capped claims from their mean. If a claim
    cap is set, the cell also gains `excess`, its losses above the cap.
    """
    claims = claims.with_columns(level=restatement.level_loss(claims, "amount"))
    claims = claims.with_columns(
        capped=pl.col("level").clip(None, restatement.adjustments.claim_cap)
    )
    if restatement.caps and (claims["amount"] < 0).any():
        claims = claims.with_columns(capped=_capped_net_of_recoveries())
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
        over = claims.select("contract", amount=pl.col("level") - pl.col("capped"))
        tally.record("claims-capped", over.filter(excess > 0))
        tally.amounts["claims-capped"] += float(excess[excess < 0].sum())
    kept = [name for name in ("file", "line", "id") if name in claims]
    return cells.with_columns(**columns), claims.select("row", "period", *kept, "amount", "capped")


def _capped_net_of_recoveries() -> pl.Expr:
    """Return an expression for the capped claim amounts, net of recoveries.

    A contract's recoveries in a period first offset its losses above the cap. Otherwise the
    contract would be credited with the recovery of a loss that it was never charged.
    """
    level, capped = pl.col("level"), pl.col("capped")
    excess, recovered = (level - capped).sum(), -level.clip(upper_bound=0).sum()
    left = (1 - excess / recovered).clip(lower_bound=0).over("cell")
    return pl.when(level < 0).then(level * left).otherwise(capped)
