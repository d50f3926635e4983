"""The signs of a misreading, in a frame. `fit` only warns of them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from credcore.experience.checks.repeats import repeat_signs
from credcore.experience.checks.sample import SAMPLE_ROWS, Sample
from credcore.experience.checks.signs import Sign, sentinel_rows, sentinel_sign
from credcore.experience.rows.columns import parts_of
from credcore.experience.rows.frames import column_names, day_numbers


def frame_signs(
    frame: Any, rows: pl.DataFrame, names: Mapping[str, str], shares_cells: bool
) -> Iterator[Sign]:
    for role in ("loss", "amount", "exposure"):
        if role in names and len(places := sentinel_rows(rows[role])):
            found = rows[places].select(
                "contract", value=role, place="row " + places.cast(pl.String)
            )
            yield sentinel_sign(names[role], found, role != "exposure", None)
    if shares_cells:
        for sign in repeat_signs(_sample(frame, rows, names)):
            yield replace(sign, severity="warning")


def _sample(frame: Any, rows: pl.DataFrame, names: Mapping[str, str]) -> Sample:
    one_in = -(-rows.height // SAMPLE_ROWS) or 1
    chosen = (rows["contract", "period"].hash_rows() % one_in == 0).arg_true()[: 5 * SAMPLE_ROWS]
    unused = [name for name in column_names(frame) if name not in names.values()]
    others = {str(name): column for name, column in _columns_at(frame, unused, chosen)}
    key = dict(_columns_at(frame, [names[part] for part in parts_of("contract", names)], chosen))
    scale = rows.height / max(len(chosen), 1)
    return Sample(rows[chosen], others, names, _in_order, None, scale, key)


def _columns_at(frame: Any, names: list[str], rows: pl.Series) -> Iterator[tuple[str, pl.Series]]:
    if not names:
        return
    if hasattr(frame, "iloc"):
        for name, column in frame.iloc[rows.to_numpy()][names].items():
            text = column.astype(str).where(column.notna(), None).tolist()
            yield (
                name,
                pl.Series(
                    [item if isinstance(item, str) else None for item in text], dtype=pl.String
                ),
            )
        return
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        part = frame.lazy().select(pl.selectors.by_name(names).gather(rows)).collect()
    else:
        part = pl.DataFrame(frame.select(names).take(rows.to_numpy()))
    for column in part:
        if not (column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration)):
            yield column.name, column.cast(pl.String)


def _in_order(text: pl.Series) -> pl.Series | None:
    days = text.str.head(10).str.to_date("%Y-%m-%d", strict=False)
    for order in (text.cast(pl.Float64, strict=False), day_numbers(days)):
        if order.count() == text.count():
            return order
    return None
