"""Tables of actual losses against expected losses and premium, for a year with approved rates."""

import math

from credcore.findings import plural
from credcore_reports.content import Chart, Column, KeyFigure, Table, key_figures
from credcore_reports.context import ReportContext
from credcore_reports.formats import FACTOR, SHARE
from credcore_warehouse.queries.outcomes import Outcomes, outcomes, runs_with_outcomes
from credcore_warehouse.queries.review.portfolio import QueryScope
from credcore_warehouse.queries.runs import Run


def outcome_tables(context: ReportContext) -> list[Table]:
    """Return the last known outcomes in total, by price band and by segment, if there are any."""
    approved = next(iter(runs_with_outcomes(context.results, context.run)), None)
    found = outcomes(context.results, QueryScope(approved, context.segment)) if approved else None
    if not (approved and found):
        return []
    amount, ratio = context.styles.amount, "developed_to_expected"
    losses = [Column("actual_loss", "Actual losses", amount)]
    if _is_developed(found):
        losses.append(Column("developed_loss", "Developed to ultimate", amount))
    else:
        ratio = "actual_to_expected"
    amounts = [*context.columns("charged_amount", "expected_loss"), *losses]
    figures = [
        context.column("contracts"),
        *amounts,
        Column(ratio, f"{ratio.partition('_')[0].title()} / expected", FACTOR),
        Column("loss_ratio", "Reported loss ratio", SHARE, excel_title="Loss ratio as filed"),
    ]
    rate = context.styles.rate
    last = found.total | {"segment": "Total", "band": "Total", "strong": True}
    segments = [*found.segments.to_dicts(), last] if found.segments.height > 1 else []
    bands = [
        row | {"band": f"{rate.unitless(row['low'])} to {rate.unitless(row['high'])}"}
        for row in found.bands.to_dicts()
    ]
    band = Column("band", context.column("charged_rate").heading)
    chart = Chart(bands, band, "Amount", [*amounts[:2], amounts[-1]])
    note = (
        "Premium, expected losses and actual losses by the rate charged. Each band holds about a "
        "fifth of the premium, and equal rates stay together. One large loss can dominate a band."
    )
    return [
        _total(context, approved, found),
        Table("Outcomes by price band", [band, *figures], [*bands, last], note, chart=chart),
        Table("Outcomes by segment", [context.column("segment"), *figures], segments),
    ]


def _is_developed(found: Outcomes) -> bool:
    """Return whether the year's losses developed to ultimate differ from those reported.

    If they do, the tables lead with the developed losses, since reported ones would flatter the
    year.
    """
    developed, reported = found.total["developed_loss"], found.total["actual_loss"]
    return developed is not None and not math.isclose(developed, reported)


def _total(context: ReportContext, approved: Run, found: Outcomes) -> Table:
    """Return headline figures comparing a year's actual losses with its approved run's forecast."""
    total, amount = found.total, context.styles.amount
    year = "period " * (approved["period_length"] == "ordinal") + str(approved["pricing_year"])
    reported = (
        f"The losses of {year}, as reported in run {found.known_from.id}. They may still develop."
    )
    expected = f"Run {approved.id}, approved for {year}, expected {amount(total['expected_loss'])}."
    contracts = plural(total["contracts"], "contract")
    charged = f"On {amount(total['charged_amount'])} of premium from {contracts}."
    charged += f" Another {found.lapsed:,} did not renew." * bool(found.lapsed)
    others = plural(found.unpriced, "contract")
    unpriced = f"From {others} that the run did not price. The other figures exclude them."
    lines: list[KeyFigure] = [
        ("Actual losses", total["actual_loss"], amount, reported),
        ("Actual / expected", total["actual_to_expected"], FACTOR, expected),
        ("Reported loss ratio", total["loss_ratio"], SHARE, charged),
        ("Other losses", found.unpriced_loss if found.unpriced else None, amount, unpriced),
    ]
    if _is_developed(found):
        ultimate = amount(total["developed_loss"])
        about = f"Losses of {ultimate}, developed with the factors of run {found.known_from.id}."
        lines.insert(0, ("Developed / expected", total["developed_to_expected"], FACTOR, about))
    return key_figures(f"What happened in {year}", lines)
