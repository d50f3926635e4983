"""The contracts one by one: all of them for the workbook, and the largest for the report."""

from dataclasses import replace

import polars as pl

from credcore.rating import CAUSES, EFFECTS
from credcore_reports.content import Column, Table
from credcore_reports.subject import Subject
from credcore_warehouse.queries.review.listing import every_figure
from credcore_warehouse.schema import read_glossary

_LARGEST = 25
_BRIEF = ["contract", "name", "segment", "z", "premium", "charged_rate", "change"]
_BRIEF += ["renewal_exposure", "charged_amount"]
_FULL = [
    *("contract", "segment", "status", "charged_rate", "prior_rate", "change", "renewal_exposure"),
    *("charged_amount", "periods", "exposure", "loss", "h_bar", "own_premium", "collective", "z"),
    *("tariff", "modifier", "expected_rate", "balance_factor", "premium", EFFECTS[0]),
    *("indicated_rate", *EFFECTS[1:], "current_rate", "rmse", "net_premium"),
]
_STATUS = "A lapsed contract has a rate for comparison only, and counts in no total."


def price_list(subject: Subject, figures: pl.DataFrame) -> Table:
    """Of the contracts in force. `figures` is what `every_figure` gives."""
    rows = figures.filter("in_force").with_columns(
        pl.col("main_cause")
        .cast(pl.String)
        .replace(CAUSES)
        .fill_null(pl.when(pl.col("periods") == 0).then(pl.lit("New business")))
    )
    amount, year = subject.scale.exact_amount, subject.run["pricing_year"]
    before, now = (
        Column("prior_amount", "Last year", amount),
        Column("charged_amount", "This year", amount),
    )
    prices = [before, now, *subject.columns("change", "charged_rate")]
    note = f"Last year is the current premium, and this year the price for {year}."
    if not subject.rates_are_modifiers:
        rates = [
            subject.column("prior_rate", "Last year's rate"),
            subject.column("charged_rate", "This year's rate"),
        ]
        prices = [*rates, *subject.columns("change", "renewal_exposure")]
        prices += [
            replace(before, title="Amount at last year's rate"),
            replace(now, title="This year's amount"),
        ]
        note = (
            f"The change is from {subject.baseline}. " * bool(subject.totals["renewed"])
            + subject.rates_are
        )
    columns = [
        *subject.columns("contract", "name", "segment"),
        *prices,
        Column("main_cause", "Main cause"),
    ]
    return Table("Price list", columns, rows, note, sheet="Price list")


def all_contracts(subject: Subject, figures: pl.DataFrame) -> Table:
    status = pl.when("in_force").then(pl.lit("in force")).otherwise(pl.lit("lapsed"))
    columns = [*map(subject.column, _FULL), *subject.columns("name")]
    return Table(
        "Every contract's rate", columns, figures.with_columns(status=status), sheet="Rates"
    )


def column_meanings(subject: Subject) -> Table:
    meanings = read_glossary()["columns"] | {"status": _STATUS}
    rows = [{"title": c.title, "meaning": meanings[c.key]} for c in map(subject.column, _FULL)]
    columns = [Column("title", "Column"), Column("meaning", "Meaning", prose=True)]
    steps = " + ".join(
        subject.column(key).title.lower() for key in ("indicated_rate", *EFFECTS[1:])
    )
    note = f"Credibility rate + expenses = the indicated. The charged = {steps}."
    return Table("The columns of the sheet Rates", columns, rows, note)


def largest_contracts(subject: Subject) -> Table:
    rows = every_figure(subject.results, subject.scope, _LARGEST)
    columns = subject.columns(*(key for key in _BRIEF if rows[key].count()))
    if subject.run["contracts_in_force"] <= _LARGEST:
        return Table("Contracts in force", columns, rows, empty="No contract is in force.")
    note = "The workbook, CSV and Parquet exports list every contract."
    return Table(f"The {_LARGEST} largest contracts", columns, rows, note)
