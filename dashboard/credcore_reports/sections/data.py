"""The files that were read, and where their losses went."""

import json

from credcore_reports.content import Chart, Column, Section, Subject, Table, ratio, total
from credcore_reports.styles import COUNT, ID, Style
from credcore_warehouse.queries.runs import run_rows
from credcore_warehouse.settings.reference import toml_value


def data_section(subject: Subject) -> Section:
    tables = [_files(subject), _reconciliation(subject), _periods(subject), _set_aside(subject)]
    return Section("Data", tables)


def _files(subject: Subject) -> Table:
    files = run_rows(subject.results, "input_files", subject.run.id)
    rows = files.sort("role", "path", descending=[True, False]).to_dicts()
    for row in rows:
        form = ", ".join(
            f"{name} {toml_value(value)}" for name, value in json.loads(row["detected"]).items()
        )
        row["details"] = f"{row['sha256']}\n{form}".strip()
    columns = [Column("path", "File"), Column("role", "Role"), Column("rows", "Rows", COUNT)]
    columns += [
        Column("bytes", "Bytes", COUNT),
        Column("details", "SHA-256 hash, and the form found", prose=True),
    ]
    return Table("Sources", columns, rows, "Paths are relative to the warehouse folder.")


def _reconciliation(subject: Subject) -> Table:
    _, run, scale = subject
    parts = {
        "Used": (run["losses_used"], "In the cells that were priced."),
        "Set aside": (run["losses_set_aside"], "With no exposure or no policy row."),
        "Outside the window": (
            run["losses_outside_window"],
            "Before the window, or in the period priced or later.",
        ),
    }
    rows = [{"part": part, "amount": amount, "why": why} for part, (amount, why) in parts.items()]
    rows.append(accounted := total(rows, "part", ["amount"]))
    difference = round(run["losses_in_files"] - accounted["amount"], scale.exact_amount.decimals)
    rows.append({"part": "In the files", "amount": run["losses_in_files"], "strong": True})
    rows.append({"part": "Difference", "amount": difference or 0})
    columns = [Column("part", "Losses"), Column("amount", "As filed", scale.exact_amount)]
    return Table("Reconciliation", [*columns, Column("why", "", prose=True)], rows)


def _periods(subject: Subject) -> Table:
    results, run, scale = subject
    rows = run_rows(results, "period_totals", run.id).sort("period").to_dicts()
    rows.append(total(rows, "period", [key for key in rows[0] if key != "period"]))
    for row in rows:
        row["filed"] = ratio(row["loss"], row["exposure"])
        row["adjusted"] = ratio(row["adjusted_loss"], row["adjusted_exposure"])
    periods = rows[:-1]
    for row in periods:
        row["period"] = run.period_label(row["period"])
    columns = [
        Column("period", "Period"),
        Column("cells", "Contracts", COUNT),
        Column("exposure", "Exposure", scale.exposure),
        Column("loss", "Losses", scale.amount),
        Column("filed", "Loss per exposure", scale.rate),
    ]
    rows[-1]["cells"] = None  # a sum would count each contract once for each period
    series, note = {"As filed": [row["filed"] for row in periods]}, ""
    if any(row["filed"] != row["adjusted"] for row in periods):
        series["Adjusted"] = [row["adjusted"] for row in periods]
        note = "Adjusted figures are after development, trend, on-levelling and the claim cap."
        adjusted: dict[str, tuple[str, Style]] = {
            "adjusted_exposure": ("Adjusted exposure", scale.exposure),
            "adjusted_loss": ("Adjusted losses", scale.amount),
            "adjusted": ("Adjusted loss per exposure", scale.rate),
        }
        columns += [Column(key, *heading) for key, heading in adjusted.items()]
    chart = Chart("Loss per unit of exposure", [row["period"] for row in periods], series, "Period")
    return Table("Experience by period", columns, rows, note, charts=[chart])


def _set_aside(subject: Subject) -> Table:
    results, run, scale = subject
    rows = run_rows(results, "set_aside", run.id)
    rows = rows.sort("amount", "path", "line", descending=[True, False, False])
    labels = {period: run.period_label(period) for period in rows["period"].unique()}
    rows = rows.with_columns(rows["period"].replace_strict(labels, default=None))
    columns = [
        Column("contract", "Contract"),
        Column("period", "Period"),
        Column("amount", "Amount", scale.exact_amount),
        Column("path", "File"),
        Column("line", "Line", ID),
        Column("reason", "Reason"),
    ]
    return Table("Losses set aside", columns, rows, "The largest first.", sheet="Set aside")
