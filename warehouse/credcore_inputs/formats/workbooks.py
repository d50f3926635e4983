"""The reader for Excel and OpenDocument workbooks."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import fastexcel
import polars as pl

from credcore.errors import InputError, suggest
from credcore_inputs.formats.archives import check_size, repair_workbook, uses_1904_dates
from credcore_inputs.formats.formulas import UNCALCULATED, uncalculated_cells
from credcore_inputs.formats.headers import HeaderScore, best_scoring, matching_headers, tidy_header
from credcore_inputs.formats.tables import HEAD_ROWS, RawTable, cell, find_header, stored
from credcore_inputs.limits import check_width

_ERROR_NAMES = {"Div0": "#DIV/0!", "NA": "#N/A", "Name": "#NAME?"}


def open_workbook(path: Path, file: BinaryIO, wanted: str | None, score: HeaderScore) -> RawTable:
    """Open the sheet named `wanted`, or else the one whose headers best match the settings.

    Visible sheets are preferred to hidden ones.
    """
    with _plain_errors(path):
        check_size(path, file)
        from_1904 = uses_1904_dates(file)
        book = fastexcel.read_excel(repair_workbook(file))
        names = book.sheet_names
        if wanted is not None:
            if not (found := matching_headers(wanted, names)):
                raise InputError(f"{path} has no sheet '{wanted}'. {suggest(wanted, names)}")
            names = [names[found[0]]]
        heads, scores = {}, {}
        hidden: set[str] = set()
        for name in names:
            if head := _first_rows(path, book, name, hidden):
                heads[name] = head, find_header(head, score)
                scores[name] = score(head[heads[name][1]])
        if not heads:
            raise InputError(f"{path}{f' (sheet {wanted!r})' if wanted else ''} is empty.")
        if any(value >= 1 for name, value in scores.items() if name not in hidden):
            scores = {name: value for name, value in scores.items() if name not in hidden}
        name = best_scoring(path, "sheet", scores)
        head, header = heads[name]
        cells = _cells(book, name, uncalculated_cells(file, name))
        cells = cells.with_row_index("line", 1).slice(header + 1)
    detected = {"format": "workbook", "sheet": name, "header row": str(header + 1)}
    table = RawTable(path, head[header], iter([cells]), detected, above=head[:header])
    if from_1904:
        table.day_zero, detected["date system"] = "excel-1904", "1904"
    return table


@contextmanager
def _plain_errors(path: Path) -> Iterator[None]:
    """Turn the errors that a damaged or protected workbook causes into `InputError`."""
    try:
        yield
    except BaseException as error:
        damage = (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)
        # A damaged file can make the Rust reader panic, and that class cannot be imported.
        if not isinstance(error, damage) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{path} cannot be opened as a workbook: it is damaged, cut short or protected by a "
            "password. Save a copy from Excel, without a password."
        ) from None


def _first_rows(
    path: Path, book: fastexcel.ExcelReader, name: str, hidden: set[str]
) -> list[list[str]]:
    """Return a sheet's first rows as text, and add its name to `hidden` if it is not visible."""
    try:
        sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    except fastexcel.CalamineError as error:
        # A sheet that is only a chart has no cells.
        if "worksheet" in str(error).casefold():
            return []
        raise
    if sheet.visible != "visible":
        hidden.add(name)
    check_width(path, sheet.width)
    return [list(map(tidy_header, row)) for row in sheet.to_polars().head(HEAD_ROWS).iter_rows()]


def _cells(
    book: fastexcel.ExcelReader, name: str, uncalculated: list[tuple[int, int]]
) -> pl.DataFrame:
    """Return every cell of a sheet as text, with numeric cells also as full-precision numbers."""

    def load(dtype: fastexcel.DType) -> fastexcel.ExcelSheet:
        return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=dtype)

    sheet = load("string")
    batch, errors = sheet.to_arrow_with_errors()
    texts = pl.DataFrame(batch).get_columns()
    faulty: dict[int, dict[int, str]] = {}
    for error in errors.errors if errors else ():
        row, column = error.offset_position
        kind = match[1] if (match := re.search(r"Error\((\w+)\)", error.detail)) else "value"
        faulty.setdefault(column, {})[row] = _ERROR_NAMES.get(kind, f"#{kind.upper()}!")
    first = sheet.selected_columns[0].absolute_index
    for row, column in uncalculated:
        if 0 <= row < sheet.height and 0 <= column - first < len(texts):
            faulty.setdefault(column - first, {})[row] = UNCALCULATED
    for column, found in faulty.items():
        texts[column] = texts[column].scatter(list(found), list(found.values()))
    # Read as a float, the text "1.234" looks like a number; read as a boolean, only numbers show.
    loaded = zip(texts, load("float").to_polars(), load("boolean").to_polars(), strict=True)
    columns = {}
    for place, (text, number, flag) in enumerate(loaded):
        is_number = flag.is_not_null() & ~text.is_in(["true", "false", UNCALCULATED])
        columns[cell(place)] = text
        columns[stored(place)] = pl.select(pl.when(is_number).then(number)).to_series()
    return pl.DataFrame(columns)
