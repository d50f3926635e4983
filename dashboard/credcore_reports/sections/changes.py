"""What moved between two sets of prices, and what was different about them."""

from dataclasses import dataclass, replace

from credcore_reports.content import (
    Chart,
    Column,
    Fact,
    Link,
    Row,
    Step,
    Styled,
    Table,
    change,
    facts,
    waterfall,
)
from credcore_reports.formats import CHANGE, COUNT, FACTOR, FIGURE, shown
from credcore_reports.sections.method import setting_text
from credcore_reports.subject import Subject
from credcore_warehouse.queries.causes import book_causes
from credcore_warehouse.queries.review.changes import Changes, compare_runs, differences
from credcore_warehouse.queries.runs import Run, find_run


@dataclass(frozen=True)
class Comparison:
    """`before` and `after` are what the two sets of prices are called."""

    subject: Subject
    changes: Changes
    before: str
    after: str

    @property
    def measure(self) -> Column:
        return self.subject.column(self.changes.measure)

    @property
    def amounts(self) -> list[Column]:
        amount = self.subject.scale.amount
        sides = (
            Column("before_amount", self.before, amount),
            Column("after_amount", self.after, amount),
        )
        return [*sides, *self.subject.columns("change_amount", "change")]


def since_last_year(subject: Subject) -> list[Table]:
    run = subject.run
    prior = run["prior_run_id"] and find_run(subject.results, run["prior_run_id"])
    if run["charged_total"] is None:
        moves = [Table("Rate changes", empty="This run has no rates to compare.")]
    elif not subject.totals["renewed"]:
        empty = "No contract has a prior rate, from a current rate or from a run for last year."
        moves = [Table("Rate changes", empty=empty)]
    else:
        changes = compare_runs(subject.results, subject.scope)
        before = "Current" if subject.has_current_rates else "Prior"
        comparison = Comparison(subject, changes, before, "Charged")
        first, bridge, *moves = _moves(comparison, prior, subject.baseline)
        # Current rates come with no earlier total to start from.
        moves = [first, _causes(subject), *[bridge] * (not subject.has_current_rates), *moves]
    return moves + (_runs_compared(subject, prior) if prior else [])


def since_run(subject: Subject, base: Run) -> list[Table]:
    changes = compare_runs(subject.results, subject.scope, base)
    comparison = Comparison(subject, changes, f"Run {base.id}", f"Run {subject.run.id}")
    return _moves(comparison, base, f"run {base.id}") + _runs_compared(subject, base)


def _moves(comparison: Comparison, base: Run | None, baseline: str) -> list[Table]:
    changes = comparison.changes
    return [
        _headlines(comparison, baseline),
        _bridge(comparison),
        *price_moves(comparison),
        _one_sided(comparison, "joiners", changes.joiners, comparison.subject.run),
        *([_one_sided(comparison, "leavers", changes.leavers, base)] if base else []),
    ]


def price_moves(comparison: Comparison) -> list[Table]:
    changes, unmoved = comparison.changes, f"No {comparison.measure.title.lower()} has"
    return [
        _bands(comparison),
        _segments(comparison),
        _movers(comparison, "Largest rises", changes.rises, f"{unmoved} risen."),
        _movers(comparison, "Largest falls", changes.falls, f"{unmoved} fallen."),
    ]


def _headlines(comparison: Comparison, baseline: str) -> Table:
    totals, amount = comparison.changes.totals, comparison.subject.scale.amount
    span = f"From {amount(totals['before_amount'])} to {amount(totals['after_amount'])}."
    name = f"Change in {comparison.measure.title.lower()}s"
    lines: list[Fact] = [
        (name, totals["change"], CHANGE, f"From {baseline}, on the same exposure."),
        ("Change in amount", totals["change_amount"], amount.change, span),
        ("Renewed", totals["renewed"], COUNT, "In force, with both prices."),
        ("Joiners", totals["joiners"], COUNT, f"Bringing {amount(totals['joiners_amount'])}."),
        ("Leavers", totals["leavers"], COUNT, f"Taking {amount(totals['leavers_amount'])}."),
    ]
    return facts("The change in all", lines)


def _causes(subject: Subject) -> Table:
    causes = book_causes(subject.results, subject.scope)
    steps = [Step(label, money) for label, money in causes["label", "money"].iter_rows()]
    steps += [Step("Change in all", sum(step.value for step in steps), True)] * bool(steps)
    note = f"Each renewal's change from {subject.baseline}, split by cause and summed."
    return waterfall("Why the prices moved", steps, "Amount", subject.scale.amount.change, note)


def _bridge(comparison: Comparison) -> Table:
    totals = comparison.changes.totals
    steps = [
        Step(comparison.before, totals["before_total"], True),
        Step("Leavers", -totals["leavers_amount"]),
        Step("Exposure", totals["exposure_effect"]),
        Step("Prices", totals["change_amount"] or 0.0),
        Step("Joiners", totals["joiners_amount"]),
        Step(comparison.after, totals["after_total"], True),
    ]
    steps = [step for step in steps if step.is_level or step.value]
    note = "Exposure is the growth of the renewed contracts, at their earlier prices."
    amount = comparison.subject.scale.amount
    return waterfall("From one total to the other", steps, "Amount", amount, note)


def _bands(comparison: Comparison) -> Table:
    if not comparison.changes.totals["renewed"]:
        return Table("Changes by band", empty="No contract has both prices.")
    rows = [row | {"band": row["band"].replace("-", "−")} for row in comparison.changes.bands]
    band, contracts = Column("band", "Change"), Column("renewed", "Contracts", COUNT)
    chart = Chart(rows, band, "Renewed contracts", [contracts])
    rows = [*rows, comparison.changes.totals | {"band": "Total", "strong": True}]
    columns = [replace(band, title="Band"), contracts, *comparison.amounts]
    note = "A change on an edge is in the band nearer to 0."
    return Table("Changes by band", columns, rows, note, chart=chart)


def _segments(comparison: Comparison) -> Table:
    rows, totals = comparison.changes.segments, comparison.changes.totals
    rows = [*rows, totals | {"segment": "Total", "strong": True}] if len(rows) > 1 else []
    counts = [Column(n, n.title(), COUNT) for n in ("renewed", "joiners", "leavers") if totals[n]]
    columns = [comparison.subject.column("segment"), *counts, *comparison.amounts]
    note = "Both amounts are for the renewed contracts, at the same exposure."
    return Table("Changes by segment", columns, rows, note)


def _movers(comparison: Comparison, title: str, rows: list[dict[str, object]], empty: str) -> Table:
    subject, measure = comparison.subject, comparison.measure
    causes = [
        c for c in subject.columns("h_bar", "z") if any(r.get(f"{c.key}_before") for r in rows)
    ]
    for row in rows:
        for cause in causes:
            sides = (row[f"{cause.key}_{side}"] for side in ("before", "after"))
            row[cause.key] = " → ".join(shown(value, cause.style) for value in sides)
    columns = [
        *subject.columns("contract", "name", "segment"),
        *causes,
        replace(measure, key="before", title=comparison.before),
        replace(measure, key="after", title=comparison.after),
        *subject.columns("change", "change_amount"),
        *([Column("set_by", "Set by")] if any(row.get("set_by") for row in rows) else []),
    ]
    return Table(title, columns, rows, f"In the {measure.title.lower()}, by amount.", empty)


def _one_sided(
    comparison: Comparison, side: str, found: list[dict[str, object]], run: Run
) -> Table:
    subject, place = comparison.subject, {"run": run.id, "portfolio": None, "year": None}
    rows: list[Row] = [
        row
        | {"contract": Link(str(row["contract"]), "/contract", contract=row["contract"], **place)}
        for row in found
    ]
    columns = [
        *subject.columns("contract", "name", "segment"),
        replace(comparison.measure, key="price"),
    ]
    columns += [Column("amount", "Amount", subject.scale.amount)]
    note = f"{len(rows)} of {comparison.changes.totals[side]:,}, as in run {run.id}."
    return Table(f"Largest {side}", columns, rows, note)


def _runs_compared(subject: Subject, base: Run) -> list[Table]:
    names = [
        f"{run.period_label(run['pricing_period'])} (run {run.id})" for run in (base, subject.run)
    ]
    rows = [
        {"name": name, "before": setting_text(before), "now": setting_text(now)}
        for name, before, now in differences(subject.results, subject.run, base)
    ]
    columns = [Column("name", "What"), Column("before", names[0]), Column("now", names[1])]
    alike = "All other settings, files and overrides are alike."
    empty = "The settings, files and overrides are the same."
    differing = Table("Settings and inputs that differ", columns, rows, alike, empty)
    return [_side_by_side(subject, base, names), differing]


def _side_by_side(subject: Subject, base: Run, names: list[str]) -> Table:
    scale = subject.scale
    sizes = {
        "contracts": ("Contracts in force", COUNT),
        "exposure_total": (subject.column("renewal_exposure").title, scale.exposure),
        "indicated_rate_total": ("Indicated total", scale.amount),
        "charged_rate_total": ("Charged total", scale.amount),
    }
    others = {"loading": ("Safety loading", CHANGE), "mean_z": ("Mean credibility z", FACTOR)}
    before, now = Subject(subject.results, base, subject.segment).totals, subject.totals
    rows = [
        {
            "name": name,
            "before": Styled(before[key], style),
            "now": Styled(now[key], style),
            "change": change(now[key], before[key]) if key in sizes else None,
        }
        for key, (name, style) in (sizes | others).items()
    ]
    columns = [Column("name", "Figure"), Column("before", names[0], FIGURE)]
    columns += [Column("now", names[1], FIGURE), subject.column("change")]
    note = f"Run {base.id} is {'not ' * (not base['is_approved'])}approved."
    return Table("The two runs side by side", columns, rows, f"{note} Totals include growth.")
