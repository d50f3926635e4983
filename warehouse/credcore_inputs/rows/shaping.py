"""The conversion of parsed rows to credcore's own columns, with a row for each period."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from credcore.experience import base_role, join_key, parts_of, sum_parts
from credcore_inputs.rows.earning import FAR_OFF, TERM_COLUMNS, earn_by_period
from credcore_inputs.rows.layout import Layout
from credcore_inputs.rows.terms import basis_of
from credcore_inputs.sources import SourceSettings
from credcore_inputs.values.calendar import Calendar


def combine_parts(rows: pl.DataFrame, layout: Layout, source: SourceSettings) -> pl.DataFrame:
    """Join the columns that together form an id, and sum those that together form an amount.

    If each policy's exposure is repeated on several rows, the column `policy` is added. It tells
    apart different policies of the same contract and period.
    """

    def parts(role: str) -> list[pl.Series]:
        return [rows[part] for part in parts_of(role, layout.places)]

    columns = [join_key(parts("contract"), source.contract_pattern).alias("contract")]
    if "id" in rows:
        columns.append(join_key(parts("id")).alias("id"))
    curves = (role for role in layout.factors if rows[role].dtype.is_float())
    for role in (*layout.numbers, *curves):
        if role == base_role(role):
            columns.append(sum_parts(parts(role), source.missing))
    if "amount" not in rows and ("id" in rows or getattr(source, "exposure_repeats", False)):
        dates = [role for role in ("start", "end") if role in rows]
        if "period" in layout.places and basis_of(layout.header("period")) == "policy":
            dates.append("raw period")
        policy = rows[[*parts_of("contract", layout.places), *dates]].hash_rows()
        columns.append(policy.alias("policy"))
    return rows.with_columns(columns)


def rows_by_period(
    rows: pl.DataFrame, names: list[str], calendar: Calendar, as_of: date | None
) -> Iterator[pl.DataFrame]:
    """Yield the rows with policies split among periods, and ratios multiplied into losses.

    A loss is the ratio times the exposure. The rows have the columns `names`, and columns for each
    row's file, line and any valuation date.
    """
    names = ["file", "line", "row_hash", *names]
    names += [n for n in ("evaluated", "late", "policy") if n in rows and n not in names]
    frames = iter([rows])
    if "start" in rows:
        if as_of is None and (rows["end"] >= FAR_OFF).any():
            return  # The reading stops at its end, once all such rows are counted.
        kept = [name for name in (*names, "start", "end", "ratio") if name in rows]
        frames, names = earn_by_period(rows[kept], calendar, as_of), [*names, *TERM_COLUMNS]
    for frame in frames:
        if "ratio" in frame:
            exposure = frame.get_column("exposure", default=1.0)
            frame = frame.with_columns(loss=pl.col("ratio") * exposure)
        yield frame.select(names)
