"""The contracts one by one: all of them for the workbook, and the largest for the report."""

import polars as pl

from credcore_reports.content import Column, Table
from credcore_reports.subject import Subject
from credcore_warehouse.queries.review.listing import every_figure
from credcore_warehouse.schema import read_glossary

_LARGEST = 25
_BRIEF = ["contract", "segment", "z", "premium", "indicated_rate", "charged_rate", "change"]
_BRIEF += ["renewal_exposure", "charged_amount"]
_FULL = [
    *("contract", "segment", "status", "charged_rate", "prior_rate", "change", "renewal_exposure"),
    *("charged_amount", "periods", "exposure", "loss", "h_bar", "own_premium", "collective", "z"),
    *("balance_factor", "premium", "expense_effect", "indicated_rate", "override_effect"),
    *("rebalance_effect", "cap_effect", "current_rate", "rmse", "net_premium"),
]
_STATUS = "A lapsed contract has a rate for comparison only, and counts in no total."


def all_contracts(subject: Subject) -> Table:
    status = pl.when("in_force").then(pl.lit("in force")).otherwise(pl.lit("lapsed"))
    rows = every_figure(subject.results, subject.scope).with_columns(status=status)
    return Table("Every contract's rate", [*map(subject.column, _FULL)], rows, sheet="Rates")


def column_meanings(subject: Subject) -> Table:
    meanings = read_glossary()["columns"] | {"status": _STATUS}
    rows = [{"title": c.title, "meaning": meanings[c.key]} for c in map(subject.column, _FULL)]
    columns = [Column("title", "Column"), Column("meaning", "Meaning", prose=True)]
    note = (
        "Premium + expenses = indicated rate. "
        "Indicated rate + override + rebalancing + rate cap = charged rate."
    )
    return Table("The columns of the sheet Rates", columns, rows, note)


def largest_contracts(subject: Subject) -> Table:
    rows = every_figure(subject.results, subject.scope, _LARGEST)
    columns = subject.columns(*(key for key in _BRIEF if rows[key].count()))
    if subject.run["contracts_in_force"] <= _LARGEST:
        return Table("Contracts in force", columns, rows, empty="No contract is in force.")
    note = "The workbook, CSV and Parquet exports list every contract."
    return Table(f"The {_LARGEST} largest contracts", columns, rows, note)
