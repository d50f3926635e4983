"""The division of files into pieces that can be read in parallel.

A Parquet file is divided by row group. Any other file is one piece.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from credcore_inputs import limits

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Piece:
    """A unit of reading: a whole file, or some row groups of a Parquet file.

    `number` is the file's position among the input's files. `stamp` is the file's size and
    modification time, or None if the piece must not be read in parallel.
    """

    path: Path
    number: int
    stamp: tuple[int, int] | None = None
    row_groups: range | None = None

    def is_same_here(self) -> bool:
        """Return whether this machine's copy of the file has the recorded size and modified time.

        The result is false if none were recorded.
        """
        return self.stamp == _stamp(self.path)


def is_parquet(start: bytes) -> bool:
    """Return whether a file that starts with these bytes is Parquet."""
    return start.startswith(b"PAR1") and b"\0" in start


def pieces_of(path: Path, number: int) -> Iterator[Piece]:
    """Yield the parts of a file that can be read separately.

    A Parquet file is divided by row group, and any other file is one part. A file that cannot be
    opened is also one part, so that reading it reports the problem.
    """
    try:
        stamp = _stamp(path)
        with path.open("rb") as file:
            start = file.read(512)
    except OSError:
        stamp, start = None, b""
    if start.startswith(WORKBOOK_MARKS):
        stamp = None  # A sheet is loaded whole, and several at once may not fit in memory.
    ranges = _row_groups(path) if is_parquet(start) else []
    for groups in ranges if len(ranges) > 1 else [None]:
        yield Piece(path, number, stamp, groups)


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _row_groups(path: Path) -> list[range]:
    """Split a Parquet file's row groups into ranges that each hold about one batch of rows.

    The result is empty for a damaged file.
    """
    from pyarrow import ArrowException, parquet

    try:
        with path.open("rb") as file:
            metadata = parquet.read_metadata(file)
    except (OSError, UnicodeError, ArrowException):
        return []
    ranges, first, rows = [], 0, 0
    for after in range(1, metadata.num_row_groups + 1):
        rows += metadata.row_group(after - 1).num_rows
        if rows >= limits.BATCH_ROWS or after == metadata.num_row_groups:
            ranges.append(range(first, after))
            first, rows = after, 0
    return ranges
