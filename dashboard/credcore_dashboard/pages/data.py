"""Whether the data is right: what was read, what was used, and what was not."""

import json

from dash import html

from credcore_dashboard import formats
from credcore_dashboard.parts import (
    Column,
    Node,
    Row,
    card,
    empty,
    finding_list,
    heading,
    side_by_side,
    source_column,
    table,
    text_column,
)
from credcore_dashboard.view import View
from credcore_warehouse.queries.review.records import set_aside
from credcore_warehouse.queries.runs import run_findings, run_rows
from credcore_warehouse.settings.reference import toml_value

_MOST_SET_ASIDE = 50


def layout(view: View) -> list[Node]:
    run, findings = view.run, run_findings(view.results, view.run.id)
    about = (
        f"Run {run.id} priced {run['contracts']:,} contracts from {run['cells']:,} cells, with "
        f"credcore {run['version']}. A cell is one contract in one period."
    )
    return [
        heading("Data", about),
        side_by_side(_reconciliation(view), _periods(view)),
        card("Findings", None, finding_list(findings) if findings else empty("There are none.")),
        _set_aside(view),
        _files(view),
        _settings(view),
    ]


def _reconciliation(view: View) -> Node:
    run = view.run
    parts = {
        "Used in the premiums": run["losses_used"],
        "Set aside: no exposure or no policy row": run["losses_set_aside"],
        "Outside the window of periods": run["losses_outside_window"],
    }
    filed = run["losses_in_files"]
    lines = parts | {"Losses in the files": filed, "Unexplained": filed - sum(parts.values())}
    rows = [
        {"what": what, "amount": amount, "strong": what == "Losses in the files"}
        for what, amount in lines.items()
    ]
    columns = [
        text_column("Losses", "what"),
        Column("Amount as filed", "amount", formats.amount),
        Column("Share", "amount", lambda part: formats.share(part / filed if filed else None, 2)),
    ]
    return card("Reconciliation", "Every loss in the files is accounted for.", table(rows, columns))


def _periods(view: View) -> Node:
    totals = run_rows(view.results, "period_totals", view.run.id).sort("period")
    columns = [
        text_column("Period", "period", view.run.period_label),
        Column("Cells", "cells", formats.count),
        Column("Exposure", "exposure", formats.exposure),
        Column("Loss as filed", "loss", formats.amount),
    ]
    if not totals["adjusted_loss"].equals(totals["loss"]):
        columns.append(Column("Adjusted loss", "adjusted_loss", formats.amount))
    columns.append(
        Column(
            "Per unit", None, lambda row: view.rate(row["adjusted_loss"] / row["adjusted_exposure"])
        )
    )
    about = "A period far from the others may be incomplete, or hold one large loss."
    return card("Experience used", about, table(totals.to_dicts(), columns))


def _set_aside(view: View) -> Node:
    if (rows := set_aside(view.results, view.run, _MOST_SET_ASIDE)).is_empty():
        return card("Rows set aside", None, empty("No row was set aside."))
    columns = [
        text_column("Contract", "contract"),
        text_column("Period", "period", view.run.period_label),
        text_column("Why", "reason"),
        source_column(),
        Column("Amount", "amount", formats.amount),
    ]
    every = rows["rows"][0]
    about = [
        "These losses are in no premium. ",
        f"The largest {rows.height} of {every:,} are shown. " if every > rows.height else "",
        html.A("Download them all.", href=view.link("/download/set-aside.csv")),
    ]
    return card("Rows set aside", about, table(rows.to_dicts(), columns))


def _file(file: Row) -> Node:
    def listed(title: str, key: str) -> Node:
        pairs = " · ".join(f"{name} “{value}”" for name, value in json.loads(file[key]).items())
        return html.Div(f"{title} {pairs}", className="about")

    return [
        html.Div(html.B(file["path"]), className="typed"),
        listed("Columns:", "columns"),
        listed("Read as:", "detected"),
        html.Div(f"SHA-256 {file['sha256']}", className="hash"),
    ]


def _files(view: View) -> Node:
    files = run_rows(view.results, "input_files", view.run.id).sort("role", "path")
    columns = [
        text_column("Role", "role"),
        text_column("File", None, _file),
        Column("Rows", "rows", formats.count),
        Column("Bytes", "bytes", formats.count),
    ]
    about = "Paths are relative to the warehouse folder."
    return card("Input files", about, table(files.to_dicts(), columns))


def _settings(view: View) -> Node:
    def lines(values: Row) -> str:
        return "\n".join(f"{name} = {toml_value(value)}" for name, value in values.items())

    settings = view.run.settings
    shown = ("model", "adjustments", "rating")
    blocks = [html.Pre(f"[{name}]\n{lines(settings[name])}") for name in shown]
    return card("Settings", "As the run recorded them, defaults included.", side_by_side(*blocks))
