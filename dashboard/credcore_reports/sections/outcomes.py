"""What happened in an approved year: its actual losses, against those expected and charged."""

from credcore.findings import counted
from credcore_reports.content import Chart, Column, Fact, Table, facts
from credcore_reports.formats import FACTOR, SHARE
from credcore_reports.subject import Subject
from credcore_warehouse.queries.outcomes import Outcomes, outcomes, runs_with_outcomes
from credcore_warehouse.queries.review.portfolio import Scope
from credcore_warehouse.queries.runs import Run


def last_known(subject: Subject) -> Run | None:
    """The approved run of the subject's year or else the last before, if its losses are known."""
    known = runs_with_outcomes(subject.results, subject.run["portfolio"])
    return next((run for run in known if run["pricing_year"] <= subject.run["pricing_year"]), None)


def tables(subject: Subject) -> list[Table]:
    approved = last_known(subject)
    if not approved or not (found := outcomes(subject.results, Scope(approved, subject.segment))):
        return []
    figures = [
        *subject.columns("contracts", "charged_amount", "expected_loss"),
        Column("actual_loss", "Actual losses", subject.scale.amount),
        Column("actual_to_expected", "Actual / expected", FACTOR),
        Column("loss_ratio", "Loss ratio", SHARE),
    ]
    rate, last = (
        subject.scale.rate,
        found.total | {"segment": "Total", "band": "Total", "strong": True},
    )
    segments = [*found.segments.to_dicts(), last] if found.segments.height > 1 else []
    bands = [
        row | {"band": f"{rate.bare(row['low'])} to {rate.bare(row['high'])}"}
        for row in found.bands.to_dicts()
    ]
    band, year = Column("band", subject.column("charged_rate").heading), approved["pricing_year"]
    chart = Chart(bands, band, "Amount", figures[1:4])
    note = "Fifths of the charged amount, with equal rates together. One loss can decide a band."
    return [
        _total(subject, approved, found),
        Table(f"{year} by price band", [band, *figures], [*bands, last], note, chart=chart),
        Table(f"{year} by segment", [subject.column("segment"), *figures], segments),
    ]


def _total(subject: Subject, approved: Run, found: Outcomes) -> Table:
    total, amount, year = found.total, subject.scale.amount, approved["pricing_year"]
    filed = f"For {year}, as filed in run {found.known_from.id}. They may yet develop."
    expected = f"Run {approved.id}, approved for {year}, expected {amount(total['expected_loss'])}."
    contracts = counted(total["contracts"], "contract")
    charged = f"Of {amount(total['charged_amount'])} at its rates, on {contracts}."
    charged += f" {found.lapsed:,} more did not renew." * bool(found.lapsed)
    unpriced = (
        f"Of {counted(found.unpriced, 'contract')} that it did not price. In no other figure."
    )
    lines: list[Fact] = [
        ("Actual losses", total["actual_loss"], amount, filed),
        ("Actual / expected", total["actual_to_expected"], FACTOR, expected),
        ("Loss ratio", total["loss_ratio"], SHARE, charged),
        ("Other losses", found.unpriced_loss if found.unpriced else None, amount, unpriced),
    ]
    return facts(f"What happened in {year}", lines)
