"""What happened in an approved year: its actual losses, against those expected and charged."""

import math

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
    amount, ratio = subject.scale.amount, "developed_to_expected"
    losses = [Column("actual_loss", "Actual losses", amount)]
    if _is_developed(found):
        losses.append(Column("developed_loss", "Developed to ultimate", amount))
    else:
        ratio = "actual_to_expected"
    amounts = [*subject.columns("charged_amount", "expected_loss"), *losses]
    figures = [
        subject.column("contracts"),
        *amounts,
        Column(ratio, f"{ratio.partition('_')[0].title()} / expected", FACTOR),
        Column("loss_ratio", "Loss ratio as filed", SHARE),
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
    band = Column("band", subject.column("charged_rate").heading)
    chart = Chart(bands, band, "Amount", [*amounts[:2], amounts[-1]])
    note = "Fifths of the charged amount, with equal rates together. One loss can decide a band."
    return [
        _total(subject, approved, found),
        Table("Outcomes by price band", [band, *figures], [*bands, last], note, chart=chart),
        Table("Outcomes by segment", [subject.column("segment"), *figures], segments),
    ]


def _is_developed(found: Outcomes) -> bool:
    """Where the later run develops the year, its losses as filed would flatter it."""
    developed, filed = found.total["developed_loss"], found.total["actual_loss"]
    return developed is not None and not math.isclose(developed, filed)


def _total(subject: Subject, approved: Run, found: Outcomes) -> Table:
    total, amount = found.total, subject.scale.amount
    year = "period " * (approved["period_length"] == "ordinal") + str(approved["pricing_year"])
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
        ("Loss ratio as filed", total["loss_ratio"], SHARE, charged),
        ("Other losses", found.unpriced_loss if found.unpriced else None, amount, unpriced),
    ]
    if _is_developed(found):
        ultimate = amount(total["developed_loss"])
        about = f"Losses of {ultimate}, by run {found.known_from.id}'s development factors."
        lines.insert(0, ("Developed / expected", total["developed_to_expected"], FACTOR, about))
    return facts(f"What happened in {year}", lines)
