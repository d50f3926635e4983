"""The opening of an input file, whose format is recognised by its contents, not its extension."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeVar

from credcore.errors import InputError
from credcore_inputs.formats.files import unreadable_error
from credcore_inputs.formats.headers import HeaderScore
from credcore_inputs.formats.pieces import WORKBOOK_MARKS, is_parquet
from credcore_inputs.formats.settings import FileSettings
from credcore_inputs.formats.tables import RawTable

T = TypeVar("T")


@contextmanager
def open_table(
    path: Path, source: FileSettings, score: HeaderScore, row_groups: range | None = None
) -> Iterator[RawTable]:
    """Open a file of any supported kind as a table of unparsed values.

    `score` rates how well a row matches the wanted column names, and is used to choose the header
    row and the sheet or table. `row_groups` selects part of a Parquet file.
    """
    with ExitStack() as stack:
        try:
            table = _open(path, source, score, row_groups, stack)
        except OSError as error:
            raise unreadable_error(path, error) from None
        if source.is_database:
            table.path, table.origin = Path(source.table or "the query"), source.origin
        table.day_zero = source.day_zero or table.day_zero
        table.batches = _prefetch(path, table.batches, stack.enter_context(ThreadPoolExecutor(1)))
        yield table
    # Drop the open iterators, so that the table can be pickled and sent to another machine.
    table.batches, table.preceding = iter(()), None


def _open(
    path: Path, source: FileSettings, score: HeaderScore, row_groups: range | None, stack: ExitStack
) -> RawTable:
    """Recognise the kind of file by its first bytes, and call that kind's reader."""
    # Each kind's library is slow to import, so only the one needed is imported.
    file = stack.enter_context(path.open("rb"))
    start = file.read(512)
    file.seek(0)
    if not start:
        raise InputError(f"{path} is empty.")
    if start.startswith(WORKBOOK_MARKS):
        from credcore_inputs.formats.workbooks import open_workbook

        return open_workbook(path, file, source.sheet, score)
    if is_parquet(start):
        from credcore_inputs.formats.databases import open_parquet

        return open_parquet(path, file, source.time_zone, row_groups)
    if start[8:12] == b"DUCK" and b"\0" in start:
        from credcore_inputs.formats.databases import open_duckdb

        return open_duckdb(path, source, score, stack)
    from credcore_inputs.formats.delimited import open_text

    return open_text(path, file, source, score)


def _prefetch(path: Path, batches: Iterator[T], pool: ThreadPoolExecutor) -> Iterator[T]:
    """Yield the batches, reading the next on another thread while the caller parses this one."""

    def fetch() -> T | None:
        try:
            return next(batches, None)
        except OSError as error:
            raise unreadable_error(path, error) from None

    coming = pool.submit(fetch)
    while (batch := coming.result()) is not None:
        coming = pool.submit(fetch)
        yield batch
