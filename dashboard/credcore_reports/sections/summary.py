"""Tables that sum up a run: its loss ratio and margin, its totals by segment, and its rates."""

from itertools import pairwise
from typing import Literal

from credcore.findings import plural
from credcore.rating import Adequacy
from credcore_reports.content import (
    Chart,
    Column,
    KeyFigure,
    Table,
    WaterfallStep,
    key_figures,
    ratio,
    waterfall,
)
from credcore_reports.context import ReportContext
from credcore_reports.formats import CHANGE, COUNT, FACTOR, SHARE, Style, round_numbers
from credcore_warehouse.queries.review import portfolio as queries


def summary_tables(context: ReportContext) -> list[Table]:
    """Return the main figures first, and then the tables of margins, segments and distributions."""
    found = context.adequacy
    margins = [_bridge(context, found), _margins(context, found)] if found else []
    return [main_figures(context), *margins, _segments(context), *_distributions(context)]


def main_figures(context: ReportContext) -> Table:
    """Return the run's loss ratio, margin, total premium, rate change and number of contracts."""
    whole, amount = context.totals, context.styles.amount
    charged = whole["charged_rate_total"]
    gap = 0 if charged is None else whole["indicated_rate_total"] - charged
    against = "Equal to the indicated total."
    if abs(gap) > 1e-9 * abs(charged or 0):
        kind, side = ("shortfall", "below") if gap > 0 else ("surplus", "above")
        against = f"A {kind}: {amount(abs(gap))} {side} the indicated total."
    renewals = f"From {context.baseline}, over {plural(whole['renewed'], 'renewal')}."
    new = f"Including {whole['new_business']:,} new. " * bool(whole["new_business"])
    lapsed = (
        f"Another {whole['lapsed']:,} lapsed." if whole["lapsed"] else "No contract has lapsed."
    )
    lines: list[KeyFigure] = [
        *(_adequacy(context, context.adequacy) if context.adequacy else ()),
        ("Charged total", charged, amount, against),
        ("Rate change", whole["change"], CHANGE, renewals),
        ("Contracts in force", whole["contracts"], COUNT, new + lapsed),
    ]
    return key_figures("Main figures", lines)


def _adequacy(context: ReportContext, found: Adequacy) -> list[KeyFigure]:
    """Return the expected loss ratio and the margin, as key figures."""
    amount = context.styles.amount
    losses = f"Expected losses of {amount(found.expected_loss)}, divided by the charged total."
    costs = f"expenses of {amount(found.expenses)} and " if found.expenses else ""
    margin = f"{CHANGE(found.margin_ratio)} of the charged total, after {costs}the expected losses."
    return [
        ("Expected loss ratio", found.expected_loss_ratio, SHARE, losses),
        ("Margin", found.margin, amount.change, margin),
    ]


def loading(context: ReportContext, achieved: float | None) -> KeyFigure:
    """Return the safety loading that the premiums really carry, as a headline figure.

    Its caption says which losses the loading is measured against.
    """
    run = context.run
    target = f" The target was {SHARE(run['asked_loading'])}." if run["asked_loading"] else ""
    about = f"Measured over losses{queries.loading_caveat(run)}, before expenses and caps.{target}"
    return "Safety loading", achieved, CHANGE, about


def _bridge(context: ReportContext, found: Adequacy) -> Table:
    """Return the waterfall from the expected losses to the total premium charged."""
    (_, first, expected), *effects = found.bridge.iter_rows()
    steps = [WaterfallStep(first, expected, True)]
    steps += [
        WaterfallStep(label, size) for _, label, size in effects if abs(size) > 1e-9 * abs(expected)
    ]
    steps.append(WaterfallStep("Charged total", found.charged_amount, True))
    note = (
        "How the premium for the contracts in force is built up. Any step that lowers it, such as "
        "a rate cap, comes out of the margin. Expenses here are those in the indicated rates (the "
        "model's rates plus expenses), whereas the margin counts variable expenses on the premium "
        "actually charged."
    )
    title = "From expected losses to the charged total"
    return waterfall(title, steps, "Amount", context.styles.amount, note)


def _margins(context: ReportContext, found: Adequacy) -> Table:
    """Return the table of loss ratio and margin by segment, or no rows for a single segment."""
    rows = found.segments.sort("margin", "segment").to_dicts()
    last = vars(found) | {"contracts": context.totals["contracts"], "segment": "Total"}
    amount = context.styles.amount
    columns = [
        *context.columns("segment", "contracts", "charged_amount", "expected_loss"),
        Column("expenses", "Expenses", amount),
        Column("expected_loss_ratio", "Expected loss ratio", SHARE),
        Column("margin", "Margin", amount.change),
        Column("margin_ratio", "Margin ratio", CHANGE),
    ]
    note = (
        "Each segment's charged amount, less its expected losses and expenses. The lowest is first."
    )
    rows = [*rows, last | {"strong": True}] if len(rows) > 1 else []
    return Table("Margin by segment", columns, rows, note)


def _segments(context: ReportContext) -> Table:
    """Return the table of mean rates by segment. It is empty if there is only one segment."""
    is_segmented = "segment" in context.roles
    rows = queries.totals_by_segment(context.results, context.scope) if is_segmented else []
    rows = [*rows, context.totals | {"segment": "Total", "strong": True}] if len(rows) > 1 else []
    means = ("premium", "indicated_rate", "charged_rate")
    for row in rows:
        row |= {key: ratio(row[f"{key}_total"], row["exposure_total"]) for key in means}
        row.update(renewal_exposure=row["exposure_total"], charged_amount=row["charged_rate_total"])
    columns = context.columns("segment", "contracts", "renewal_exposure", *means, "charged_amount")
    columns += context.columns("change") * bool(context.totals["renewed"])
    note = (
        "Each segment's mean rates, weighted by renewal exposure. The indicated rate adds expenses "
        "to the credibility rate. The charged rate is after any overrides, caps and minimum."
    )
    return Table("Rates by segment", columns, rows, note)


def _distributions(context: ReportContext) -> list[Table]:
    """Return histograms of the in-force contracts' credibility premiums and credibility factors."""
    if not context.totals["contracts"]:
        return []
    low, high = queries.premium_range(context.results, context.scope)
    of_rates = "The distribution of the model's rates, before expenses and rate caps."
    of_z = "The distribution of z, the weight given to a contract's own experience. "
    of_z += f"Its mean is {FACTOR(context.totals['mean_z'])} among contracts with experience."
    return [
        _distribution(context, "premium", round_numbers(low, high, 14), of_rates),
        _distribution(context, "z", round_numbers(0, 1, 10), of_z),
    ]


def _distribution(
    context: ReportContext, key: Literal["premium", "z"], edges: list[float], note: str
) -> Table:
    """Return a histogram of the column `key`, with one more bin for values above the last edge."""
    figure = context.column(key)
    texts = [f"{edge * (figure.style or Style()).per:,.10g}" for edge in edges]
    labels = [*(f"{low} to {high}" for low, high in pairwise(texts)), f"above {texts[-1]}"]
    counts = queries.distribution(context.results, context.scope, key, edges)
    rows = [{"band": band, "contracts": n} for band, n in zip(labels, counts, strict=True)]
    rows = rows if counts[-1] else rows[:-1]
    band, contracts = Column("band", figure.heading), context.column("contracts")
    chart = Chart(rows, band, "Contracts in force", [contracts])
    title = f"Contracts by {figure.title.lower()}"
    return Table(title, [band, contracts], rows, note, chart=chart, collapsed=True)
