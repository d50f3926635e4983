"""The roles that input columns can play, such as `contract` and `loss`, and their valid values.

Several columns may fill one role. Columns that make up an id are joined, and columns that make up
an amount are summed.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from credcore.errors import InputError

NUMBER_ROLES = ("loss", "ratio", "amount", "exposure", "current_rate", "claim_count", "manual_rate")


def by_role(names: Mapping[str, Any]) -> dict[str, str]:
    """Return the user's header for each column role, such as `contract` or `loss`.

    If a role has several columns, the second and later get the keys `loss 2`, `loss 3` and so on.
    """
    for role, given in names.items():
        if isinstance(given, list | tuple) and not 0 < len(given) == len(set(given)):
            raise InputError(f"Give '{role}' one column, or a list of different ones.")
    return {
        role if place == 1 else f"{role} {place}": name
        for role, given in names.items()
        for place, name in enumerate(given if isinstance(given, list | tuple) else [given], 1)
        if name is not None
    }


def base_role(role: str) -> str:
    """Return a column's role without its number: `loss` for `loss 2`, the second loss column."""
    return role.partition(" ")[0]


def parts_of(role: str, roles: Iterable[str]) -> list[str]:
    """Return those of `roles` that name a column of `role`, like `loss` and `loss 2` for `loss`."""
    return [part for part in roles if base_role(part) == role]


def invalid_value(role: str, roles: Collection[str], missing: Sequence[float]) -> pl.Expr:
    """Return an expression that marks the invalid values in the column `role`, such as `exposure`.

    Data frames and files share these rules. A claim needs an amount, and a loss needs its valuation
    date. Counts and current rates must not be negative. A row with exposure needs a manual rate
    above 0.
    """
    value, is_code = pl.col(role), pl.col(role).is_in(list(map(float, missing)))
    if role == "amount":
        return pl.all_horizontal(pl.col(parts_of(role, roles)).is_null())
    if role == "evaluated":
        losses = (r for r in roles if base_role(r) in ("loss", "ratio", "amount"))
        has_loss = pl.any_horizontal(False, *(pl.col(r).is_not_null() for r in losses))
        return value.is_null() & has_loss
    if base_role(role) in ("claim_count", "current_rate"):
        return (value < 0) & ~is_code
    if role == "manual_rate":
        exposed = pl.col("exposure") > 0 if "exposure" in roles else True
        return ((value.fill_null(0) <= 0) | is_code) & exposed
    return pl.lit(False)


def checked_pattern(pattern: str | None) -> str | None:
    """Return `pattern`, the regular expression in the setting `contract_pattern`, once checked.

    `InputError` is raised unless it is valid and has exactly one capture group.
    """
    if pattern is not None:
        try:
            groups = pl.Series([""]).str.extract_groups(f"^(?:{pattern})$").struct.fields
        except pl.exceptions.PolarsError:
            raise InputError(
                f"'{pattern}' is not a regular expression, or looks ahead or behind."
            ) from None
        if len(groups) != 1:
            raise InputError(
                r"A contract_pattern has one pair of brackets, round the part to keep: '(.*)-\d\d'."
            )
    return pattern


def join_key(parts: Sequence[pl.Series], pattern: str | None = None) -> pl.Series:
    """Join text columns into one key, which is blank if any of the columns is blank.

    A value that matches the regular expression `pattern` is first replaced by its capture group.
    """
    if pattern is not None:
        parts = [p.str.extract(f"^(?:{pattern})$").replace("", None).fill_null(p) for p in parts]
    if len(parts) == 1:
        return parts[0]
    return pl.select(pl.concat_str(parts, separator=" / ")).to_series()


def sum_parts(parts: Sequence[pl.Series], missing: Sequence[float]) -> pl.Series:
    """Return the row-by-row sum of the columns that make up an amount, such as paid and reserve.

    A blank value counts as 0 unless the row is blank in all the columns. A value that is one of the
    `missing` codes, such as -999, makes the sum blank.
    """
    total = parts[0]
    if len(parts) > 1:
        given = pl.any_horizontal(part.is_not_null() for part in parts)
        total = pl.select(pl.when(given).then(pl.sum_horizontal(parts))).to_series()
    for part in parts if missing else ():
        total = total.set(part.is_in(list(map(float, missing))).fill_null(False), None)
    return total.alias(parts[0].name)
