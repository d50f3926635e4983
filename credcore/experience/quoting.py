"""Rows to quote, which may be of new business and so lack the columns of a history."""

from collections.abc import Iterable, Mapping

import polars as pl

from credcore.errors import InputError
from credcore.experience.periods import PeriodsFiled
from credcore.experience.rules import Basis

NOT_FOR_NEW_BUSINESS = (
    *("period", "start", "end", "loss", "ratio", "claim_count", "id", "evaluated"),
    *("exposure", "current_rate", "name"),
)
_BLANKS = {
    "loss": pl.Float64,
    "claim_count": pl.Float64,
    "current_rate": pl.Float64,
    "id": pl.String,
    "name": pl.String,
}


def completed(rows: pl.DataFrame, absent: Iterable[str], pricing_period: int) -> pl.DataFrame:
    """Rows with no period are of the one being priced. Other `absent` roles are blank."""
    roles = {"loss" if role == "ratio" else role for role in absent} - set(rows.columns)
    rows = rows.with_columns(pl.lit(None, _BLANKS[r]).alias(r) for r in _BLANKS if r in roles)
    return rows if "period" in rows else rows.with_columns(period=pl.lit(pricing_period, pl.Int32))


def refuse_unknown_history(
    basis: Basis, filed: PeriodsFiled, absent: Mapping[str, str], *, lacks_claims: bool
) -> None:
    """Else a past with no losses given would be priced as a past without losses."""
    needed = {role: name for role, name in absent.items() if role not in ("current_rate", "name")}
    has_past = any(period < basis.pricing_period for period in filed.exposed)
    if needed and (has_past or filed.claimed):
        role, name = next(iter(needed.items()))
        raise InputError(f"The rows have a history, so they need the {role} column '{name}'.")
    if lacks_claims and has_past:
        raise InputError(
            "The rows have a history, so give its claims too. If there were none, give a list "
            "with the columns and no rows."
        )
