"""Detection of workbook formulas that a script wrote and no spreadsheet has calculated."""

import re
import zipfile
from typing import BinaryIO
from xml.etree import ElementTree

from credcore_inputs import limits

UNCALCULATED = "#UNCALCULATED!"
"""The text put in such a cell, so that it is an error only if its value is needed."""

# A formula that gives empty text has t="str", and so is not matched.
_FORMULA = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,7})"(?![^>]*t="str")[^>]*>'
    rb"<f[^>]*>[^<]*</f>(?:<v ?/>|<v>([^<]*)</v>)?"
)


def uncalculated_cells(file: BinaryIO, sheet: str) -> list[tuple[int, int]]:
    """Return the row and column, from 0, of each uncalculated formula in an .xlsx sheet."""
    try:
        archive = zipfile.ZipFile(file)
        book = archive.read("xl/workbook.xml")
        stream = archive.open(_sheet_path(sheet, book, archive.read("xl/_rels/workbook.xml.rels")))
    except (zipfile.BadZipFile, KeyError, ElementTree.ParseError):
        return []
    # XlsxWriter saves 0 for every formula, and asks Excel to work them out on opening.
    placeholders = b'fullCalcOnLoad="1"' in book
    blanks: list[tuple[int, int]] = []
    zeros: list[tuple[int, int]] = []
    rest = b""
    with stream:
        while chunk := stream.read(limits.MIB):
            whole, _, rest = (rest[-limits.MIB :] + chunk).rpartition(b"</c>")
            for letters, row, value in _FORMULA.findall(whole) if b"</f>" in whole else ():
                placeholders &= value in (b"", b"0")
                if placeholders or not value:
                    (zeros if value else blanks).append((int(row) - 1, column_number(letters) - 1))
    return blanks + zeros if placeholders else blanks


def column_number(letters: bytes) -> int:
    """Return the number of a spreadsheet column: 1 for A, and 27 for AA."""
    return sum((letter - 64) * 26**n for n, letter in enumerate(reversed(letters)))


def _sheet_path(sheet: str, book: bytes, links: bytes) -> str:
    """Return the path of a sheet's XML file within the archive."""
    targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(links)}
    parts = {
        entry.get("name"): targets[value]
        for entry in ElementTree.fromstring(book).iterfind(".//{*}sheet")
        for key, value in entry.items()
        if key.endswith("}id")
    }
    return parts[sheet][1:] if parts[sheet].startswith("/") else f"xl/{parts[sheet]}"
