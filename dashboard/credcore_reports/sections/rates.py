"""Tables of contracts: all of them for the workbook, and the largest for the report."""

from dataclasses import replace

import polars as pl

from credcore.rating import CAUSES, EFFECTS
from credcore_reports.content import Column, Table
from credcore_reports.context import ReportContext
from credcore_warehouse.queries.review.listing import contract_figures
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
_STATUS = "In force or lapsed. A lapsed contract's rate is for comparison only, and is in no total."


def price_list(context: ReportContext, figures: pl.DataFrame) -> Table:
    """Return the Excel export's price list, with a row for each contract in force.

    `figures` is the frame of all the run's contracts, with every stored figure.
    """
    rows = figures.filter("in_force").with_columns(
        pl.col("main_cause")
        .cast(pl.String)
        .replace(CAUSES)
        .fill_null(pl.when(pl.col("periods") == 0).then(pl.lit("New business")))
    )
    amount, year = context.styles.exact_amount, context.run["pricing_year"]
    before = Column("prior_amount", "Last year", amount)
    now = Column("charged_amount", "This year", amount)
    prices = [before, now, *context.columns("change", "charged_rate")]
    note = f"Last year is the current premium, and This year is the price for {year}."
    if not context.rates_are_modifiers:
        prices = [
            context.column("prior_rate", "Last year's rate"),
            context.column("charged_rate", "This year's rate"),
            *context.columns("change", "renewal_exposure"),
            replace(before, title="Amount at last year's rate"),
            replace(now, title="This year's amount"),
        ]
        note = f"The change is from {context.baseline}. " if context.totals["renewed"] else ""
        note += context.unit_note
    cause = Column("main_cause", "Main cause")
    columns = [*context.columns("contract", "name", "segment"), *prices, cause]
    return Table("Price list", columns, rows, note, sheet="Price list")


def all_contracts(context: ReportContext, figures: pl.DataFrame) -> Table:
    """Return the workbook's Rates sheet: every contract's figures, and its rate adjustments."""
    status = pl.when("in_force").then(pl.lit("in force")).otherwise(pl.lit("lapsed"))
    columns = [*map(context.column, _FULL), *context.columns("name")]
    rows = figures.with_columns(status=status)
    return Table("Every contract's rate", columns, rows, sheet="Rates")


def column_meanings(context: ReportContext) -> Table:
    """Return the workbook's glossary, which explains each column of the Rates sheet."""
    meanings = read_glossary()["columns"] | {"status": _STATUS}
    rows = [{"title": c.title, "meaning": meanings[c.key]} for c in map(context.column, _FULL)]
    columns = [Column("title", "Column"), Column("meaning", "Meaning", prose=True)]
    indicated, *steps, charged = (
        context.column(key).title.lower()
        for key in ("indicated_rate", *EFFECTS[1:], "charged_rate")
    )
    note = f"The {indicated} is the credibility rate plus expenses. "
    note += f"The {charged} is the {indicated} + {' + '.join(steps)}."
    return Table("The columns of the Rates sheet", columns, rows, note)


def largest_contracts(context: ReportContext) -> Table:
    """Return the report's table of the largest contracts in force."""
    rows = contract_figures(context.results, context.scope, _LARGEST)
    columns = context.columns(*(key for key in _BRIEF if rows[key].count()))
    if context.run["contracts_in_force"] <= _LARGEST:
        return Table("Contracts in force", columns, rows, empty="No contract is in force.")
    note = "The workbook, CSV and Parquet exports list every contract."
    return Table(f"The {_LARGEST} largest contracts", columns, rows, note)
