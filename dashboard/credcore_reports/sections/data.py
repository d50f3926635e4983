"""Tables about a run's input: the files that were read, and how their losses were used."""

import json
from dataclasses import replace

from credcore_reports.content import Chart, Column, Table, ratio, total_row, with_unit
from credcore_reports.context import ReportContext
from credcore_reports.formats import CHANGE, COUNT, FACTOR, ID, SHARE
from credcore_warehouse.queries.review import records
from credcore_warehouse.settings.reference import toml_value


def data_tables(context: ReportContext) -> list[Table]:
    """Return the tables that describe the run's input data.

    They show the reconciliation of losses in the files to losses used, the totals by period, loss
    development, excluded losses and the files read.
    """
    builders = (_reconciliation, _periods, _triangle, _development, _set_aside, _files)
    return [build(context) for build in builders]


def _triangle(context: ReportContext) -> Table:
    """Return the development triangle of cumulative losses.

    The table has no rows unless the input gives losses at successive valuation dates.
    """
    cells = context.label_periods(context.rows("triangle").sort("period", "age"))
    rows: dict[str, dict[str, object]] = {}
    for period, age, loss in cells["period", "age", "loss"].iter_rows():
        rows.setdefault(period, {"period": period})[f"at {age}"] = loss
    # The currency is in the title only, to keep the headings narrow.
    amount = replace(context.styles.amount, currency="")
    ages = [Column(f"at {age}", f"Age {age}", amount) for age in sorted(set(cells["age"]))]
    note = "Each period's cumulative losses at each development age. Age 1 is the period itself."
    title = with_unit("Triangle of losses", context.styles.amount)
    return Table(title, [context.column("period"), *ages], list(rows.values()), note)


def _development(context: ReportContext) -> Table:
    """Return the table of chain ladder factors, age-to-age and to ultimate."""
    rows = context.rows("development_factors").sort("age").to_dicts()
    age = Column("age", "Age, in periods", ID)
    ultimate = Column("to_ultimate", "To ultimate", FACTOR)
    columns = [age, Column("factor", "To the next age", FACTOR), ultimate]
    note = "Volume-weighted chain ladder factors. The factor at the last age is the tail factor."
    chart = Chart(rows, age, "Factor to ultimate", [ultimate])
    return Table("Development factors", columns, rows, note, chart=chart)


def _files(context: ReportContext) -> Table:
    """Return the table of input files, each with its hash and how it was read."""
    rows = context.rows("input_files").sort("role", "path", descending=[True, False]).to_dicts()
    for row in rows:
        row["details"] = f"SHA-256 {row['sha256']}"
        for title, key in (("Columns", "columns"), ("Read as", "detected")):
            if pairs := [f"{name} {toml_value(v)}" for name, v in json.loads(row[key]).items()]:
                row["details"] += f"\n{title}: {', '.join(pairs)}"
    columns = [Column("path", "File"), Column("role", "Role"), Column("rows", "Rows", COUNT)]
    columns += [Column("bytes", "Bytes", COUNT), Column("details", "Details", prose=True)]
    note = "The files that the run read, and how. Paths are relative to the warehouse folder."
    return Table("Sources", columns, rows, note)


def _reconciliation(context: ReportContext) -> Table:
    """Return the table that reconciles the losses in the files with those used in pricing."""
    run, reported = context.run, context.run["losses_in_files"]
    outside = "Dated before the experience window, or in the period priced or later."
    parts = {
        "Used": (run["losses_used"], "Included in the experience that was priced."),
        "Set aside": (run["losses_set_aside"], "Excluded for lack of exposure or of a policy row."),
        "Outside the window": (run["losses_outside_window"], outside),
    }
    if superseded := run["losses_superseded"]:
        why = "In a snapshot that a later one replaced, or one taken after the valuation date."
        parts["Superseded"] = (superseded, why)
    rows = [{"part": part, "amount": amount, "why": why} for part, (amount, why) in parts.items()]
    unexplained = round(reported - sum(row["amount"] for row in rows), 2) or 0
    rows.append({"part": "In the files", "amount": reported, "strong": True})
    rows.append({"part": "Unexplained", "amount": unexplained})
    rows = [row | {"share": ratio(row["amount"], reported)} for row in rows]
    reported = Column("amount", "As reported", context.styles.exact_amount, excel_title="As filed")
    columns = [Column("part", "Losses"), reported]
    columns += [Column("share", "Share", SHARE), Column("why", "", prose=True)]
    note = "How the losses in the input files were used. Nothing should be left unexplained."
    return Table("Reconciliation", columns, rows, note)


def _periods(context: ReportContext) -> Table:
    """Return the table of exposure and losses by period, as reported and as adjusted.

    The adjustments are development, trend, on-levelling and the cap on each claim.
    """
    periods = context.label_periods(context.rows("period_totals").sort("period")).to_dicts()
    # The contracts have no total, which would count each of them once for every period.
    sums = ["exposure", "loss", "adjusted_exposure", "adjusted_loss"]
    rows = [*periods, total_row(periods, "period", sums)]
    for row in rows:
        row["filed"] = ratio(row["loss"], row["exposure"])
        row["adjusted"] = ratio(row["adjusted_loss"], row["adjusted_exposure"])
    period, rates = context.column("period"), [replace(context.column("x"), key="filed")]
    sizes = [context.exposure_column, context.column("loss", "Losses")]
    note = (
        "The portfolio's exposure and losses in each period. A period that is far from the others "
        "may be incomplete, or may include one large loss."
    )
    if any(row["filed"] != row["adjusted"] for row in periods):
        rates.append(Column("adjusted", f"Adjusted {rates[0].title.lower()}", context.styles.rate))
        sizes += [
            replace(c, key=f"adjusted_{c.key}", title=f"Adjusted {c.title.lower()}")
            for c in sizes
            if any(row[c.key] != row[f"adjusted_{c.key}"] for row in periods)
        ]
        note += " Adjusted figures are after development, trend, on-levelling and the claim cap."
    if (error := context.run["trend_se"]) is not None:
        trend = CHANGE(context.run["trend"])
        note += f" The estimated trend is {trend} a year, with a standard error of {SHARE(error)}."
    columns = [period, Column("cells", "Contracts", COUNT), *sizes, *rates]
    chart = Chart(periods, period, rates[0].title, rates)
    return Table("Experience by period", columns, rows, note, chart=chart)


def _set_aside(context: ReportContext) -> Table:
    """Return the table of losses that were excluded from pricing, each with its file and line."""
    rows = context.label_periods(records.set_aside(context.results, context.run, context.row_limit))
    columns = [
        Column("id", "Contract"),  # not a link, since the run may not have priced it
        context.column("period"),
        Column("amount", "Amount", context.styles.exact_amount),
        Column("path", "File"),
        Column("line", "Line", ID),
        Column("reason", "Reason"),
    ]
    note = "Losses that were excluded from pricing, largest first. No rate reflects them."
    if rows.height and rows["rows"][0] > rows.height:
        note += f" These are {rows.height} of {rows['rows'][0]:,}."
    rows = rows.rename({"contract": "id"})
    return Table("Losses set aside", columns, rows, note, sheet="Set aside")
