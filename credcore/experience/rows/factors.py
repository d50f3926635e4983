"""Rating factors and rates: how they are declared, and their value for each contract and period."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import polars as pl

from credcore.errors import InputError
from credcore.experience.rows.columns import base_role
from credcore.portfolio import Groups

Kinds = Mapping[str, Literal["category", "curve"]]
FactorSpec = Sequence[str | Kinds] | Kinds

RATES = ("manual_rate", "current_rate")

_NEVER_A_FACTOR = {
    "loss": "loss",
    "ratio": "ratio",
    "claim_count": "claim count",
    "contract": "contract's id",
    "id": "claim's id",
    "period": "period",
    "start": "period",
    "end": "period",
}


def factor_kinds(factors: Any) -> dict[str, bool | None]:
    """Parse the setting `factors`, and return whether each rating factor is numeric (a curve).

    The value is False for a categorical factor. It is None where the setting does not say, and the
    column's values will then decide.
    """
    kinds: dict[str, bool | None] = {}
    for item in [factors] if isinstance(factors, str | Mapping) else factors or ():
        for name, kind in item.items() if isinstance(item, Mapping) else [(item, None)]:
            if kind not in (None, "category", "curve"):
                raise InputError(f"The factor '{name}' is a 'category' or a 'curve', not {kind!r}.")
            if name in kinds:
                raise InputError(f"The factor '{name}' is named twice.")
            kinds[name] = None if kind is None else kind == "curve"
    return kinds


def check_factor_columns(names: Mapping[str, str]) -> None:
    """Raise `InputError` if a rating factor's column is also the loss, a count, an id or a period.

    `names` maps credcore's column names, such as `loss`, to the user's headers. If several columns
    together identify a contract, one of them may also be a factor.
    """
    factors = {names[role] for role in factor_columns(names)}
    for role, name in names.items():
        noun = _NEVER_A_FACTOR.get(base_role(role))
        in_a_key = base_role(role) in ("contract", "id") and f"{base_role(role)} 2" in names
        if noun and name in factors and not in_a_key:
            raise InputError(
                f"'{name}' is the {noun}, so it cannot be a rating factor: a factor describes a "
                "risk before its losses are known. Remove it from factors."
            )


def factor_columns(names: Iterable[str]) -> list[str]:
    """Return the `names` that are internal names of rating factors: `factor_1`, `factor_2`..."""
    return [name for name in names if name.startswith("factor_")]


def as_text(cells: pl.Series) -> pl.Series:
    """Return a column of any type as text, with whole numbers written without a point."""
    if cells.dtype.is_float():
        cells = cells.fill_nan(None)
        whole = cells.cast(pl.Int64, strict=False)
        exact = (whole == cells).fill_null(False)
        return whole.cast(pl.String).zip_with(exact, cells.cast(pl.String))
    return cells.cast(pl.String)


def category_text(cells: pl.Series) -> pl.Series:
    """Return a categorical column as text that is the same whichever program saved it.

    Outer spaces and a trailing ".0" are removed, booleans are put in lower case, and empty text
    becomes null.
    """
    given = cells.unique().drop_nulls()
    levels = as_text(given).str.replace_all("\xa0", " ").str.strip_chars()
    levels = levels.str.replace(r"^(-?[0-9]+)\.0+$", "$1")
    truth = levels.str.to_lowercase()
    levels = truth.zip_with(truth.is_in(["true", "false"]), levels).replace("", None)
    if given.dtype == pl.String and levels.equals(given):
        return cells
    if given.is_empty():
        return cells.cast(pl.String)
    return cells.replace_strict(given, levels, default=None, return_dtype=pl.String)


def one_value_per_cell(rows: pl.DataFrame, shares_cells: bool) -> pl.DataFrame:
    """Give all the rows of one contract and period the same rating factors and rates.

    The rows must be sorted. The factors are those of the row with most exposure, and rates are
    averaged with exposure as the weight. A rate of 0 counts as blank.
    """
    rates, factors = [name for name in RATES if name in rows], factor_columns(rows.columns)
    if rates:
        rows = rows.with_columns(pl.when(pl.col(name) > 0).then(name) for name in rates)
    if not (shares_cells and rows.height and (rates or factors)):
        return rows
    groups = Groups.of(rows["row"], rows["period"])
    weights = (rows[name] for name in ("written", "exposure") if name in rows)
    weight = next(weights, pl.ones(len(rows), eager=True)).fill_null(0)
    rows = rows.with_columns(_weighted_rate(rows[name], weight, groups) for name in rates)
    if not factors:
        return rows
    shared = np.flatnonzero(np.repeat(groups.lengths > 1, groups.lengths))
    weighted = rows[factors].with_columns(cell=groups.numbers, weight=weight)
    competing = weighted.with_row_index()[shared]
    order = np.arange(rows.height, dtype=np.uint32)
    order[shared] = competing.sort("cell", -pl.col("weight"), *factors, nulls_last=True)["index"]
    return rows.with_columns(rows[factors][np.repeat(order[groups.offsets[:-1]], groups.lengths)])


@np.errstate(all="ignore")
def _weighted_rate(rate: pl.Series, weight: pl.Series, groups: Groups) -> pl.Series:
    """Return for each row the exposure-weighted mean rate of its contract and period.

    The mean is clipped to the range of the rates being averaged, since a cancellation's negative
    weight could push it outside.
    """
    rates = rate.to_numpy()
    weights = np.where(np.isnan(rates), 0, weight.to_numpy())
    low, high = groups.extreme(np.fmin, rates), groups.extreme(np.fmax, rates)
    total = groups.add(weights)
    mean = np.where(total > 0, groups.add(np.nan_to_num(rates) * weights) / total, high)
    return groups.broadcast(pl.Series(rate.name, np.clip(mean, low, high), nan_to_null=True))
