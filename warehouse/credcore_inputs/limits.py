"""The limits on the size of an input, which docs/file-formats.md lists for users."""

from pathlib import Path

from credcore.errors import InputError

MIB = 1 << 20

MAX_FILES = 10_000
MAX_COLUMNS = 5_000
MAX_LINE_BYTES = MIB
MAX_ROWS_ABOVE_HEADER = 100

# Tables of figures compress 5 to 30 times.
MAX_GZIP_RATIO = 200
GZIP_RATIO_APPLIES_FROM = 64 * MIB

MAX_WORKBOOK_BYTES = 1024 * MIB
MAX_SHEET_CELLS = 30_000_000
# In rows and columns that are wholly empty. Loading a cell takes about 100 bytes, even so.
MAX_EMPTY_CELLS = 5_000_000

MAX_DISTINCT_PERIODS = 120_000

# How much is in memory at a time.
BLOCK_BYTES = 16 * MIB
BATCH_ROWS = 1_000_000
BATCH_CELLS = 8_000_000

# How much of an input `credcore init` guesses from.
SAMPLE_CELLS = 5_000_000


def check_width(path: Path | str, columns: int) -> None:
    """Raise `InputError` if a table has more columns than the limit."""
    if columns > MAX_COLUMNS:
        raise InputError(f"{path} has {columns:,} columns; the limit is {MAX_COLUMNS:,}.")
