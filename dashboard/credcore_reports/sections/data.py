"""The files that were read, and where their losses went."""

import json
from dataclasses import replace

from credcore_reports.content import Chart, Column, Table, ratio, total, with_unit
from credcore_reports.formats import CHANGE, COUNT, FACTOR, ID, SHARE
from credcore_reports.subject import Subject
from credcore_warehouse.queries.review import records
from credcore_warehouse.settings.reference import toml_value


def tables(subject: Subject) -> list[Table]:
    development = [_triangle(subject), _development(subject)]
    return [
        _reconciliation(subject),
        _periods(subject),
        *development,
        _set_aside(subject),
        _files(subject),
    ]


def _triangle(subject: Subject) -> Table:
    cells = subject.labelled(subject.rows("triangle").sort("period", "age"))
    rows: dict[str, dict[str, object]] = {}
    for period, age, loss in cells["period", "age", "loss"].iter_rows():
        rows.setdefault(period, {"period": period})[f"at {age}"] = loss
    # Only the title names the currency, or the headings would be too wide.
    amount = replace(subject.scale.amount, currency="")
    ages = [Column(f"at {age}", f"Age {age}", amount) for age in sorted(set(cells["age"]))]
    note = "Cumulative losses as they were known at each age. Age 1 is within the period itself."
    title = with_unit("Triangle of losses", subject.scale.amount)
    return Table(title, [subject.column("period"), *ages], list(rows.values()), note)


def _development(subject: Subject) -> Table:
    rows = subject.rows("development_factors").sort("age").to_dicts()
    age, ultimate = (
        Column("age", "Age, in periods", ID),
        Column("to_ultimate", "To ultimate", FACTOR),
    )
    columns = [age, Column("factor", "To the next age", FACTOR), ultimate]
    note = "The chain ladder's volume-weighted factors. The last is the tail."
    chart = Chart(rows, age, "Factor to ultimate", [ultimate])
    return Table("Development factors", columns, rows, note, chart=chart)


def _files(subject: Subject) -> Table:
    rows = subject.rows("input_files").sort("role", "path", descending=[True, False]).to_dicts()
    for row in rows:
        row["details"] = f"SHA-256 {row['sha256']}"
        for title, key in (("Columns", "columns"), ("Read as", "detected")):
            if pairs := [f"{name} {toml_value(v)}" for name, v in json.loads(row[key]).items()]:
                row["details"] += f"\n{title}: {', '.join(pairs)}"
    columns = [Column("path", "File"), Column("role", "Role"), Column("rows", "Rows", COUNT)]
    columns += [Column("bytes", "Bytes", COUNT), Column("details", "Details", prose=True)]
    return Table("Sources", columns, rows, "Paths are relative to the warehouse folder.")


def _reconciliation(subject: Subject) -> Table:
    run, filed = subject.run, subject.run["losses_in_files"]
    parts = {
        "Used": (run["losses_used"], "In the cells that were priced."),
        "Set aside": (run["losses_set_aside"], "With no exposure or no policy row."),
        "Outside the window": (
            run["losses_outside_window"],
            "Before the window, or in the period priced or later.",
        ),
    }
    if superseded := run["losses_superseded"]:
        parts["Superseded"] = (
            superseded,
            "In snapshots that a later one replaced, or taken too late.",
        )
    rows = [{"part": part, "amount": amount, "why": why} for part, (amount, why) in parts.items()]
    unexplained = round(filed - sum(row["amount"] for row in rows), 2) or 0
    rows.append({"part": "In the files", "amount": filed, "strong": True})
    rows.append({"part": "Unexplained", "amount": unexplained})
    rows = [row | {"share": ratio(row["amount"], filed)} for row in rows]
    columns = [Column("part", "Losses"), Column("amount", "As filed", subject.scale.exact_amount)]
    columns += [Column("share", "Share", SHARE), Column("why", "", prose=True)]
    return Table("Reconciliation", columns, rows, "Every loss in the files is accounted for.")


def _periods(subject: Subject) -> Table:
    periods = subject.labelled(subject.rows("period_totals").sort("period")).to_dicts()
    # A sum of the cells would count each contract once for each period.
    sums = ["exposure", "loss", "adjusted_exposure", "adjusted_loss"]
    rows = [*periods, total(periods, "period", sums)]
    for row in rows:
        row["filed"] = ratio(row["loss"], row["exposure"])
        row["adjusted"] = ratio(row["adjusted_loss"], row["adjusted_exposure"])
    period, rates = subject.column("period"), [replace(subject.column("x"), key="filed")]
    sizes = [replace(subject.column("size"), key="exposure"), subject.column("loss", "Losses")]
    note = "A period far from the others may be incomplete, or hold one large loss."
    if any(row["filed"] != row["adjusted"] for row in periods):
        rates.append(Column("adjusted", f"Adjusted {rates[0].title.lower()}", subject.scale.rate))
        sizes += [
            replace(c, key=f"adjusted_{c.key}", title=f"Adjusted {c.title.lower()}")
            for c in sizes
            if any(row[c.key] != row[f"adjusted_{c.key}"] for row in periods)
        ]
        note += " Adjusted figures are after development, trend, on-levelling and the claim cap."
    if (error := subject.run["trend_se"]) is not None:
        trend = CHANGE(subject.run["trend"])
        note += (
            f" The trend was estimated: {trend} a year, with a standard error of {SHARE(error)}."
        )
    columns = [period, Column("cells", "Contracts", COUNT), *sizes, *rates]
    chart = Chart(periods, period, rates[0].title, rates)
    return Table("Experience by period", columns, rows, note, chart=chart)


def _set_aside(subject: Subject) -> Table:
    rows = subject.labelled(records.set_aside(subject.results, subject.run, subject.most_rows))
    columns = [
        Column("id", "Contract"),  # no link, for the run may not have priced it
        subject.column("period"),
        Column("amount", "Amount", subject.scale.exact_amount),
        Column("path", "File"),
        Column("line", "Line", ID),
        Column("reason", "Reason"),
    ]
    note = "These losses are in no rate. The largest are first."
    if rows.height and rows["rows"][0] > rows.height:
        note += f" These are {rows.height} of {rows['rows'][0]:,}."
    return Table(
        "Losses set aside", columns, rows.rename({"contract": "id"}), note, sheet="Set aside"
    )
