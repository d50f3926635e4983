"""The check that the rows of a user's data frame mean what the arguments of `fit` say."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from credcore.experience.checks.misreading_check import MisreadingCheck
from credcore.experience.checks.misreadings import Misreading
from credcore.experience.rows.columns import parts_of
from credcore.experience.rows.frames import column_names, day_numbers


def frame_findings(
    frame: Any, rows: pl.DataFrame, names: Mapping[str, str], shares_cells: bool
) -> Iterator[Misreading]:
    """Yield warnings that a user's data frame may have been misread.

    They are only warnings: a misreading can stop a run, but never stops `fit`. `rows` is the frame
    with its columns renamed to credcore's names, such as `loss`, and `names` maps those names to
    the user's headers. Repeated rows are looked for only if `shares_cells` says that some rows have
    the same contract and period.
    """
    check = MisreadingCheck(None)
    for role in ("loss", "amount", "exposure"):
        if role in names:
            check.add_sentinels(rows, role, names[role], "row")
    yield from check.sentinel_findings()
    if shares_cells:
        unused = [name for name in column_names(frame) if name not in names.values()]
        key = [names[part] for part in parts_of("contract", names)]
        check.add_rows(rows, partial(_text_at, frame, unused), partial(_text_at, frame, key))
        for finding in check.sample_findings(names, _time_order):
            yield replace(finding, severity="warning")


def _text_at(frame: Any, names: list[str], rows: pl.Series) -> dict[str, pl.Series]:
    """Return some columns of a user's frame as text, at the given row positions."""
    if not names:
        return {}
    if hasattr(frame, "iloc"):
        part = frame.iloc[rows.to_numpy()][names]
        return {name: _pandas_text(column) for name, column in part.items()}
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        part = frame.lazy().select(pl.selectors.by_name(names).gather(rows)).collect()
    else:
        part = pl.DataFrame(frame.select(names).take(rows.to_numpy()))
    plain = (c for c in part if not c.dtype.is_nested())
    opaque = (pl.Object, pl.Binary, pl.Duration)
    return {c.name: c.cast(pl.String) for c in plain if c.dtype not in opaque}


def _pandas_text(column: Any) -> pl.Series:
    """Return a pandas column as text, with null for its missing values."""
    text = column.astype(str).where(column.notna(), None).tolist()
    return pl.Series([item if isinstance(item, str) else None for item in text], dtype=pl.String)


def _time_order(text: pl.Series) -> pl.Series | None:
    """Return sortable numbers for a column of numbers or ISO dates, or None for other text."""
    days = text.str.head(10).str.to_date("%Y-%m-%d", strict=False)
    for order in (text.cast(pl.Float64, strict=False), day_numbers(days)):
        if order.count() == text.count():
            return order
    return None
