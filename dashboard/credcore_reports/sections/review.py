"""What the run found, and what people decided."""

import json
from collections.abc import Sequence

from credcore.findings import counted
from credcore_reports.content import Column, Link, Row, Table
from credcore_reports.formats import COUNT, FACTOR, ID, moment
from credcore_reports.subject import Subject
from credcore_warehouse.decisions import shown_name, standing
from credcore_warehouse.queries.review.records import applied_overrides, decision_log
from credcore_warehouse.queries.runs import all_runs, run_findings

_SIGNED = [Column("by", "By"), Column("decided_at", "When")]


def findings(subject: Subject, found: Sequence[Row] | None = None, title: str = "") -> Table:
    """All the run's, unless some are given."""
    found = run_findings(subject.results, subject.run.id) if found is None else found
    found = [{**row, "concerned": _concerned(row)} for row in found]
    columns = [
        Column("severity", "Severity"),
        Column("kind", "Kind"),
        Column("amount", "At stake", subject.scale.amount),
        Column("concerned", "Contracts", COUNT),
        Column("message", "Finding", prose=True),
    ]
    return Table(title or "Warnings and notes", columns, found, empty="There are no findings.")


def _concerned(finding: Row) -> Link | int | None:
    if "finding_number" not in finding:  # it is not stored, so there is no list to link to
        return len(finding.get("contracts", ())) or None
    if not finding["contracts"]:
        return None
    number = finding["finding_number"]
    return Link(COUNT(finding["contracts"]), "/contracts", finding=number, segment=None)


def decisions(subject: Subject) -> list[Table]:
    return [pending(subject), applied(subject), log(subject), runs(subject)]


def signer(decision: Row) -> str:
    return shown_name(decision["decided_by"], decision["verified_as"])


def override_text(subject: Subject, decision: Row) -> str:
    if decision["rate"] is not None:
        rate = subject.scale.rate  # but with every digit that was typed
        return f"rate {decision['rate'] * rate.per:,.10g} {rate.unit}".strip()
    return "withdrawn" if decision["z"] is None else f"z {FACTOR(decision['z'])}"


def pending(subject: Subject) -> Table:
    waiting = (row for row in standing(subject.results, subject.run) if row["pending"])
    rows = [row | {"set": override_text(subject, row), "by": signer(row)} for row in waiting]
    columns = [subject.column("contract"), Column("set", "Override"), *_SIGNED]
    note = "They are in no run's figures yet. The next run of this year applies them."
    title = f"Pending: {counted(len(rows), 'override')}"
    return Table(title, [*columns, Column("reason", "Reason", prose=True)], rows, note)


def applied(subject: Subject) -> Table:
    rows = applied_overrides(subject.results, subject.run)
    for row in rows:
        row |= {"set": override_text(subject, row), "by": signer(row)}
        if row["z"] is not None and row["model_z"] is not None:
            row["set"] += f" (was {FACTOR(row['model_z'])})"
        if row["charged_rate"] is None:
            row["set"] += ", with no effect"
    columns = [
        *subject.columns("contract", "name"),
        Column("set", "Override"),
        *subject.columns("indicated_rate", "charged_rate"),
        Column("effect", "Effect on amount", subject.scale.amount.change),
        *_SIGNED,
        Column("reason", "Reason", prose=True),
    ]
    return Table("Overrides in this run", columns, rows)


def log(subject: Subject, contract: str | None = None) -> Table:
    rows = decision_log(subject.results, subject.run, contract)
    for row in rows:
        row["what"] = (
            f"{'Approved' if row['kind'] == 'approval' else 'Note on'} run {row['run_id']}"
        )
        accepted = json.loads(row["accepted"] or "{}")
        texts = [row["text"], *(f"Accepted {kind}: {why}" for kind, why in accepted.items())]
        row |= {"by": signer(row), "text": "\n".join(filter(None, texts))}
        if row["kind"] in ("override", "withdrawal"):
            row["what"] = f"Override for {row['pricing_year']}: {override_text(subject, row)}"
    columns = [Column("what", "Decision"), *([] if contract else subject.columns("contract"))]
    columns += [*_SIGNED, Column("text", "Reason or note", prose=True)]
    about = "on this contract" if contract else f"for {subject.run['pricing_year']}"
    note = f"Every decision {about}, the newest first. They cannot be edited."
    return Table("Review record", columns, rows, note, "No notes, overrides or approvals yet.")


def runs(subject: Subject) -> Table:
    rows = []
    for run in all_runs(subject.results, pruned=True):
        if run.shares_year(subject.run):
            state = (
                "approved" if run["is_approved"] else "latest" if run["is_latest"] else "superseded"
            )
            if run["pruned_at"]:
                state = f"pruned by {run['pruned_by']} on {moment(run['pruned_at'])}"
            rows.append(run.row | {"standing": state, "strong": run.id == subject.run.id})
    columns = [Column("run_id", "Run", ID), Column("run_by", "By"), Column("published_at", "When")]
    columns += [Column("charged_total", "Charged total", subject.scale.amount)]
    columns += [
        Column("reused_run_id", "Reused the fit of run", ID),
        Column("standing", "Standing"),
    ]
    note = "Of a pruned run, only its line is left."
    return Table("The runs of this year", columns, rows if len(rows) > 1 else [], note)
