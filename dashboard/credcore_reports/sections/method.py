"""Tables about the run's credibility method: settings, structure parameters and other methods."""

from statistics import median
from typing import Any

import polars as pl

from credcore.methods import METHODS, OF
from credcore.portfolio import WHOLE_PORTFOLIO
from credcore.principles import FAMILIES
from credcore_reports.content import Column, KeyFigure, Table, key_figures
from credcore_reports.context import ReportContext
from credcore_reports.formats import CHANGE, COUNT, FACTOR, FIGURE, Style
from credcore_reports.sections import fit_summary, large_losses
from credcore_reports.sections.summary import loading
from credcore_warehouse.queries.review.changes import pricing_settings
from credcore_warehouse.queries.review.portfolio import sets_level
from credcore_warehouse.settings.reference import entries, toml_value

PUBLISHED = "bootstrap"

_PRICING_TABLES = ("model", "adjustments", "rating")
_MOST_SEGMENTS = 6


def method_tables(context: ReportContext) -> list[Table]:
    """Return the model's tables: headline figures, fit, other methods' totals, parameters."""
    fitted = [*large_losses.large_loss_tables(context), *fit_summary.fit_tables(context)]
    return [_model(context), *fitted, _benchmarks(context), *_structure(context)]


def principle_name(name: str) -> str:
    """Return a premium principle's display name: "esscher:1.193" becomes "esscher (λ = 1.193)"."""
    family, _, parameter = name.partition(":")
    if family not in FAMILIES or not parameter:
        return name
    return f"{family} ({FAMILIES[family].symbol} = {FIGURE(float(parameter))})"


def setting_text(value: Any) -> str:
    """Return a setting's value as text: a string as it is, and any other value as in TOML."""
    if value is None or isinstance(value, str):
        return "not set" if value is None else value
    return toml_value(int(value) if isinstance(value, float) and value.is_integer() else value)


def _summary(method: str) -> str:
    """Return the one-line description of the method, or "" if the method is unknown."""
    return METHODS[method].summary if method in METHODS else ""


def _model(context: ReportContext) -> Table:
    """Return the model's headline figures, such as its method, premium principle and loading."""
    run, family = context.run, context.run["principle"].partition(":")[0]
    chosen = " It was chosen by its backtest score." * (run.settings["model"]["method"] == "auto")
    about = f"{FAMILIES[family].summary} " if family in FAMILIES else ""
    if "loading-even" in context.rows("findings")["kind"]:
        about = "The fitted loading is the same for all, so volatile contracts pay no more. "
    about += f"As applied: {principle_name(run['principle'])}." * (family != run["principle"])
    cells = f"The effective sample size of the {run['cells']:,} cells (contract-periods)."
    pooled = "The principle's premium for the whole portfolio, treated as one contract."
    heaviest = "The largest share of the principle's weights that one cell has."
    lines: list[KeyFigure] = [
        ("Method", run["method"], None, _summary(run["method"]) + chosen),
        ("Principle", family, None, about),
        ("Pooled rate", run["pooled_premium"], context.styles.rate, pooled),
        loading(context, run["achieved_loading"]),
        ("Effective cells", run["effective_cells"], Style(0, adaptive=True), cells),
        ("Heaviest cell", run["largest_weight_share"], Style(2, percent=True), heaviest),
    ]
    return key_figures("Model", lines)


def settings(context: ReportContext) -> Table:
    """Return the table of the settings that affect prices, with their values and meanings."""
    given = pricing_settings(context.run)
    known = {e.key: e for e in entries() if e.method in (None, context.run["method"])}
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
    note = "The settings that this run was priced with, including those left at their defaults."
    return Table("Settings", [*columns, Column("meaning", "Meaning", prose=True)], rows, note)


def _benchmarks(context: ReportContext) -> Table:
    """Return the table of total premium under the run's method and each comparison method."""
    totals = context.rows("method_totals").sort(~pl.col("chosen"), "method")
    rows, amount = totals.rename({"chosen": "strong"}).to_dicts(), context.styles.amount
    for row in rows:
        row |= {"principle": principle_name(row["principle"]), "about": _summary(row["method"])}
    columns = [
        context.column("method"),
        Column("principle", "Principle"),
        Column("mean_z", "Mean z", FACTOR),
        Column("total_premium", "Premium on past exposure", amount, excel_title="On past exposure"),
        Column("achieved_loading", "Loading", CHANGE),
        Column("about", "What it does", prose=True),
    ]
    note = (
        "The same experience, lapsed contracts included, priced by the run's method (in bold) and "
        "by benchmark methods. Only the run's method sets the rates."
    )
    if sets_level(context.run["method"]):
        note += " Its loading is measured over expected losses, and theirs over past losses."
    return Table("Methods side by side", columns, rows, note)


def _structure(context: ReportContext) -> list[Table]:
    """Return a table of structure parameters for each method, with the run's own method first.

    In the Excel export, one more sheet lists that method's parameters for every segment.
    """
    stored, own = context.rows("structure_parameters"), context.run["method"]
    if context.segment:
        stored = stored.filter(pl.col("segment").is_in([context.segment, WHOLE_PORTFOLIO]))
    stored = stored.filter(~pl.col("name").str.starts_with(fit_summary.AGE))  # shown as a chart
    if large_losses.PARAMETERS[0] in stored["name"] and not context.in_workbook:
        name = pl.col("name").str.split(OF)  # these are in the table of large losses
        stored = stored.filter(name.list.len() == 1, ~name.list[0].is_in(large_losses.PARAMETERS))
    methods = sorted(
        set(stored["method"]), key=lambda method: (method != own, method != PUBLISHED, method)
    )
    found = [_parameters(stored.filter(method=method), own) for method in methods]
    if context.in_workbook and (chosen := stored.filter(method=own))["segment"].n_unique() > 1:
        rows = chosen.pivot("name", index="segment", values="value").sort("segment")
        columns = [context.column("segment"), *(Column(n, n, FIGURE) for n in rows.columns[1:])]
        found.append(Table("Parameters by segment", columns, rows, sheet="Structure"))
    return found


def _parameters(stored: pl.DataFrame, chosen: str) -> Table:
    """Return the table of one method's parameters, with a column for each segment.

    If there are too many segments, the columns give the lowest, median and highest values.
    """
    titles = sorted(set(stored["segment"]))
    note = (
        "The parameters that the method estimated from the data. Rates here are per unit of "
        "exposure."
    )
    if are_many := len(titles) > _MOST_SEGMENTS:
        note += f" The columns give their range over {COUNT(len(titles))} segments."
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
        note = (
            f"What {PUBLISHED} estimates from the same data, for comparison. No rate depends on it."
        )
        return Table("Parameters of the published estimator", columns, rows, note)
    return Table(f"Parameters of {method}", columns, rows, collapsed=True)
