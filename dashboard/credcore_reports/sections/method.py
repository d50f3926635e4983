"""The method, its settings and its structure parameters."""

from statistics import median
from typing import Any

import polars as pl

from credcore.methods import METHODS, OF
from credcore.portfolio import WHOLE_PORTFOLIO
from credcore.principles import FAMILIES
from credcore_reports.content import Column, Fact, Table, facts
from credcore_reports.formats import CHANGE, COUNT, FACTOR, FIGURE, Style
from credcore_reports.sections import large_losses, learnt
from credcore_reports.sections.summary import loading
from credcore_reports.subject import Subject
from credcore_warehouse.queries.review.changes import pricing_settings
from credcore_warehouse.queries.review.portfolio import sets_level
from credcore_warehouse.settings.reference import entries, toml_value

PUBLISHED = "bootstrap"

_PRICING_TABLES = ("model", "adjustments", "rating")
_MOST_SEGMENTS = 6


def tables(subject: Subject) -> list[Table]:
    fitted = [*large_losses.tables(subject), *learnt.tables(subject)]
    return [_model(subject), *fitted, _compared(subject), *_structure(subject)]


def principle_name(name: str) -> str:
    """With its parameter named and shortened: the record keeps all 17 digits."""
    family, _, parameter = name.partition(":")
    if family not in FAMILIES or not parameter:
        return name
    return f"{family} ({FAMILIES[family].symbol} = {FIGURE(float(parameter))})"


def setting_text(value: Any) -> str:
    if value is None or isinstance(value, str):
        return "not set" if value is None else value
    return toml_value(int(value) if isinstance(value, float) and value.is_integer() else value)


def _summary(method: str) -> str:
    return METHODS[method].summary if method in METHODS else ""


def _model(subject: Subject) -> Table:
    run, family = subject.run, subject.run["principle"].partition(":")[0]
    chosen = " Chosen by its backtest score." * (run.settings["model"]["method"] == "auto")
    about = f"{FAMILIES[family].summary} " if family in FAMILIES else ""
    if "loading-even" in subject.rows("findings")["kind"]:
        about = "The loading came out flat, so volatile contracts pay no more than others. "
    about += f"As applied: {principle_name(run['principle'])}." * (family != run["principle"])
    cells = f"What the {run['cells']:,} cells count as, by weight. A cell is a contract's period."
    lines: list[Fact] = [
        ("Method", run["method"], None, _summary(run["method"]) + chosen),
        ("Principle", family, None, about),
        (
            "Pooled rate",
            run["pooled_premium"],
            subject.scale.rate,
            "The portfolio as one contract.",
        ),
        loading(subject, run["achieved_loading"]),
        ("Effective cells", run["effective_cells"], Style(0, elastic=True), cells),
        (
            "Heaviest cell",
            run["largest_weight_share"],
            Style(2, percent=True),
            "Of all the weight.",
        ),
    ]
    return facts("Model", lines)


def settings(subject: Subject) -> Table:
    given = pricing_settings(subject.run)
    known = {e.key: e for e in entries() if e.method in (None, subject.run["method"])}
    rows = []
    for key in known | given:
        entry = known.get(key)
        if key in given or (entry and entry.table in _PRICING_TABLES):
            value = setting_text(given.get(key))
            if key not in given and entry and entry.method and entry.default is not None:
                value = f"{toml_value(entry.default)} (default)"
            meaning = entry.meaning.replace("`", "") if entry and entry.name != "path" else ""
            rows.append({"key": key, "value": value, "meaning": meaning})
    rows.sort(key=lambda row: not row["key"].startswith(_PRICING_TABLES))
    columns = [Column("key", "Setting"), Column("value", "Value")]
    note = "As the run recorded them, defaults included."
    return Table("Settings", [*columns, Column("meaning", "Meaning", prose=True)], rows, note)


def _compared(subject: Subject) -> Table:
    totals = subject.rows("method_totals").sort(~pl.col("chosen"), "method")
    rows = totals.rename({"chosen": "strong"}).to_dicts()
    for row in rows:
        row |= {"principle": principle_name(row["principle"]), "about": _summary(row["method"])}
    columns = [
        subject.column("method"),
        Column("principle", "Principle"),
        Column("mean_z", "Mean z", FACTOR),
        Column("total_premium", "On past exposure", subject.scale.amount),
        Column("achieved_loading", "Loading", CHANGE),
        Column("about", "What it does", prose=True),
    ]
    note = "The same experience priced by each, lapsed contracts included. Rates follow the first."
    if sets_level(subject.run["method"]):
        note += " Its loading is over its own expected losses, and the others' over past losses."
    return Table("Methods side by side", columns, rows, note)


def _structure(subject: Subject) -> list[Table]:
    stored, own = subject.rows("structure_parameters"), subject.run["method"]
    if subject.segment:
        stored = stored.filter(pl.col("segment").is_in([subject.segment, WHOLE_PORTFOLIO]))
    stored = stored.filter(~pl.col("name").str.starts_with(learnt.AGE))  # they have a chart
    if large_losses.PARAMETERS[0] in stored["name"] and not subject.in_workbook:
        name = pl.col("name").str.split(OF)  # large losses have a table, by segment
        stored = stored.filter(name.list.len() == 1, ~name.list[0].is_in(large_losses.PARAMETERS))
    methods = sorted(
        set(stored["method"]), key=lambda method: (method != own, method != PUBLISHED, method)
    )
    found = [_parameters(stored.filter(method=method), own) for method in methods]
    if subject.in_workbook and (chosen := stored.filter(method=own))["segment"].n_unique() > 1:
        rows = chosen.pivot("name", index="segment", values="value").sort("segment")
        columns = [subject.column("segment"), *(Column(n, n, FIGURE) for n in rows.columns[1:])]
        found.append(Table("Parameters by segment", columns, rows, sheet="Structure"))
    return found


def _parameters(stored: pl.DataFrame, chosen: str) -> Table:
    """A column for each segment or, where they are many, their range."""
    titles = sorted(set(stored["segment"]))
    note = "What the method learnt from the portfolio. Rates here are per unit of exposure."
    if are_many := len(titles) > _MOST_SEGMENTS:
        note += f" Shown over {COUNT(len(titles))} segments."
        titles = ["Lowest", "Median", "Highest"]
    rows = []
    for (name,), each in stored.group_by("name", maintain_order=True):
        values = dict(each["segment", "value"].drop_nulls().iter_rows())
        if are_many and (known := list(values.values())):
            values = dict(zip(titles, (min(known), median(known), max(known)), strict=True))
        figures = {f"in {title}": value for title, value in values.items()}
        rows.append({"name": name, "meaning": each["meaning"][0], **figures})
    rows.sort(key=lambda row: row["name"] != "collective")
    columns = [
        Column("name", "Parameter"),
        *(Column(f"in {t}", "Value" if t == WHOLE_PORTFOLIO else t, FIGURE) for t in titles),
        Column("meaning", "Meaning", prose=True),
    ]
    if (method := stored["method"][0]) == chosen:
        return Table("Structure parameters", columns, rows, note)
    if method == PUBLISHED and sets_level(chosen):
        note = f"What {PUBLISHED} learns from the same cells. No rate follows it."
        return Table("Parameters of the published estimator", columns, rows, note)
    return Table(f"Parameters of {method}", columns, rows, folded=True)
