"""The rating tables: each factor's relativities, and how well they fit."""

from dataclasses import replace
from typing import Any

import polars as pl

from credcore_reports.content import Chart, Column, Fact, Styled, Table, facts
from credcore_reports.formats import COUNT, FACTOR, FIGURE, SHARE, shown
from credcore_reports.subject import Subject
from credcore_warehouse.queries.review.model import base_rates, parameters, tariff_levels
from credcore_warehouse.queries.review.portfolio import has_tariff

_MOST_CHARTED = 24
_NO_EFFECT = 0.0005
_RELATIVITY = Column("relativity", "Relativity", FACTOR)
_RATIO = Column("actual_to_expected", "Actual / expected", FACTOR)


def tables(subject: Subject) -> list[Table]:
    if not has_tariff(subject.run):
        return []
    levels = tariff_levels(subject.results, subject.run)
    factors = levels.partition_by("factor", maintain_order=True)
    return [
        _base(subject, len(factors)),
        _overview(subject),
        *(_factor(subject, f) for f in factors),
    ]


def by_effect(subject: Subject) -> list[dict[str, Any]]:
    """The factors, from the one that spreads the rates most. `effect` is a standard deviation."""
    share, log = pl.col("share"), pl.col("relativity").log()
    spread = (share.dot(log**2) - share.dot(log) ** 2).clip(0).sqrt()
    factors = tariff_levels(subject.results, subject.run).group_by("factor", "kind")
    relativity = pl.col("relativity")
    found = factors.agg(
        levels=pl.len(), lowest=relativity.min(), highest=relativity.max(), effect=spread
    )
    return found.sort("effect", "factor", descending=[True, False]).to_dicts()


def _base(subject: Subject, factors: int) -> Table:
    learnt = parameters(subject.results, subject.run)
    bases = {f" in {name}": base for name, base in base_rates(subject.results, subject.run).items()}
    bases = {"": learnt["base_rate"]} if "base_rate" in learnt else bases
    lag = learnt.get("exposure_lag")
    manual = subject.run.settings["experience"].get("manual_rate")
    rule = "A contract's tariff is this, times its relativity for each factor"
    lines: list[Fact] = [
        (f"Base factor{where}", base, FIGURE, f"{rule}, times its {manual}.")
        if manual
        else (f"Base rate{where}", base, subject.scale.rate, f"{rule}.")
        for where, base in bases.items()
    ]
    lines += [
        (
            "Rating factors",
            factors,
            COUNT,
            "Fitted together, each shrunk towards 1 by its credibility.",
        ),
        (
            "Lag behind exposure",
            lag or None,
            SHARE,
            "The share of losses that follow recent exposure. It acts where size changes.",
        ),
    ]
    return facts("The tariff", lines)


def _overview(subject: Subject) -> Table:
    columns = [
        Column("factor", "Factor"),
        Column("kind", "Kind"),
        Column("levels", "Levels", COUNT),
    ]
    columns += [Column(key, f"{key.title()} relativity", FACTOR) for key in ("lowest", "highest")]
    columns += [Column("effect", "Typical effect", SHARE)]
    note = "The typical effect is the standard deviation of the log relativity, over the exposure."
    return Table("The factors, strongest first", columns, by_effect(subject), note)


def _factor(subject: Subject, levels: pl.DataFrame) -> Table:
    rows, is_curve = levels.to_dicts(), levels["kind"][0] == "curve"
    for row, knot in zip(rows, levels["level"].cast(pl.Float64, strict=False), strict=True):
        row["level"] = (
            Styled(knot, FIGURE) if is_curve and knot is not None else Styled(row["level"], None)
        )
        row["label"] = shown(*row["level"])
    level = Column("level", "Value" if is_curve else "Level", FIGURE if is_curve else None)
    amounts = [
        Column(key, f"{key.title()} losses", subject.scale.amount) for key in ("actual", "expected")
    ]
    columns = [
        level,
        _RELATIVITY,
        replace(subject.column("size"), key="exposure"),
        *amounts,
        _RATIO,
    ]
    note = "The curve is straight in logs between these values, and flat beyond them. " * is_curve
    note += "Actual / expected far from 1 is what credibility held back."
    title = f"Factor: {levels['factor'][0]}"
    if (levels["relativity"] - 1).abs().lt(_NO_EFFECT).all():
        return Table(title, columns, rows, "No effect: chance could explain how its levels differ.")
    charted = sorted(rows, key=lambda row: -row["exposure"])[:_MOST_CHARTED]
    if len(charted) < len(rows):
        note += f" The chart has the {len(charted)} largest levels."
    charted.sort(key=lambda row: row["level_number"])
    chart = Chart(
        charted, Column("label", level.title), "Relativity", [_RELATIVITY], levels={"No effect": 1}
    )
    return Table(title, columns, rows, note, chart=chart)
