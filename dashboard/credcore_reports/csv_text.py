"""CSV output that is safe from formula injection: no text in it can run in a spreadsheet."""

import re
from decimal import Decimal
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

# A formula can also start after a semicolon, tab or line break, since a spreadsheet that is set to
# another separator splits cells there. Both patterns mean the same in Polars and in Python.
_FORMULA = r'(^|[;\t\r\n])([ "]*[-=+@－＝＋＠])'
_HARMLESS = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|-"


def csv_bytes(frame: "pl.DataFrame") -> bytes:
    """Return the frame as UTF-8 CSV with a header.

    Text that a spreadsheet would run as a formula gets an apostrophe before it. Numbers are
    unchanged.
    """
    import polars as pl

    columns = []
    for column in frame.iter_columns():
        if isinstance(column.dtype, pl.List):
            column = column.cast(pl.List(pl.String)).list.join(" / ")
        if isinstance(column.dtype, pl.String | pl.Categorical | pl.Enum):
            column = escape_formulas(column.cast(pl.String))
        columns.append(column.alias(_escape_formula(column.name)))
    return pl.DataFrame(columns).write_csv(datetime_format="%Y-%m-%d %H:%M:%S%.f").encode()


def escape_formulas(texts: "pl.Series") -> "pl.Series":
    """Return the column of text with an apostrophe inserted wherever a formula could start."""
    escaped = texts.str.replace_all(_FORMULA, "${1}'${2}")
    return texts.zip_with(texts.str.contains(f"^(?:{_HARMLESS})$"), escaped)


def csv_value(value: object) -> object:
    """Return one value ready for `csv.writer`, escaped by the same rule as in `csv_bytes`."""
    if isinstance(value, bool):
        return str(value).lower()
    if value is None or isinstance(value, int | float | Decimal):
        return value
    return _escape_formula(str(value))


def _escape_formula(text: str) -> str:
    return text if re.fullmatch(_HARMLESS, text) else re.sub(_FORMULA, r"\1'\2", text)
