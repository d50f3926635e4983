"""CSV in which users' text cannot become a spreadsheet formula, and numbers stay numbers."""

import re
from decimal import Decimal
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

# Where a cell could begin: a spreadsheet set to another separator also splits at these marks,
# whatever the quoting. Polars and Python read both patterns alike.
_FORMULA = r'(^|[;\t\r\n])([ "]*[-=+@－＝＋＠])'
_HARMLESS = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|-"


def csv_bytes(frame: "pl.DataFrame") -> bytes:
    """UTF-8 with a header. Text that would start a formula gets an apostrophe before it."""
    import polars as pl

    columns = []
    for column in frame.iter_columns():
        if isinstance(column.dtype, pl.List):
            column = column.cast(pl.List(pl.String)).list.join(" / ")
        if isinstance(column.dtype, pl.String | pl.Categorical | pl.Enum):
            column = csv_texts(column.cast(pl.String))
        columns.append(column.alias(_guarded(column.name)))
    return pl.DataFrame(columns).write_csv(datetime_format="%Y-%m-%d %H:%M:%S%.f").encode()


def csv_texts(texts: "pl.Series") -> "pl.Series":
    """A column of text as `csv_bytes` writes it."""
    guarded = texts.str.replace_all(_FORMULA, "${1}'${2}")
    return texts.zip_with(texts.str.contains(f"^(?:{_HARMLESS})$"), guarded)


def csv_value(value: object) -> object:
    """One value for `csv.writer`, by the same rule, for rows that are not in a frame."""
    if isinstance(value, bool):
        return str(value).lower()
    if value is None or isinstance(value, int | float | Decimal):
        return value
    return _guarded(str(value))


def _guarded(text: str) -> str:
    return text if re.fullmatch(_HARMLESS, text) else re.sub(_FORMULA, r"\1'\2", text)
