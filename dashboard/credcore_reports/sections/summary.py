"""The run's main figures, and its totals by step and by segment."""

from credcore.findings import counted
from credcore_reports.content import (
    Column,
    Fact,
    Section,
    Styled,
    Subject,
    Table,
    change,
    facts,
    ratio,
    total,
)
from credcore_reports.styles import CHANGE, COUNT, FACTOR, SHARE, Style
from credcore_warehouse.queries import exports as queries
from credcore_warehouse.queries.review.portfolio import loading_caveat, principle_asked
from credcore_warehouse.queries.runs import run_findings, run_rows
from credcore_warehouse.queries.summary import z_range


def summary_section(subject: Subject) -> Section:
    main = facts("Main figures", _main_figures(subject))
    return Section("Summary", [main, _steps(subject), _segments(subject)])


def _main_figures(subject: Subject) -> list[Fact]:
    results, run, scale = subject
    renewals = run_rows(results, "rate_change_segments", run.id)
    renewal_change = change(*renewals.select("charged_amount", "prior_amount").sum().row(0))
    severities = [finding["severity"] for finding in run_findings(results, run.id)]
    kinds = {"critical": "critical finding", "warning": "warning", "note": "note"}
    by_kind = [counted(severities.count(k), noun) for k, noun in kinds.items() if k in severities]
    least, greatest, mean = z_range(results, run.id)
    asked = f" {SHARE.text(run['asked_loading'])} was asked for." if run["asked_loading"] else ""
    lapsed = run["contracts"] - run["contracts_in_force"]
    gap = run["shortfall"] or 0
    has_rates = run["charged_total"] is not None
    return [
        ("Charged total", run["charged_total"], scale.amount, "Charged rates × renewal exposure."),
        ("Shortfall", gap if gap > 0 else None, scale.amount, "Below the indicated total."),
        ("Surplus", -gap if gap < 0 else None, scale.amount, "Above the indicated total."),
        (
            "Rate change on renewals",
            renewal_change if has_rates else None,
            CHANGE,
            f"Over {counted(int(renewals['renewed'].sum()), 'contract')}, at the same exposure.",
        ),
        (
            "Contracts in force",
            run["contracts_in_force"],
            COUNT,
            f"And {lapsed:,} lapsed, which count in no total." if lapsed else "",
        ),
        (
            "Achieved loading",
            run["achieved_loading"],
            CHANGE,
            f"Premiums over adjusted past losses{loading_caveat(run)}.{asked}",
        ),
        ("Mean credibility z", mean, FACTOR, f"From {least:.3f} to {greatest:.3f}."),
        ("Method", run["method"], None, f"Under the principle {principle_asked(run)}."),
        ("Findings", len(severities), COUNT, ", ".join(by_kind) + "." * bool(by_kind)),
        ("Overrides", len(run_rows(results, "applied_overrides", run.id)), COUNT, ""),
    ]


def _steps(subject: Subject) -> Table:
    results, run, scale = subject
    totals = queries.totals(results, run)
    factor = run["rebalance_factor"]
    steps = {
        "premium": "Credibility premium",
        "expense_effect": "Expenses",
        "indicated_rate": "Indicated",
        "override_effect": "Overrides",
        "rebalance_effect": "Rebalancing" + (f" × {factor:.4f}" if factor not in (None, 1) else ""),
        "cap_effect": "Rate caps",
        "charged_rate": "Charged",
    }
    rows = []
    for key, name in steps.items():
        if (amount := totals[key]) is not None:
            is_level = not key.endswith("_effect")
            rate = ratio(amount, totals["renewal_exposure"])
            rows.append(
                {
                    "step": name,
                    "amount": Styled(amount, scale.amount if is_level else scale.amount_change),
                    "rate": Styled(rate, scale.rate if is_level else scale.rate_change),
                    "strong": is_level,
                }
            )
    columns = [Column("step", "Step"), Column("amount", "Amount", Style())]
    columns += [Column("rate", "Per unit of exposure", Style())]
    note = "Over the contracts in force, at their renewal exposure."
    return Table("From premium to charged rate", columns, rows, note)


def _segments(subject: Subject) -> Table:
    results, run, scale = subject
    rows = queries.segments(results, run)
    if len(rows) > 1:
        rows.append(total(rows, "segment", [key for key in rows[0] if key != "segment"]))
    for row in rows:
        for step in ("premium", "indicated", "charged"):
            row[step] = ratio(row[f"{step}_amount"], row["renewal_exposure"])
    columns = [
        Column("segment", "Segment"),
        Column("contracts", "Contracts in force", COUNT),
        Column("renewal_exposure", "Renewal exposure", scale.exposure),
        Column("premium", "Mean premium", scale.rate),
        Column("indicated", "Mean indicated rate", scale.rate),
        Column("charged", "Mean charged rate", scale.rate),
        Column("charged_amount", "Charged amount", scale.amount),
    ]
    note = "The largest first. Means are weighted by renewal exposure."
    return Table("Rates by segment", columns, rows if len(rows) > 1 else [], note)
