"""The validation of a user's frame, and its conversion to credcore's column names and types."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import polars as pl

from credcore.errors import InputError, suggest
from credcore.experience.rows import columns
from credcore.experience.rows.columns import NUMBER_ROLES, base_role, parts_of
from credcore.experience.rows.factors import as_text, category_text, factor_columns
from credcore.portfolio import Factor, number

_PROBLEMS = {
    "claim_count": "is negative",
    "current_rate": "is negative",
    "amount": "is blank",
    "evaluated": "is blank",
    "manual_rate": "must be above 0 beside exposure, but is not",
}


def column_names(frame: Any) -> list[str]:
    """Return the column names of a Polars, pandas or Arrow frame."""
    if isinstance(frame, pl.LazyFrame):
        return frame.collect_schema().names()
    if hasattr(frame, "column_names"):
        return list(frame.column_names)
    if hasattr(frame, "columns"):
        return list(frame.columns)
    raise InputError(f"Give a Polars, pandas or Arrow frame, not a {type(frame).__name__}.")


def standardise(
    frame: Any, names: Mapping[str, str], pattern: str | None, missing: Sequence[float]
) -> pl.DataFrame:
    """Return a user's frame with credcore's column names and types, or raise `InputError`.

    `names` maps each of credcore's names, such as `loss`, to the user's column. Periods are left as
    given.
    """
    present = column_names(frame)
    for role, name in names.items():
        if name not in present:
            known = [str(column) for column in present]
            role = role.rstrip("_ 0123456789")
            raise InputError(f"The frame has no {role} column '{name}'. {suggest(name, known)}")
    source = to_polars(frame, list(dict.fromkeys(names.values())))
    given = {role: _convert_column(source[name], base_role(role)) for role, name in names.items()}
    standard = []
    for role in (role for role in names if role == base_role(role)):
        parts = [given[part] for part in parts_of(role, names)]
        if role in NUMBER_ROLES:
            parts = [columns.sum_parts(parts, missing)]
        elif role in factor_columns(names) and parts[0].dtype.is_numeric() and missing:
            is_code = parts[0].cast(pl.Float64).is_in(list(missing)).fill_null(False)
            parts = [parts[0].set(is_code, None)]
        elif len(parts) > 1 or (role == "contract" and pattern):
            parts = [
                columns.join_key(list(map(as_text, parts)), pattern if role == "contract" else None)
            ]
        standard.append(parts[0].alias(role))
    rows = pl.DataFrame(standard)
    for role in (role for role in names if base_role(role) in _PROBLEMS):
        # A code for unknown counts as a blank only once the parts of a sum have been added.
        tested = rows if base_role(role) in ("evaluated", "manual_rate") else pl.DataFrame(given)
        if role in tested:
            invalid = tested.select(
                columns.invalid_value(role, tested.columns, missing)
            ).to_series()
            shown = source[names[role]] if tested is rows else given[role]
            _raise_if_any(shown, invalid, _PROBLEMS[base_role(role)])
    return rows


def rating_factors(
    rows: pl.DataFrame, kinds: Mapping[str, bool | None]
) -> tuple[pl.DataFrame, tuple[Factor, ...]]:
    """Return the rows with each rating factor as numbers or as text, and the list of factors.

    A factor that is fitted as a curve becomes numbers, and a categorical factor becomes text.
    """
    factors = []
    for place, (name, given) in enumerate(kinds.items(), 1):
        column = rows[f"factor_{place}"]
        factor = Factor(name, column.name, column.dtype.is_numeric() if given is None else given)
        if not factor.is_curve:
            column = category_text(column)
        else:
            column = column.fill_nan(None) if column.dtype.is_float() else column
            column = _finite_numbers(column.alias(name))
        rows = rows.with_columns(column.alias(factor.column))
        factors.append(factor)
    return rows, tuple(factors)


def to_polars(frame: Any, columns: list[str]) -> pl.DataFrame:
    """Return the user's frame as a Polars frame with at least these columns."""
    if isinstance(frame, pl.DataFrame):
        return frame
    if isinstance(frame, pl.LazyFrame):
        return frame.select(pl.selectors.by_name(columns)).collect()
    try:
        if hasattr(frame, "column_names"):
            return pl.DataFrame(frame.select(columns))
        return pl.from_pandas(frame[columns])
    except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise InputError(f"Cannot read the frame; does a column mix types? {error}") from None


def row_hashes(frame: Any) -> pl.Series:
    """Return a hash of each row over all its columns, whether used or not."""
    if hasattr(frame, "duplicated"):
        from pandas.util import hash_pandas_object  # type: ignore[import-untyped]

        try:
            return pl.Series("row_hash", hash_pandas_object(frame, index=False).to_numpy())
        except TypeError:  # a column of lists, which pandas cannot hash
            return row_hashes(frame.astype(str))
    rows = frame.lazy() if isinstance(frame, pl.DataFrame | pl.LazyFrame) else pl.LazyFrame(frame)
    return rows.select(row_hash=pl.struct(pl.exclude(pl.Object)).hash()).collect().to_series()


def _convert_column(column: pl.Series, role: str) -> pl.Series:
    """Return a column in the type needed for its `role`, such as `loss`, or raise `InputError`."""
    if role in NUMBER_ROLES:
        return _finite_numbers(column)
    wrong_type = f"Column '{column.name}' must hold text, numbers or dates, but its type is"
    if column.dtype.is_nested() or column.dtype == pl.Object:
        raise InputError(f"{wrong_type} {column.dtype}.")
    if role.startswith("factor_"):
        return column
    if role == "evaluated":
        return _valuation_numbers(column)
    if role == "id":
        return as_text(column).replace("", None)
    if role not in ("contract", "period"):
        return column.cast(pl.String)
    if column.dtype.is_float():
        column = column.fill_nan(None)
    if column.has_nulls():
        _raise_if_any(column, column.is_null(), "is blank")
    if isinstance(column.dtype, pl.Categorical | pl.Enum):
        column = column.cast(pl.String)
    if column.dtype == pl.String:
        _raise_if_any(column, column == "", "is blank")
    elif not (column.dtype.is_numeric() or column.dtype in (pl.Date, pl.Datetime)):
        raise InputError(f"{wrong_type} {column.dtype}.")
    return column


def _valuation_numbers(column: pl.Series) -> pl.Series:
    """Return a column of valuations as integers: dates as ordinals, years and lags as they are."""
    given = column.fill_nan(None) if column.dtype.is_float() else column
    if given.dtype == pl.String:
        given = given.str.head(10).str.to_date("%Y-%m-%d", strict=False)
    numbers = day_numbers(given) if given.dtype in (pl.Date, pl.Datetime) else _as_numbers(given)
    if given.dtype.is_numeric():
        numbers = numbers.set(~numbers.is_between(0, 9999).fill_null(False), None)
    unread = numbers.is_null() & as_text(column).is_not_null()
    _raise_if_any(column, unread, "is not a date, year or lag")
    return numbers


def day_numbers(dates: pl.Series) -> pl.Series:
    """Return dates as ordinals, counted as `date.toordinal` does."""
    return dates.dt.date().cast(pl.Int32) + date(1970, 1, 1).toordinal()


def _finite_numbers(column: pl.Series) -> pl.Series:
    """Return a column as floats, or raise `InputError` if any is not a finite number."""
    if not (column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null)):
        raise InputError(
            f"Column '{column.name}' must hold numbers, but its type is {column.dtype}."
        )
    column = column.cast(pl.Float64)
    # A finite sum shows that every term is finite, and saves a tenth of a Bühlmann–Straub fit.
    if not abs(number(column.sum())) < 1e300:
        _raise_if_any(column, ~(column.abs() < 1e300), "is not a finite number")
    return column


def _raise_if_any(column: pl.Series, faulty: pl.Series, fault: str) -> None:
    """Raise `InputError` if any row is `faulty`, listing the first five."""
    rows = faulty.arg_true()
    if len(rows):
        first = ", ".join(f"row {row} ({column[row]})" for row in rows[:5])
        raise InputError(
            f"Column '{column.name}' {fault} in {len(rows):,} of {len(column):,} rows: {first}."
        )


def number_periods(periods: list[pl.Series]) -> tuple[list[pl.Series], pl.Series | None]:
    """Return columns of periods as integers, and the labels if the periods were text.

    Whole numbers stay as they are, and dates give their years. Other values are numbered in
    alphabetical order.
    """
    numbers = [_as_numbers(column) for column in periods]
    if not any(column.has_nulls() for column in numbers):
        return numbers, None
    texts = [column.cast(pl.String) for column in periods]
    labels = pl.concat(texts).unique().sort()
    return [labels.search_sorted(column).cast(pl.Int32).alias("period") for column in texts], labels


def _as_numbers(period: pl.Series) -> pl.Series:
    """Return periods as integers, with null for any that is neither a whole number nor a date."""
    if period.dtype in (pl.Date, pl.Datetime):
        return period.dt.year().cast(pl.Int32)
    if period.dtype.is_float():
        period = period.set(period != period.round(), None)
    return period.cast(pl.Int32, strict=False)
