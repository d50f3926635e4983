"""Checks and repairs made to a workbook's zip archive before its sheets are loaded."""

import io
import re
import zipfile
from pathlib import Path
from typing import IO, BinaryIO

from credcore.errors import InputError
from credcore_inputs import limits
from credcore_inputs.formats.formulas import column_number

_BOOK, _ODS_SHEETS = "xl/workbook.xml", "content.xml"
_FROM_1904 = re.compile(rb"""<(?:\w+:)?workbookPr\b[^>]*\sdate1904=["'](?:1|true)["']""")
_OTHER_PROPERTIES = re.compile(rb"<\w+:workbookPr\b(?![^>]*date1904)[^>]*(?:/>|></\w+:workbookPr>)")
_ODS_ERROR = re.compile(rb' office:string-value=""(?= calcext:value-type="error")')
# A cell that closes itself has a format but no value, and takes no memory.
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*? r="([A-Z]{1,3})(\d{1,10})"[^>/]*>')


def uses_1904_dates(file: BinaryIO) -> bool:
    """Return whether the workbook uses Excel's 1904 date system."""
    return _FROM_1904.search(_archive_member(file, _BOOK)) is not None


def repair_workbook(file: BinaryIO) -> bytes:
    """Return the workbook's bytes, without the markup that the calamine reader gets wrong."""
    if uses_1904_dates(file):
        # Excel 2013 and later add a second workbookPr, which hides the date system in the first.
        name, (content, faults) = _BOOK, _OTHER_PROPERTIES.subn(b"", _archive_member(file, _BOOK))
    else:
        # An OpenDocument's errors would read as blank; this turns them into their text.
        name = _ODS_SHEETS
        content, faults = _ODS_ERROR.subn(b"", _archive_member(file, name))
    if not faults:
        file.seek(0)
        return file.read()
    archive = zipfile.ZipFile(file)
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as rewritten:
        for part in archive.namelist():
            rewritten.writestr(part, content if part == name else archive.read(part))
    return copy.getvalue()


def _archive_member(file: BinaryIO, name: str) -> bytes:
    """Return the contents of one file in the archive, or empty bytes if there is no such file."""
    if zipfile.is_zipfile(file) and name in (archive := zipfile.ZipFile(file)).namelist():
        return archive.read(name)
    return b""


def check_size(path: Path, file: BinaryIO) -> None:
    """Raise `InputError` if the file is too large to load, or is a zip but not a workbook."""
    zipped = file.read(2) == b"PK"
    size = file.seek(0, 2)
    parts = (archive := zipfile.ZipFile(file)).infolist() if zipped else []
    size = max(size, sum(part.file_size for part in parts))
    if size > limits.MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{path} expands to {size // limits.MIB:,} MiB; the limit for a workbook is "
            f"{limits.MAX_WORKBOOK_BYTES // limits.MIB:,} MiB. Save the table as CSV or Parquet."
        )
    if zipped and not any(part.filename.startswith(("xl/", _ODS_SHEETS)) for part in parts):
        raise InputError(f"{path} is a zip archive, not a workbook. Unpack it and name the file.")
    for part in parts:
        if "worksheets/" in part.filename and part.filename.endswith(".xml"):
            with archive.open(part) as sheet:
                _check_extent(path, sheet)


def _check_extent(path: Path, sheet: IO[bytes]) -> None:
    """Raise `InputError` if a sheet spans too many cells.

    A sheet is loaded as a full rectangle, so one stray cell far away could exhaust memory.
    """
    rows: set[bytes] = set()
    last_in_column: dict[bytes, bytes] = {}
    tail = b""
    while chunk := sheet.read(limits.MIB):
        found = _FILLED_CELL.findall(tail + chunk)
        rows.update(row for _, row in found)
        last_in_column.update(found)
        tail = chunk[-200:]
    if not rows:
        return
    ends = [(int(row), column_number(name), name.decode()) for name, row in last_in_column.items()]
    lowest, widest = max(ends), max(ends, key=lambda end: end[1])
    height, width = lowest[0], widest[1]
    empty = height * width - len(rows) * len(ends)
    if empty <= limits.MAX_EMPTY_CELLS and height * width <= limits.MAX_SHEET_CELLS:
        return
    reach = f"{path} has a sheet that reaches column {widest[2]} and row {height:,}"
    if empty > limits.MAX_EMPTY_CELLS:
        row, _, column = lowest if height / len(rows) > width / len(ends) else widest
        raise InputError(
            f"{reach}, with the cell {column}{row} far from the others. Delete stray cells "
            "(Ctrl+End goes to the last), or copy the table to a new workbook."
        )
    raise InputError(
        f"{reach}; the limit is {limits.MAX_SHEET_CELLS:,} cells. Save the table as CSV."
    )
