"""A first guess at which column is which, for a new credcore.toml."""

from pathlib import Path

import polars as pl


def guess_columns(path: Path) -> tuple[list[str], dict[str, str]]:
    """The file's headers, and the header that seems to fill each role."""
    headers = pl.read_csv(path, n_rows=1, infer_schema=False).columns
    roles = ("contract", "period", "loss", "exposure", "segment")
    return headers, {header.lower(): header for header in headers if header.lower() in roles}
