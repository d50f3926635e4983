"""Tables for a run's review: its findings, and the reviewers' notes, overrides and approvals."""

import json
from collections.abc import Sequence

from credcore.findings import plural
from credcore_reports.content import Column, Link, Row, Table
from credcore_reports.context import ReportContext
from credcore_reports.formats import COUNT, FACTOR, ID, format_time
from credcore_warehouse.decisions import current_overrides, display_name
from credcore_warehouse.queries.review.records import applied_overrides, decision_log
from credcore_warehouse.queries.runs import all_runs, run_findings

_SIGNED = [Column("by", "By"), Column("decided_at", "When")]


def findings(context: ReportContext, found: Sequence[Row] | None = None, title: str = "") -> Table:
    """Return a table of the findings in `found`, or of all the run's findings if that is None."""
    found = run_findings(context.results, context.run.id) if found is None else found
    found = [{**row, "affected": _affected_contracts(row)} for row in found]
    columns = [
        Column("severity", "Severity"),
        Column("kind", "Kind"),
        Column("amount", "At stake", context.styles.amount),
        Column("affected", "Contracts", COUNT),
        Column("message", "Finding", prose=True),
    ]
    return Table(title or "Warnings and notes", columns, found, empty="There are no findings.")


def _affected_contracts(finding: Row) -> Link | int | None:
    """Return how many contracts the finding affects, as a link if their list is stored."""
    if "finding_number" not in finding:  # findings of quotes and what-ifs are not stored
        return len(finding.get("contracts", ())) or None
    if not finding["contracts"]:
        return None
    number = finding["finding_number"]
    return Link(COUNT(finding["contracts"]), "/contracts", finding=number, segment=None)


def decisions(context: ReportContext) -> list[Table]:
    """Return the tables that show what reviewers have done about the run.

    They list the overrides that await a run, the overrides that this run applied, the log of notes,
    overrides and approvals, and the runs for the same year.
    """
    return [
        pending_overrides(context),
        overrides_in_run(context),
        review_record(context),
        runs(context),
    ]


def signer(decision: Row) -> str:
    """Return the author of a note, override or approval, marked if their identity is unverified."""
    return display_name(decision["decided_by"], decision["verified_as"])


def override_text(context: ReportContext, decision: Row) -> str:
    """Return what the override sets, such as "rate 1.25 per 100", "z 0.250" or "withdrawn"."""
    if decision["rate"] is not None:
        rate = context.styles.rate  # for its unit only, since every typed digit is shown
        return f"rate {decision['rate'] * rate.per:,.10g} {rate.unit}".strip()
    return "withdrawn" if decision["z"] is None else f"z {FACTOR(decision['z'])}"


def pending_overrides(context: ReportContext) -> Table:
    """Return the table of overrides that no run has applied yet."""
    waiting = (row for row in current_overrides(context.results, context.run) if row["pending"])
    rows = [row | {"set": override_text(context, row), "by": signer(row)} for row in waiting]
    columns = [context.column("contract"), Column("set", "Override"), *_SIGNED]
    note = "No run has applied these overrides yet. The next run for this pricing year will."
    title = f"Pending: {plural(len(rows), 'override')}"
    return Table(title, [*columns, Column("reason", "Reason", prose=True)], rows, note)


def overrides_in_run(context: ReportContext) -> Table:
    """Return the table of the overrides that this run applied, with their effect in money."""
    rows = applied_overrides(context.results, context.run)
    for row in rows:
        row |= {"set": override_text(context, row), "by": signer(row)}
        if row["z"] is not None and row["model_z"] is not None:
            row["set"] += f" (was {FACTOR(row['model_z'])})"
        if row["charged_rate"] is None:
            row["set"] += ", with no effect"
    columns = [
        *context.columns("contract", "name"),
        Column("set", "Override"),
        *context.columns("indicated_rate", "charged_rate"),
        Column("effect", "Effect on amount", context.styles.amount.change),
        *_SIGNED,
        Column("reason", "Reason", prose=True),
    ]
    return Table("Overrides in this run", columns, rows)


def review_record(context: ReportContext, contract: str | None = None) -> Table:
    """Return the log of notes, overrides and approvals for `contract`, or else the run's year."""
    rows = decision_log(context.results, context.run, contract)
    for row in rows:
        action = "Approved" if row["kind"] == "approval" else "Note on"
        row["what"] = f"{action} run {row['run_id']}"
        accepted = json.loads(row["accepted"] or "{}")
        texts = [row["text"], *(f"Accepted {kind}: {why}" for kind, why in accepted.items())]
        row |= {"by": signer(row), "text": "\n".join(filter(None, texts))}
        if row["kind"] in ("override", "withdrawal"):
            row["what"] = f"Override for {row['pricing_year']}: {override_text(context, row)}"
    columns = [Column("what", "Decision"), *([] if contract else context.columns("contract"))]
    columns += [*_SIGNED, Column("text", "Reason or note", prose=True)]
    about = "on this contract" if contract else f"for {context.run['pricing_year']}"
    note = f"Every note, override and approval {about}, newest first. They cannot be edited."
    return Table("Review record", columns, rows, note, "No notes, overrides or approvals yet.")


def runs(context: ReportContext) -> Table:
    """Return the table of runs for this portfolio and year. It is empty if there is only one."""
    rows = []
    for run in all_runs(context.results, pruned=True):
        if run.shares_year(context.run):
            state = "latest" if run["is_latest"] else "superseded"
            state = "approved" if run["is_approved"] else state
            if run["pruned_at"]:
                state = f"pruned by {run['pruned_by']} on {format_time(run['pruned_at'])}"
            rows.append(run.row | {"standing": state, "strong": run.id == context.run.id})
    columns = [Column("run_id", "Run", ID), Column("run_by", "By"), Column("published_at", "When")]
    columns += [Column("charged_total", "Charged total", context.styles.amount)]
    columns += [Column("reused_run_id", "Reused the fit of run", ID)]
    columns += [Column("standing", "Status", excel_title="Standing")]
    note = "Every run for this pricing year. A pruned run is listed, but its results were deleted."
    return Table("Runs for this year", columns, rows if len(rows) > 1 else [], note)
