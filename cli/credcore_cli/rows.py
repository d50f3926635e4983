"""Printing a query's rows as a table, CSV or JSON."""

import csv
import json
import math
import sys
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import chain, islice
from typing import Any

from credcore_cli.terminal import say, show_table
from credcore_reports.csv_text import csv_value

_TABLE_ROWS = 10_000


def print_rows(columns: Sequence[str], rows: Iterator[tuple[Any, ...]], form: str) -> None:
    """Print the rows as a table, CSV or JSON, as `form` says. Only a table has a row limit."""
    if form == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerows(map(csv_value, row) for row in chain([columns], rows))
    elif form == "json":
        _print_json(_distinct(columns), rows)
    elif columns:
        show_table(columns, list(islice(rows, _TABLE_ROWS)))
        if next(rows, None) is not None:
            say(f"Only the first {_TABLE_ROWS:,} rows are shown. For all, use --format csv.")


def _distinct(columns: Sequence[str]) -> list[str]:
    """Return the column names, with "_" added to repeats so that each can be a JSON key."""
    names: list[str] = []
    for name in columns:
        while name in names:
            name += "_"
        names.append(name)
    return names


def _print_json(columns: Sequence[str], rows: Iterator[tuple[Any, ...]]) -> None:
    """Print the rows as a JSON array of objects. Infinities and NaN are printed as strings."""
    sys.stdout.write("[")
    for number, row in enumerate(rows):
        values = (str(v) if isinstance(v, float) and not math.isfinite(v) else v for v in row)
        text = json.dumps(dict(zip(columns, values, strict=True)), default=_plain)
        sys.stdout.write(f"{',' if number else ''}\n{text}")
    sys.stdout.write("\n]\n")


def _plain(value: object) -> float | str:
    """Convert a value that JSON cannot encode: a Decimal to a float, and anything else to text."""
    return float(value) if isinstance(value, Decimal) else str(value)
