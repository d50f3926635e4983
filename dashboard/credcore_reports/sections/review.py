"""What the run found, and what people decided."""

from typing import Any

from credcore_reports.content import Column, Section, Subject, Table
from credcore_reports.styles import COUNT, FACTOR, ID
from credcore_warehouse.queries import exports as queries
from credcore_warehouse.queries.runs import run_findings

_CONTRACT = Column("contract", "Contract")
_RUN = Column("run_id", "Run", ID)
_SIGNED = [Column("decided_by", "By"), Column("decided_at", "When (UTC)")]


def findings_section(subject: Subject) -> Section:
    results, run, scale = subject
    rows = [
        row | {"strong": row["severity"] == "critical"} for row in run_findings(results, run.id)
    ]
    columns = [
        Column("severity", "Severity"),
        Column("kind", "Kind"),
        Column("rows", "Count", COUNT),
        Column("amount", "Amount", scale.amount),
        Column("message", "Finding", prose=True),
    ]
    table = Table("Warnings and notes", columns, rows, empty="The run has no findings.")
    return Section("Findings", [table])


def decisions_section(subject: Subject) -> Section:
    results, run, _ = subject
    made, applied = queries.decisions(results, run), queries.applied_overrides(results, run)

    def of_kind(*kinds: str) -> list[dict[str, Any]]:
        return [row for row in made if row["kind"] in kinds]

    in_run = {row["decision_id"] for row in applied}
    others = [row for row in of_kind("override", "withdrawal") if row["decision_id"] not in in_run]
    notes = Table(
        "Notes",
        [_CONTRACT, _RUN, *_SIGNED, Column("text", "Note", prose=True)],
        of_kind("note"),
        "All notes for this portfolio and year. One with no contract is on the whole run.",
        "There are no notes.",
    )
    tables = [_approvals(of_kind("approval")), _applied(subject, applied), _others(subject, others)]
    return Section("Decisions", [*tables, notes])


def _approvals(rows: list[dict[str, Any]]) -> Table:
    rows = [row | {"strong": row is rows[-1]} for row in rows]
    columns = [_RUN, *_SIGNED, Column("text", "Comment", prose=True)]
    note = "The last one stands." if len(rows) > 1 else ""
    return Table("Approval", columns, rows, note, "No run is approved for this year.")


def _applied(subject: Subject, rows: list[dict[str, Any]]) -> Table:
    scale = subject.scale
    for row in rows:
        row["set"] = "rate" if row["z"] is None else f"z = {row['z']:g}"
        if row["z"] is not None and row["model_z"] is not None:
            row["set"] += f" (was {row['model_z']:.3f})"
        if row["charged_rate"] is None:
            row["set"] += ", with no effect"
    columns = [
        _CONTRACT,
        Column("set", "Set"),
        Column("indicated_rate", "Indicated rate", scale.rate),
        Column("charged_rate", "Charged rate", scale.rate),
        Column("effect", "Effect on amount", scale.amount_change),
        *_SIGNED,
        Column("reason", "Reason", prose=True),
    ]
    return Table("Overrides in this run", columns, rows, empty="This run has no overrides.")


def _others(subject: Subject, rows: list[dict[str, Any]]) -> Table:
    columns = [_CONTRACT, Column("kind", "Decision"), Column("rate", "Rate", subject.scale.rate)]
    columns += [Column("z", "z", FACTOR), *_SIGNED, Column("text", "Reason", prose=True)]
    note = "Made after this run, or replaced or withdrawn before it. In the order made."
    return Table("Other overrides and withdrawals for this year", columns, rows, note)
