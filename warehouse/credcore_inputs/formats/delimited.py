"""The reader for CSV and similar text: it finds the separator and header, and splits lines."""

import csv
import io
import re
from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

import polars as pl

from credcore.errors import InputError
from credcore_inputs import limits
from credcore_inputs.formats.decoding import UnreadableLineError, text_blocks
from credcore_inputs.formats.headers import HeaderScore, tidy_header
from credcore_inputs.formats.settings import FileSettings
from credcore_inputs.formats.tables import HEAD_ROWS, RawTable, cell, find_header

_SEPARATORS = "\t;,|~^ "
_SEPARATOR_LINE = re.compile(rb'"?sep=([\t -!#-~])"?[,;\t ]*\n', re.IGNORECASE)
_NOT_A_TABLE = re.compile(
    rb"\s*(?:<\?xml|<!doctype|<html|<table|%PDF|\[?\s*\{\s*\")", re.IGNORECASE
)
_OPEN_QUOTE = "opens a quote that is not closed"


def open_text(path: Path, file: BinaryIO, source: FileSettings, score: HeaderScore) -> RawTable:
    """Open a delimited text file, detecting its encoding, separator and header row."""
    csv.field_size_limit(max(csv.field_size_limit(), 2 * limits.BLOCK_BYTES))
    detected = {"format": "text"}
    blocks = text_blocks(path, file, source.encoding, detected)
    lines = _first_lines(path, blocks)
    declared = _SEPARATOR_LINE.fullmatch(lines[0])
    separators = source.separator or (declared[1].decode() if declared else _SEPARATORS)
    head = [line.decode() for line in lines[:HEAD_ROWS]]
    trials = (_SeparatorTrial.of(head, mark, score) for mark in separators)
    layout = max(trials, key=lambda trial: trial.rank)
    headers = layout.rows[layout.header]
    limits.check_width(path, len(headers))
    first = layout.starts[layout.header + 1]
    below = [row for row in layout.rows[layout.header + 1 :] if sum(map(bool, row)) > 1]
    usual = Counter(map(len, below)).most_common(1)[0][0] if below else len(headers)
    if usual == len(headers) + 1 and head[first].startswith(f'"1"{layout.separator}'):
        # R's write.table gives its row numbers no header.
        headers = ["", *headers] if all(row[-1] for row in below) else headers
    limits.check_width(path, usual)
    detected["separator"] = {"\t": "tab", " ": "space"}.get(layout.separator, layout.separator)
    detected["header line"] = str(layout.starts[layout.header] + 1)
    splitter = _Splitter(path, layout.separator, headers, usual, first + 1)
    batches = splitter.batches(chain([b"".join(lines[first:])], blocks))
    return RawTable(path, headers, batches, detected, "line", layout.rows[: layout.header])


def _first_lines(path: Path, blocks: Iterator[bytes]) -> list[bytes]:
    """Return the file's first lines as separate items, then the remaining text read with them."""
    text = b""
    try:
        for block in blocks:
            text += block
            if len(text) > limits.MAX_LINE_BYTES or text.count(b"\n") > HEAD_ROWS:
                break
    except UnreadableLineError as fault:
        raise _line_error(path, text.count(b"\n") + 1, fault) from None
    if not text or text.isspace():
        raise InputError(f"{path} is empty.")
    if _NOT_A_TABLE.match(text[:200]):
        raise InputError(
            f"{path} is a web page, XML, JSON or PDF, not a table. Save it as CSV or as an Excel "
            "workbook."
        )
    stream = io.BytesIO(text)
    return [*islice(stream, HEAD_ROWS), stream.read()]


def _line_error(path: Path, line: int, fault: UnreadableLineError) -> InputError:
    return InputError(f"{path}, line {line + fault.after} {fault.problem}.")


@dataclass(frozen=True)
class _SeparatorTrial:
    """The top of the file as split by one candidate separator.

    `starts` has the line on which each row starts, and `header` is the index of the header row. The
    candidate with the highest `rank` is used.
    """

    separator: str
    rows: list[list[str]]
    starts: list[int]
    header: int
    rank: tuple[float, int]

    @classmethod
    def of(cls, lines: list[str], separator: str, score: HeaderScore) -> "_SeparatorTrial":
        """Split the first lines with `separator`, find the header, and rank the result."""
        rows: list[list[str]] = []
        starts = [0]
        while starts[-1] < len(lines):
            fields, used = _first_record(lines[starts[-1] :], separator)
            rows.append([tidy_header(field) for field in fields[: limits.MAX_COLUMNS]])
            rows[-1] += fields[limits.MAX_COLUMNS :]
            starts.append(starts[-1] + used)
        header = find_header(rows, score)
        width = len(rows[header])
        alike = sum(len(row) == width for row in rows[header:]) if width > 1 else 0
        fit = score(rows[header])
        # Titles and names contain spaces too, so a space needs stronger evidence.
        if separator == " " and fit < 1:
            fit, alike = 0, int(alike == len(rows))
        return cls(separator, rows, starts, header, (fit, alike))


def _first_record(lines: list[str], separator: str) -> tuple[list[str], int]:
    """Return the first record's fields, and the number of lines that it takes.

    A stray quote, as in a title, is taken to end with its line.
    """
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return next(csv.reader(lines[:1], delimiter=separator, skipinitialspace=True)), 1


class _Splitter:
    """Splits blocks of lines into fields, with Polars where that is safe and else with `csv`.

    `header_width` is the number of fields in the header, and `named` is that number without any
    trailing blank fields. `usual` is the number of fields in most rows.
    """

    def __init__(
        self, path: Path, separator: str, headers: list[str], usual: int, line: int
    ) -> None:
        self.path, self.separator, self.line = path, separator, line
        self.header_width = len(headers)
        self.named = max((n for n, header in enumerate(headers, 1) if header), default=1)
        self.usual = max(usual, self.named)
        self.names = [cell(n) for n in range(max(self.usual, self.header_width))]
        self.schema = dict.fromkeys(self.names, pl.String)

    def batches(self, blocks: Iterator[bytes]) -> Iterator[pl.DataFrame]:
        """Yield the blocks of text as frames of unparsed fields, with their line numbers."""
        unfinished = b""
        try:
            for given in blocks:
                block = given if unfinished else given.lstrip(b"\n")
                self.line += len(given) - len(block)
                if not block:
                    continue
                # Using `csv` for every block would triple the time of a run.
                frame = None if unfinished else self._split_with_polars(block)
                if frame is None:
                    unfinished = yield from self._split_with_csv(unfinished + block)
                else:
                    self.line += frame.height
                    yield frame
                if len(unfinished) > limits.MAX_LINE_BYTES:
                    break
            if unfinished:
                raise UnreadableLineError(0, _OPEN_QUOTE)
        except csv.Error:
            raise InputError(f"{self.path} has a quote that is not closed.") from None
        except UnreadableLineError as fault:
            # The decoder counts lines from the end of the last block that it yielded.
            held = 0 if fault.problem == _OPEN_QUOTE else unfinished.count(b"\n")
            raise _line_error(self.path, self.line + held, fault) from None

    def _split_with_polars(self, block: bytes) -> pl.DataFrame | None:
        """Return the block's rows, or None unless each line is one row with regular quotes."""
        lines, mark, quoted = block.count(b"\n"), self.separator, b'"' in block
        if mark == " " or lines * len(self.names) > 2 * len(block):
            return None
        if quoted and (block.count(b'"') % 2 or self._space_before_quote(block)):
            return None
        try:
            frame = pl.read_csv(block, has_header=False, separator=mark, schema=self.schema)
        except pl.exceptions.PolarsError:
            return None
        if frame.height != lines:
            return None
        # Polars pads a short row with nulls, so where it may have done so the fields are counted.
        if frame[self.names[-1]].has_nulls() or len(self.names) > self.named:
            text = pl.Series([block[:-1].decode()]).str.split("\n").explode()
            fields = text.str.count_matches(mark, literal=True).fill_null(0) + 1
            if quoted:
                inside = pl.sum_horizontal(pl.all().str.count_matches(mark, literal=True))
                fields -= frame.select(inside).to_series()
            frame = self._mark_wrong_widths(frame.with_columns(fields=fields, overflows=False))
        return frame.with_row_index("line", self.line)

    def _space_before_quote(self, block: bytes) -> bool:
        return re.search(re.escape(self.separator.encode()) + rb' +"', block) is not None

    def _split_with_csv(self, block: bytes) -> Generator[pl.DataFrame, None, bytes]:
        """Yield the block's rows, and return any last row that runs into the next block."""
        lines = io.StringIO(block.decode(), newline="\n").readlines()
        # The extra line shows whether the block ends inside a quote.
        reader = csv.reader([*lines, "\n"], delimiter=self.separator, skipinitialspace=True)
        width, start = len(self.names), 0
        rows: list[list[str]] = []
        facts: list[tuple[int, int, bool]] = []
        for fields in reader:
            end = reader.line_num
            if end > len(lines):
                break
            if end > start + 1 and not self._is_one_row(lines[start:end]):
                raise UnreadableLineError(start, _OPEN_QUOTE)
            if fields:
                count = len(fields)
                overflows = count > width and bool("".join(fields[width:]).strip())
                facts.append((self.line + start, count, overflows))
                rows.append(fields if count == width else (fields + [""] * width)[:width])
            if len(rows) * width > limits.BATCH_CELLS // 8:
                yield self._frame(rows, facts)
                rows, facts = [], []
            start = end
        if rows:
            yield self._frame(rows, facts)
        self.line += start
        return "".join(lines[start:]).encode()

    def _is_one_row(self, lines: list[str]) -> bool:
        """Return whether the lines are truly one row, and not several joined by a stray quote."""
        all_full = all(line.count(self.separator) == self.usual - 1 for line in lines)
        return not all_full and _first_record(lines, self.separator)[1] == len(lines)

    def _frame(self, rows: list[list[str]], facts: list[tuple[int, int, bool]]) -> pl.DataFrame:
        """Return rows of fields as a frame.

        `facts` has each row's line number, its number of fields, and whether it has values beyond
        the last column.
        """
        cells = pl.DataFrame(list(zip(*rows, strict=True)), self.schema, orient="col")
        schema = {"line": pl.UInt32, "fields": pl.UInt32, "overflows": pl.Boolean}
        known = pl.DataFrame(list(zip(*facts, strict=True)), schema, orient="col")
        return self._mark_wrong_widths(known.hstack(cells.select(pl.all().replace("", None))))

    def _mark_wrong_widths(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Mark the rows that have too few or too many fields.

        The column `fields` keeps the number of fields in those rows, and becomes null in all
        others.
        """

        def any_filled(start: int, stop: int | None = None) -> pl.Expr:
            filled = [pl.col(name).str.contains(r"\S") for name in self.names[start:stop]]
            return pl.any_horizontal(pl.lit(False), *filled).fill_null(False)

        fields = pl.col("fields")
        regular = fields.is_between(self.named, self.usual)
        # If the last column can be blank, an extra blank field may be it, pushed along by a comma.
        last_is_blank = ~any_filled(self.named - 1, self.named)
        may_be_shifted = (regular & any_filled(0, 2) & last_is_blank).any()
        long = (fields > self.usual) & (may_be_shifted | any_filled(self.named))
        wrong = (fields < self.named) | long | pl.col("overflows") | any_filled(self.header_width)
        return frame.with_columns(fields=pl.when(wrong).then(fields)).drop("overflows")
