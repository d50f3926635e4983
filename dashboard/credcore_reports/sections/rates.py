"""The contracts one by one: all of them for the workbook, and the largest for the report."""

from credcore_reports.content import Column, Subject, Table
from credcore_reports.styles import CHANGE, COUNT, FACTOR, Scale
from credcore_warehouse.queries import exports as queries
from credcore_warehouse.schema import read_glossary

_LARGEST = 25
_BRIEF = ["contract", "segment", "z", "premium", "indicated_rate", "charged_rate", "change"]
_BRIEF += ["renewal_exposure", "charged_amount"]
_STATUS = "A lapsed contract has a rate for comparison only, and counts in no total."


def _columns(scale: Scale) -> list[Column]:
    return [
        Column("contract", "Contract"),
        Column("segment", "Segment"),
        Column("status", "Status"),
        Column("charged_rate", "Charged rate", scale.rate),
        Column("prior_rate", "Prior rate", scale.rate),
        Column("change", "Change", CHANGE),
        Column("renewal_exposure", "Renewal exposure", scale.exposure),
        Column("charged_amount", "Charged amount", scale.exact_amount),
        Column("periods", "Periods", COUNT),
        Column("exposure", "Past exposure", scale.exposure),
        Column("loss", "Past losses", scale.amount),
        Column("h_bar", "Own experience", scale.rate),
        Column("own_premium", "Own premium", scale.rate),
        Column("collective", "Collective", scale.rate),
        Column("z", "z", FACTOR),
        Column("balance_factor", "Balance factor", FACTOR),
        Column("premium", "Premium", scale.rate),
        Column("expense_effect", "Expenses", scale.rate_change),
        Column("indicated_rate", "Indicated rate", scale.rate),
        Column("override_effect", "Override", scale.rate_change),
        Column("rebalance_effect", "Rebalancing", scale.rate_change),
        Column("cap_effect", "Rate cap", scale.rate_change),
        Column("current_rate", "Current rate", scale.rate),
        Column("rmse", "RMSE of premium", scale.rate),
        Column("net_premium", "Net premium", scale.rate),
    ]


def all_contracts(subject: Subject) -> Table:
    rows = queries.contracts(subject.results, subject.run)
    return Table("Every contract's rate", _columns(subject.scale), rows, sheet="Rates")


def column_meanings(subject: Subject) -> Table:
    meanings = read_glossary()["columns"] | {"status": _STATUS}
    rows = [
        {"title": column.title, "meaning": meanings[column.key]}
        for column in _columns(subject.scale)
    ]
    columns = [Column("title", "Column"), Column("meaning", "Meaning", prose=True)]
    note = (
        "Premium + expenses = indicated rate. "
        "Indicated rate + override + rebalancing + rate cap = charged rate."
    )
    return Table("The columns of the sheet Rates", columns, rows, note)


def largest_contracts(subject: Subject) -> Table:
    results, run, scale = subject
    rows = queries.contracts(results, run, _LARGEST)
    by_key = {column.key: column for column in _columns(scale)}
    columns = [by_key[key] for key in _BRIEF if rows[key].is_not_null().any()]
    if run["contracts_in_force"] <= _LARGEST:
        return Table("Contracts in force", columns, rows, empty="No contract is in force.")
    note = "The workbook, CSV and Parquet exports list every contract."
    return Table(f"The {_LARGEST} largest contracts", columns, rows, note)
