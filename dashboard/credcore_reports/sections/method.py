"""The method, its settings and its structure parameters."""

from typing import Any

import polars as pl

from credcore.methods import METHODS
from credcore_reports.content import Chart, Column, Section, Subject, Table, facts
from credcore_reports.styles import CHANGE, COUNT, FACTOR, FIGURE, SHARE
from credcore_warehouse.queries import exports as queries
from credcore_warehouse.queries.review.portfolio import principle_asked
from credcore_warehouse.queries.runs import Run, run_rows
from credcore_warehouse.settings.reference import entries, toml_value

_PRICING_TABLES = ("model", "adjustments", "rating")
_SOURCE_TABLES = ("experience", "claims")


def method_section(subject: Subject) -> Section:
    tables = [_model(subject), _settings(subject.run), _compared(subject), *_structure(subject)]
    return Section("Method and settings", tables)


def setting_texts(run: Run) -> dict[str, str]:
    """The settings that bear on the rates, written as in credcore.toml."""
    return {
        f"{table}.{name}": value if isinstance(value, str) else toml_value(_whole(value))
        for table in (*_PRICING_TABLES, *_SOURCE_TABLES)
        for name, value in run.settings.get(table, {}).items()
        if value not in ({}, [])
    }


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _model(subject: Subject) -> Table:
    _, run, scale = subject
    known = METHODS.get(run["method"])
    about = known.summary if known else ""
    if run.settings["model"]["method"] == "auto":
        about += " Chosen by its backtest score."
    asked = principle_asked(run)
    solved = "" if asked == run["principle"] else f"As applied: {run['principle']}"
    lines = [
        ("Method", run["method"], None, about),
        ("Principle", asked, None, solved),
        ("Pooled premium", run["pooled_premium"], scale.rate, "The portfolio as one contract."),
        ("Cells", run["cells"], COUNT, "A cell is one contract in one period."),
        (
            "Effective cells",
            run["effective_cells"],
            COUNT,
            "How many cells of equal weight they amount to, under the principle.",
        ),
        ("Heaviest cell", run["largest_weight_share"], SHARE, "Its share of all the weight."),
    ]
    return facts("Model", lines)


def _settings(run: Run) -> Table:
    texts = setting_texts(run)
    known = {e.key: e for e in entries() if e.method in (None, run["method"])}
    rows = []
    for key in known | texts:
        entry = known.get(key)
        if key in texts or (entry and entry.table in _PRICING_TABLES):
            unset = toml_value(entry.default) if entry and entry.method else "null"
            value = texts.get(key, "not set" if unset == "null" else f"{unset} (default)")
            meaning = entry.meaning.replace("`", "") if entry else ""
            rows.append({"key": key, "value": value, "meaning": meaning})
    rows.sort(key=lambda row: row["key"].startswith(_SOURCE_TABLES))
    columns = [Column("key", "Setting"), Column("value", "Value")]
    return Table("Settings", [*columns, Column("meaning", "Meaning", prose=True)], rows)


def _compared(subject: Subject) -> Table:
    results, run, scale = subject
    totals = run_rows(results, "method_totals", run.id).rename({"chosen": "strong"})
    columns = [
        Column("method", "Method"),
        Column("mean_z", "Mean z", FACTOR),
        Column("total_premium", "Premium on past exposure", scale.amount),
        Column("achieved_loading", "Achieved loading", CHANGE),
        Column("principle", "Principle"),
    ]
    chart = Chart(
        "Contracts with experience",
        [f"{tenth / 10:g}–{(tenth + 1) / 10:g}" for tenth in range(10)],
        {"Contracts": queries.z_tenths(results, run)},
        f"Credibility factor z under {run['method']}",
    )
    rows = totals.sort("strong", "method", descending=[True, False])
    note = "The rates follow the method in bold."
    return Table("Credibility by method", columns, rows, note, charts=[chart])


def _structure(subject: Subject) -> list[Table]:
    results, run, _ = subject
    stored = run_rows(results, "structure_parameters", run.id)
    stored = stored.filter(pl.col("method") == run["method"])
    names = stored.unique("name", maintain_order=True)
    name, meaning = Column("name", "Parameter"), Column("meaning", "Meaning", prose=True)
    if stored["segment"].n_unique() == 1:
        columns = [name, Column("value", "Value", FIGURE), meaning]
        return [Table("Structure parameters", columns, names)]
    segments: dict[str, dict[str, Any]] = {}
    for row in stored.iter_rows(named=True):
        segments.setdefault(row["segment"], {"": row["segment"]})[row["name"]] = row["value"]
    columns = [Column("", "Segment"), *(Column(key, key, FIGURE) for key in names["name"])]
    rows = [segments[segment] for segment in sorted(segments)]
    return [
        Table("What the structure parameters mean", [name, meaning], names),
        Table("Structure parameters", columns, rows, sheet="Structure"),
    ]
