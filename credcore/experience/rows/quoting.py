"""The rows of contracts to be quoted, which may be new business with no period or loss columns."""

from collections.abc import Mapping

import polars as pl

from credcore.errors import InputError
from credcore.experience.cells.rules import Basis

NOT_FOR_NEW_BUSINESS = (
    *("period", "start", "end", "loss", "ratio", "claim_count", "id", "evaluated"),
    *("exposure", "current_rate", "name"),
)
_NUMBERS = ("loss", "claim_count", "current_rate", "exposure", "written", "running", "renews")
_BLANKS = dict.fromkeys(_NUMBERS, pl.Float64) | dict.fromkeys(("id", "name"), pl.String)


def complete_quote_rows(
    rows: pl.DataFrame, absent: Mapping[str, str], basis: Basis, *, lacks_claims: bool
) -> pl.DataFrame:
    """Return a quote's rows with a blank column added for each name in `absent`, such as `loss`.

    Rows with no period column are placed in the period being priced.
    """
    if "period" not in rows:
        rows = rows.with_columns(period=pl.lit(basis.pricing_period, pl.Int32))
    _check_history_is_complete(rows, absent, basis.pricing_period, lacks_claims)
    roles = {"loss" if role == "ratio" else role for role in absent}
    if "exposure" in absent and "written" in rows:
        roles |= {"written", "running", "renews"}
    return rows.with_columns(pl.lit(None, _BLANKS[r]).alias(r) for r in _BLANKS if r in roles)


def _check_history_is_complete(
    rows: pl.DataFrame, absent: Mapping[str, str], pricing_period: int, lacks_claims: bool
) -> None:
    """Raise `InputError` if the rows have past periods but lack a needed column or their claims.

    Otherwise a history whose losses were not given would be priced as claim-free.
    """
    needed = {role: name for role, name in absent.items() if role not in ("current_rate", "name")}
    has_past = (rows["period"] < pricing_period).any()
    if needed and (has_past or ("loss" in rows and (rows["loss"] != 0).any())):
        role, name = next(iter(needed.items()))
        raise InputError(f"The rows have a history, so they need the {role} column '{name}'.")
    if lacks_claims and has_past:
        raise InputError(
            "The rows have a history, so give its claims too. If there were none, give a list "
            "with the columns and no rows."
        )
