"""The tariff's tables: its base rate, and each rating factor's relativities and fit."""

from typing import Any

import polars as pl

from credcore_reports.content import Chart, Column, KeyFigure, Styled, Table, key_figures
from credcore_reports.context import ReportContext
from credcore_reports.formats import COUNT, FACTOR, FIGURE, SHARE, format_value
from credcore_warehouse.queries.review.model import parameters, tariff_levels
from credcore_warehouse.queries.review.portfolio import has_tariff

_MOST_CHARTED = 24
_NO_EFFECT = 0.0005
RELATIVITY = Column("relativity", "Relativity", FACTOR)
_RATIO = Column("actual_to_expected", "Actual / expected", FACTOR)


def tariff_tables(context: ReportContext) -> list[Table]:
    """Return the base rate, an overview of the factors, and a table for each factor.

    A run with no tariff has no tables.
    """
    if not has_tariff(context.run):
        return []
    levels = tariff_levels(context.results, context.run)
    factors = levels.partition_by("factor", maintain_order=True)
    by_factor = [_factor(context, factor) for factor in factors]
    return [_base(context, len(factors)), _overview(context), *by_factor]


def factors_by_effect(context: ReportContext) -> list[dict[str, Any]]:
    """Return a row for each rating factor, strongest first.

    Strength is measured by `effect`, the exposure-weighted standard deviation of the log
    relativity.
    """
    share, log = pl.col("share"), pl.col("relativity").log()
    spread = (share.dot(log**2) - share.dot(log) ** 2).clip(0).sqrt()
    factors = tariff_levels(context.results, context.run).group_by("factor", "kind")
    relativity = pl.col("relativity")
    found = factors.agg(
        levels=pl.len(), lowest=relativity.min(), highest=relativity.max(), effect=spread
    )
    return found.sort("effect", "factor", descending=[True, False]).to_dicts()


def _base(context: ReportContext, factors: int) -> Table:
    """Return the tariff's headline figures: its base rate and its number of rating factors.

    They also include the exposure lag, if there is one. That is the share of expected losses that
    follows past exposure when a contract changes size.
    """
    fitted = parameters(context.results, context.run)
    stored = context.rows("structure_parameters").filter(method=context.run["method"])
    by_segment = stored.filter(name="base_rate").sort("segment")["segment", "value"]
    bases = {f" in {name}": base for name, base in by_segment.iter_rows()}
    bases = {"": fitted["base_rate"]} if "base_rate" in fitted else bases
    lag = fitted.get("exposure_lag")
    manual = context.run.settings["experience"].get("manual_rate")
    rule = "A contract's tariff is this figure times its relativity for each factor"
    lines: list[KeyFigure] = [
        (f"Base factor{where}", base, FIGURE, f"{rule}, times its {manual}.")
        if manual
        else (f"Base rate{where}", base, context.styles.rate, f"{rule}.")
        for where, base in bases.items()
    ]
    glm = "Fitted together in a GLM, which shrinks relativities with little data towards 1."
    lagged = "The share of expected losses that follows past exposure when a contract changes size."
    lines += [("Rating factors", factors, COUNT, glm), ("Exposure lag", lag or None, SHARE, lagged)]
    return key_figures("The tariff", lines)


def _overview(context: ReportContext) -> Table:
    columns = [Column("factor", "Factor"), Column("kind", "Kind")]
    columns += [Column("levels", "Levels", COUNT)]
    columns += [Column(key, f"{key.title()} relativity", FACTOR) for key in ("lowest", "highest")]
    columns += [Column("effect", "Typical effect", SHARE)]
    note = (
        "The range of each factor's relativities. The typical effect is the exposure-weighted "
        "standard deviation of the log relativity."
    )
    return Table("Rating factors, strongest first", columns, factors_by_effect(context), note)


def _factor(context: ReportContext, levels: pl.DataFrame) -> Table:
    """Return the table and chart of one factor's relativities, with actual and expected losses."""
    rows, is_curve = levels.to_dicts(), levels["kind"][0] == "curve"
    for row, knot in zip(rows, levels["level"].cast(pl.Float64, strict=False), strict=True):
        is_knot = is_curve and knot is not None
        row["level"] = Styled(knot, FIGURE) if is_knot else Styled(row["level"], None)
        row["label"] = format_value(*row["level"])
    level = Column("level", "Value" if is_curve else "Level", FIGURE if is_curve else None)
    amounts = [
        Column(key, f"{key.title()} losses", context.styles.amount)
        for key in ("actual", "expected")
    ]
    columns = [level, RELATIVITY, context.exposure_column, *amounts, _RATIO]
    note = f"The relativity at each {level.title.lower()}, with past actual and expected losses. "
    note += "The curve is log-linear between these values, and flat beyond them. " * is_curve
    note += "Shrinkage towards 1 and large losses both move actual / expected away from 1."
    title = f"Factor: {levels['factor'][0]}"
    if (levels["relativity"] - 1).abs().lt(_NO_EFFECT).all():
        note = "This factor has no effect, because chance could explain how its levels differ."
        return Table(title, columns, rows, note)
    charted = sorted(rows, key=lambda row: -row["exposure"])[:_MOST_CHARTED]
    if len(charted) < len(rows):
        note += f" The chart shows the {len(charted)} levels with the most exposure."
    charted.sort(key=lambda row: row["level_number"])
    label = Column("label", level.title)
    chart = Chart(charted, label, "Relativity", [RELATIVITY], reference_lines={"No effect": 1})
    return Table(title, columns, rows, note, chart=chart)
