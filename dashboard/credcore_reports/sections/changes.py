"""Tables that compare two sets of prices, and the settings and inputs behind them."""

from dataclasses import dataclass, replace
from functools import partial

from credcore_reports.content import (
    Chart,
    Column,
    KeyFigure,
    Link,
    Styled,
    Table,
    WaterfallStep,
    key_figures,
    relative_change,
    waterfall,
)
from credcore_reports.context import ReportContext
from credcore_reports.formats import CHANGE, COUNT, FACTOR, FIGURE, format_value
from credcore_reports.sections.method import setting_text
from credcore_warehouse.queries.causes import portfolio_causes
from credcore_warehouse.queries.review.changes import Changes, compare_runs, differences
from credcore_warehouse.queries.runs import Run, find_run


@dataclass(frozen=True)
class Comparison:
    """The changes between two sets of prices, which are labelled `before` and `after`."""

    context: ReportContext
    changes: Changes
    before: str
    after: str

    @property
    def measure(self) -> Column:
        """Return the column compared: the final charged rate, or else the credibility premium."""
        return self.context.column(self.changes.measure)

    @property
    def amounts(self) -> list[Column]:
        """Return the columns of premium before and after, and of its change in money and in %."""
        amount = self.context.styles.amount
        before = Column("before_amount", self.before, amount)
        after = Column("after_amount", self.after, amount)
        return [before, after, *self.context.columns("change_amount", "change")]


def since_last_year(context: ReportContext) -> list[Table]:
    """Return the tables that compare the run with contracts' previous rates and last year's run."""
    run = context.run
    prior = run["prior_run_id"] and find_run(context.results, run["prior_run_id"])
    if run["charged_total"] is None:
        tables = [Table("Rate changes", empty="This run has no rates to compare.")]
    elif not context.totals["renewed"]:
        empty = "No contract has a prior rate, either in the data or from a run for last year."
        tables = [Table("Rate changes", empty=empty)]
    else:
        changes = compare_runs(context.results, context.scope)
        before = "Current" if context.has_current_rates else "Prior"
        comparison = Comparison(context, changes, before, "Charged")
        first, bridge, *tables = _change_tables(comparison, prior, context.baseline)
        # With current rates from the data, there is no earlier total for the waterfall to start at.
        tables = [first, _causes(context), *[bridge] * (not context.has_current_rates), *tables]
    return tables + (_runs_compared(context, prior) if prior else [])


def since_run(context: ReportContext, base: Run) -> list[Table]:
    """Return the tables that compare the run with the run `base`."""
    changes = compare_runs(context.results, context.scope, base)
    comparison = Comparison(context, changes, f"Run {base.id}", f"Run {context.run.id}")
    return _change_tables(comparison, base, f"run {base.id}") + _runs_compared(context, base)


def _change_tables(comparison: Comparison, base: Run | None, baseline: str) -> list[Table]:
    """Return all the tables that compare two sets of prices.

    The overall change comes first, then a waterfall from the old total premium to the new one, and
    then the detailed tables.
    """
    changes = comparison.changes
    return [
        _overall_change(comparison, baseline),
        _bridge(comparison),
        *price_change_tables(comparison),
        _joiners_or_leavers(comparison, "joiners", changes.joiners, comparison.context.run),
        *([_joiners_or_leavers(comparison, "leavers", changes.leavers, base)] if base else []),
    ]


def price_change_tables(comparison: Comparison) -> list[Table]:
    """Return the tables of rate changes by size and segment, and of the largest rises and falls."""
    changes, none_has = comparison.changes, f"No {comparison.measure.title.lower()} has"
    return [
        _bands(comparison),
        _segments(comparison),
        _largest_changes(comparison, "Largest rises", changes.rises, f"{none_has} risen."),
        _largest_changes(comparison, "Largest falls", changes.falls, f"{none_has} fallen."),
    ]


def _overall_change(comparison: Comparison, baseline: str) -> Table:
    """Return the overall rate change and the numbers of renewed, new and lapsed contracts."""
    totals, amount = comparison.changes.totals, comparison.context.styles.amount
    name = f"Change in {comparison.measure.title.lower()}s"
    span = (
        f"Renewals go from {amount(totals['before_amount'])} to {amount(totals['after_amount'])}."
    )
    joined = f"Contracts with no earlier price. They add {amount(totals['joiners_amount'])}."
    left = f"Contracts no longer in force. They paid {amount(totals['leavers_amount'])}."
    lines: list[KeyFigure] = [
        (name, totals["change"], CHANGE, f"From {baseline}, at constant exposure."),
        ("Change in amount", totals["change_amount"], amount.change, span),
        ("Renewed", totals["renewed"], COUNT, "Contracts in force that have an earlier price."),
        ("Joiners", totals["joiners"], COUNT, joined),
        ("Leavers", totals["leavers"], COUNT, left),
    ]
    return key_figures("Overall change", lines)


def _causes(context: ReportContext) -> Table:
    """Return the waterfall that splits the change in renewing contracts' total premium by cause."""
    causes = portfolio_causes(context.results, context.scope)
    steps = [WaterfallStep(label, money) for label, money in causes["label", "money"].iter_rows()]
    steps += [WaterfallStep("Total change", sum(step.value for step in steps), True)] * bool(steps)
    note = f"The renewals' total change in premium from {context.baseline}, split by cause."
    return waterfall("Change by cause", steps, "Amount", context.styles.amount.change, note)


def _bridge(comparison: Comparison) -> Table:
    """Return the waterfall from the old total premium to the new one.

    Its steps are lapses, exposure changes, rate changes and new business.
    """
    totals = comparison.changes.totals
    steps = [
        WaterfallStep(comparison.before, totals["before_total"], True),
        WaterfallStep("Leavers", -totals["leavers_amount"]),
        WaterfallStep("Exposure", totals["exposure_effect"]),
        WaterfallStep("Prices", totals["change_amount"] or 0.0),
        WaterfallStep("Joiners", totals["joiners_amount"]),
        WaterfallStep(comparison.after, totals["after_total"], True),
    ]
    steps = [step for step in steps if step.is_total or step.value]
    note = (
        "The steps from the earlier total premium to the new one. Exposure is the growth of the "
        "renewed contracts at their earlier rates, and Prices is the effect of their rate changes."
    )
    amount = comparison.context.styles.amount
    return waterfall("Change in total premium", steps, "Amount", amount, note)


def _bands(comparison: Comparison) -> Table:
    """Return the table of renewals by the size of their rate change."""
    if not comparison.changes.totals["renewed"]:
        return Table("Changes by band", empty="No contract has two prices to compare.")
    rows = [row | {"band": row["band"].replace("-", "−")} for row in comparison.changes.bands]
    band, contracts = Column("band", "Change"), Column("renewed", "Contracts", COUNT)
    chart = Chart(rows, band, "Renewed contracts", [contracts])
    rows = [*rows, comparison.changes.totals | {"band": "Total", "strong": True}]
    columns = [replace(band, title="Band"), contracts, *comparison.amounts]
    note = "Renewals by size of rate change. A change on a boundary goes in the band nearer to 0."
    return Table("Changes by band", columns, rows, note, chart=chart)


def _segments(comparison: Comparison) -> Table:
    rows, totals = comparison.changes.segments, comparison.changes.totals
    rows = [*rows, totals | {"segment": "Total", "strong": True}] if len(rows) > 1 else []
    counts = [Column(n, n.title(), COUNT) for n in ("renewed", "joiners", "leavers") if totals[n]]
    columns = [comparison.context.column("segment"), *counts, *comparison.amounts]
    note = "The change in each segment. Both amounts cover renewals only, at the same exposure."
    return Table("Changes by segment", columns, rows, note)


def _largest_changes(
    comparison: Comparison, title: str, rows: list[dict[str, object]], empty: str
) -> Table:
    """Return a table of the contracts whose rates rose or fell the most.

    It shows each contract's own past loss rate and credibility factor, before and after.
    """
    context, measure = comparison.context, comparison.measure
    causes = [
        c for c in context.columns("h_bar", "z") if any(r.get(f"{c.key}_before") for r in rows)
    ]
    for row in rows:
        for cause in causes:
            sides = (row[f"{cause.key}_{side}"] for side in ("before", "after"))
            row[cause.key] = " → ".join(format_value(value, cause.style) for value in sides)
    columns = [
        *context.columns("contract", "name", "segment"),
        *causes,
        replace(measure, key="before", title=comparison.before),
        replace(measure, key="after", title=comparison.after),
        *context.columns("change", "change_amount"),
    ]
    note = f"The contracts whose change in {measure.title.lower()} is worth the most money."
    if any(row.get("set_by") for row in rows):
        columns.append(Column("set_by", "Set by"))
        note += (
            " The last column names any override, minimum, cap or bound that fixed the new rate."
        )
    return Table(title, columns, rows, note, empty)


def _joiners_or_leavers(
    comparison: Comparison, side: str, found: list[dict[str, object]], run: Run
) -> Table:
    """Return the table of the largest new or lapsed contracts, linked to their pages in `run`.

    `side` is "joiners" for new contracts, or "leavers" for lapsed ones.
    """
    context = comparison.context
    link = partial(Link, path="/contract", run=run.id, portfolio=None, year=None)
    rows = [r | {"contract": link(str(r["contract"]), contract=r["contract"])} for r in found]
    price = replace(comparison.measure, key="price")
    columns = [*context.columns("contract", "name", "segment"), price]
    columns += [Column("amount", "Amount", context.styles.amount)]
    count = comparison.changes.totals[side]
    note = f"The largest {len(rows)} of {count:,}, as priced in run {run.id}."
    return Table(f"Largest {side}", columns, rows, note)


def _runs_compared(context: ReportContext, base: Run) -> list[Table]:
    """Return the tables of the two runs' totals, and of the settings and inputs that differ."""
    names = [
        f"{run.period_label(run['pricing_period'])} (run {run.id})" for run in (base, context.run)
    ]
    rows = [
        {"name": name, "before": setting_text(before), "now": setting_text(now)}
        for name, before, now in differences(context.results, context.run, base)
    ]
    columns = [Column("name", "Setting or input", excel_title="What")]
    columns += [Column("before", names[0]), Column("now", names[1])]
    alike = "All other settings, files and overrides are the same in both runs."
    empty = "The settings, files and overrides are the same."
    differing = Table("Settings and inputs that differ", columns, rows, alike, empty)
    return [_side_by_side(context, base, names), differing]


def _side_by_side(context: ReportContext, base: Run, names: list[str]) -> Table:
    """Return the table of the two runs' main totals. `names` has their column titles."""
    styles = context.styles
    sizes = {
        "contracts": ("Contracts in force", COUNT),
        "exposure_total": (context.column("renewal_exposure").title, styles.exposure),
        "indicated_rate_total": ("Indicated total", styles.amount),
        "charged_rate_total": ("Charged total", styles.amount),
    }
    others = {"loading": ("Safety loading", CHANGE), "mean_z": ("Mean credibility z", FACTOR)}
    before, now = ReportContext(context.results, base, context.segment).totals, context.totals
    rows = [
        {
            "name": name,
            "before": Styled(before[key], style),
            "now": Styled(now[key], style),
            "change": relative_change(now[key], before[key]) if key in sizes else None,
        }
        for key, (name, style) in (sizes | others).items()
    ]
    columns = [Column("name", "Figure"), Column("before", names[0], FIGURE)]
    columns += [Column("now", names[1], FIGURE), context.column("change")]
    note = "Totals over each run's contracts in force, so the changes include growth in exposure."
    note += f" Run {base.id} is {'not ' * (not base['is_approved'])}approved."
    return Table("The two runs side by side", columns, rows, note)
