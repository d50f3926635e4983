"""The run's main figures, its totals by step and by segment, and the spread of its rates."""

from itertools import pairwise
from typing import Literal

from credcore.findings import counted
from credcore_reports.content import Chart, Column, Fact, Step, Table, facts, ratio, waterfall
from credcore_reports.formats import CHANGE, COUNT, FACTOR, SHARE, Style, round_numbers
from credcore_reports.subject import Subject
from credcore_warehouse.queries.review import portfolio as queries

_STEPS = ["premium", "expense_effect", "indicated_rate", "override_effect", "rebalance_effect"]
_STEPS += ["cap_effect", "charged_rate"]


def tables(subject: Subject) -> list[Table]:
    return [main_figures(subject), bridge(subject), segments(subject), *distributions(subject)]


def main_figures(subject: Subject) -> Table:
    whole, amount = subject.totals, subject.scale.amount
    charged = whole["charged_rate_total"]
    gap = 0 if charged is None else whole["indicated_rate_total"] - charged
    gap = gap if abs(gap) > 1e-9 * abs(charged or 0) else 0
    renewals = f"Over {counted(whole['renewed'], 'renewal')}, at the same exposure."
    new = f"{whole['new_business']:,} of them new. " * bool(whole["new_business"])
    lapsed = f"{whole['lapsed']:,} more lapsed." if whole["lapsed"] else "None has lapsed."
    lines: list[Fact] = [
        ("Charged total", charged, amount, "Charged rates × renewal exposure."),
        ("Shortfall", gap if gap > 0 else None, amount, "Below the indicated total."),
        ("Surplus", -gap if gap < 0 else None, amount, "Above the indicated total."),
        ("Change on last year", whole["change"], CHANGE, renewals),
        loading(subject, whole["loading"]),
        ("Contracts in force", whole["contracts"], COUNT, new + lapsed),
    ]
    return facts("Main figures", lines)


def loading(subject: Subject, achieved: float | None) -> Fact:
    run = subject.run
    asked = f" {SHARE(run['asked_loading'])} was asked for." if run["asked_loading"] else ""
    about = f"Over past losses{queries.loading_caveat(run)}.{asked}"
    return "Safety loading", achieved, CHANGE, about


def bridge(subject: Subject) -> Table:
    steps = [
        Step(subject.column(key).title.removesuffix(" rate"), amount, not key.endswith("_effect"))
        for key in _STEPS
        if (amount := subject.totals[f"{key}_total"]) is not None
    ]
    note = "Over the contracts in force, at their renewal exposure."
    return waterfall("From premium to charged rate", steps, "Amount", subject.scale.amount, note)


def segments(subject: Subject) -> Table:
    rows = queries.totals_by_segment(subject.results, subject.scope)
    rows = [*rows, subject.totals | {"segment": "Total", "strong": True}] if len(rows) > 1 else []
    means = ("premium", "indicated_rate", "charged_rate")
    for row in rows:
        row |= {key: ratio(row[f"{key}_total"], row["exposure_total"]) for key in means}
        row |= {
            "renewal_exposure": row["exposure_total"],
            "charged_amount": row["charged_rate_total"],
        }
    columns = subject.columns("segment", "contracts", "renewal_exposure", *means, "charged_amount")
    note = "The largest first. Rates are means, weighted by renewal exposure."
    return Table("Rates by segment", columns, rows, note)


def distributions(subject: Subject) -> list[Table]:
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
