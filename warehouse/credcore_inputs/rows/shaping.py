"""Checked rows become the library's: one column for each role, and one row for each period."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from credcore.experience import joined_key, parts_of, summed, whole_role
from credcore_inputs.rows.earning import FAR_OFF, TERM_COLUMNS, earned
from credcore_inputs.rows.layout import Layout
from credcore_inputs.rows.terms import basis_of
from credcore_inputs.sources import Source
from credcore_inputs.values.calendar import Calendar


def shaped(rows: pl.DataFrame, layout: Layout, source: Source) -> pl.DataFrame:
    """With `policy`, where exposure repeats, to tell apart the policies that share a cell."""

    def parts(role: str) -> list[pl.Series]:
        return [rows[part] for part in parts_of(role, layout.places)]

    columns = [joined_key(parts("contract"), source.contract_pattern).alias("contract")]
    if "id" in rows:
        columns.append(joined_key(parts("id")).alias("id"))
    curves = (role for role in layout.factors if rows[role].dtype.is_float())
    for role in (*layout.numbers, *curves):
        if role == whole_role(role):
            columns.append(summed(parts(role), source.missing))
    if "amount" not in rows and ("id" in rows or getattr(source, "exposure_repeats", False)):
        dates = [role for role in ("start", "end") if role in rows]
        if "period" in layout.places and basis_of(layout.header("period")) == "policy":
            dates.append("raw period")
        columns.append(
            rows[[*parts_of("contract", layout.places), *dates]].hash_rows().alias("policy")
        )
    return rows.with_columns(columns)


def in_periods(
    rows: pl.DataFrame, names: list[str], calendar: Calendar, as_of: date | None
) -> Iterator[pl.DataFrame]:
    """`names` are the columns wanted, beside those that say where a row is from and when."""
    names = ["file", "line", "row_hash", *names]
    names += [
        name for name in ("evaluated", "late", "policy") if name in rows and name not in names
    ]
    frames = iter([rows])
    if "start" in rows:
        if as_of is None and (rows["end"] >= FAR_OFF).any():
            return  # The reading stops at its end, once all such rows are counted.
        kept = [name for name in (*names, "start", "end", "ratio") if name in rows]
        frames, names = earned(rows[kept], calendar, as_of), [*names, *TERM_COLUMNS]
    for frame in frames:
        if "ratio" in frame:
            frame = frame.with_columns(
                loss=pl.col("ratio") * frame.get_column("exposure", default=1.0)
            )
        yield frame.select(names)
