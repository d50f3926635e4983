"""Whether the book makes money: its main figures, by step and by segment, and its rates."""

from itertools import pairwise
from typing import Literal

from credcore.findings import counted
from credcore.rating import Adequacy
from credcore_reports.content import Chart, Column, Fact, Step, Table, facts, ratio, waterfall
from credcore_reports.formats import CHANGE, COUNT, FACTOR, SHARE, Style, round_numbers
from credcore_reports.subject import Subject
from credcore_warehouse.queries.review import portfolio as queries


def tables(subject: Subject) -> list[Table]:
    found = subject.adequacy
    margins = [_bridge(subject, found), _margins(subject, found)] if found else []
    return [main_figures(subject), *margins, _segments(subject), *_distributions(subject)]


def main_figures(subject: Subject) -> Table:
    whole, amount = subject.totals, subject.scale.amount
    charged = whole["charged_rate_total"]
    gap = 0 if charged is None else whole["indicated_rate_total"] - charged
    against = "As indicated."
    if abs(gap) > 1e-9 * abs(charged or 0):
        kind, side = ("shortfall", "below") if gap > 0 else ("surplus", "above")
        against = f"A {kind}: {amount(abs(gap))} {side} the indicated total."
    renewals = f"From {subject.baseline}, over {counted(whole['renewed'], 'renewal')}."
    new = f"{whole['new_business']:,} of them new. " * bool(whole["new_business"])
    lapsed = f"{whole['lapsed']:,} more lapsed." if whole["lapsed"] else "No contract has lapsed."
    lines: list[Fact] = [
        *(_adequacy(subject, subject.adequacy) if subject.adequacy else ()),
        ("Charged total", charged, amount, against),
        ("Rate change", whole["change"], CHANGE, renewals),
        ("Contracts in force", whole["contracts"], COUNT, new + lapsed),
    ]
    return facts("Main figures", lines)


def _adequacy(subject: Subject, found: Adequacy) -> list[Fact]:
    amount = subject.scale.amount
    losses = f"Expected losses of {amount(found.expected_loss)}, over the charged total."
    costs = f"expenses of {amount(found.expenses)}" if found.expenses else "no expenses"
    margin = f"{CHANGE(found.margin_ratio)} of the charged total, with {costs}."
    return [
        ("Expected loss ratio", found.expected_loss_ratio, SHARE, losses),
        ("Margin", found.margin, amount.change, margin),
    ]


def loading(subject: Subject, achieved: float | None) -> Fact:
    run = subject.run
    asked = f" {SHARE(run['asked_loading'])} was asked for." if run["asked_loading"] else ""
    about = f"Over losses{queries.loading_caveat(run)}, before rating steps.{asked}"
    return "Safety loading", achieved, CHANGE, about


def _bridge(subject: Subject, found: Adequacy) -> Table:
    (_, first, expected), *moves = found.bridge.iter_rows()
    steps = [Step(first, expected, True)]
    steps += [Step(label, size) for _, label, size in moves if abs(size) > 1e-9 * abs(expected)]
    steps.append(Step("Charged total", found.charged_amount, True))
    note = (
        "Over the contracts in force. What a step gives away comes out of the margin. Expenses are "
        "those in the indicated rates: the margin counts them on what is charged."
    )
    title = "From expected losses to the charged total"
    return waterfall(title, steps, "Amount", subject.scale.amount, note)


def _margins(subject: Subject, found: Adequacy) -> Table:
    rows = found.segments.sort("margin", "segment").to_dicts()
    last = vars(found) | {"contracts": subject.totals["contracts"], "segment": "Total"}
    amount = subject.scale.amount
    columns = [
        *subject.columns("segment", "contracts", "charged_amount", "expected_loss"),
        Column("expenses", "Expenses", amount),
        Column("expected_loss_ratio", "Expected loss ratio", SHARE),
        Column("margin", "Margin", amount.change),
        Column("margin_ratio", "Margin ratio", CHANGE),
    ]
    note = "The lowest margin first. It is what is charged, less expenses and expected losses."
    rows = [*rows, last | {"strong": True}] if len(rows) > 1 else []
    return Table("Margin by segment", columns, rows, note)


def _segments(subject: Subject) -> Table:
    rows = (
        queries.totals_by_segment(subject.results, subject.scope)
        if "segment" in subject.roles
        else []
    )
    rows = [*rows, subject.totals | {"segment": "Total", "strong": True}] if len(rows) > 1 else []
    means = ("premium", "indicated_rate", "charged_rate")
    for row in rows:
        row |= {key: ratio(row[f"{key}_total"], row["exposure_total"]) for key in means}
        row |= {
            "renewal_exposure": row["exposure_total"],
            "charged_amount": row["charged_rate_total"],
        }
    columns = subject.columns("segment", "contracts", "renewal_exposure", *means, "charged_amount")
    columns += subject.columns("change") * bool(subject.totals["renewed"])
    note = "The largest first. Rates are means, weighted by renewal exposure."
    return Table("Rates by segment", columns, rows, note)


def _distributions(subject: Subject) -> list[Table]:
    if not subject.totals["contracts"]:
        return []
    low, high = queries.premium_range(subject.results, subject.scope)
    mean_z = f"Those with experience have a mean z of {FACTOR(subject.totals['mean_z'])}."
    return [
        _distribution(
            subject, "premium", round_numbers(low, high, 14), "Before expenses and caps."
        ),
        _distribution(subject, "z", round_numbers(0, 1, 10), mean_z),
    ]


def _distribution(
    subject: Subject, key: Literal["premium", "z"], edges: list[float], note: str
) -> Table:
    figure = subject.column(key)
    texts = [f"{edge * (figure.style or Style()).per:,.10g}" for edge in edges]
    labels = [*(f"{low} to {high}" for low, high in pairwise(texts)), f"above {texts[-1]}"]
    counts = queries.distribution(subject.results, subject.scope, key, edges)
    rows = [{"band": band, "contracts": n} for band, n in zip(labels, counts, strict=True)]
    rows = rows if counts[-1] else rows[:-1]
    band, contracts = Column("band", figure.heading), subject.column("contracts")
    chart = Chart(rows, band, "Contracts in force", [contracts])
    title = f"Contracts by {figure.title.lower()}"
    return Table(title, [band, contracts], rows, note, chart=chart, folded=True)
