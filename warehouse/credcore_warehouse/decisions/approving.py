"""Approving a run: what the approver is shown first, and the rules that an approval must meet."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from credcore.errors import InputError
from credcore.rating import Adequacy
from credcore_warehouse.decisions.conflicts import approval_conflicts
from credcore_warehouse.decisions.log import add_decision, checked_text, required_text
from credcore_warehouse.decisions.people import Person
from credcore_warehouse.integrity.verifying import require_intact
from credcore_warehouse.queries.findings import current_findings
from credcore_warehouse.queries.review.portfolio import QueryScope, adequacy
from credcore_warehouse.queries.runs import Run, find_run
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import Results, open_results

_WARNINGS_SHOWN = 5


@dataclass(frozen=True)
class ApprovalReview:
    """What a person should see before approving a run.

    `critical` and `warnings` are the run's findings of those two severities. `warnings` has only
    those with the most money at stake, and `more_warnings` counts the rest. `to_accept` lists the
    kinds of finding that the approver must accept with a reason. `refusal` says why this person
    cannot approve the run at all, or is None.
    """

    adequacy: Adequacy | None
    critical: list[dict[str, Any]]
    warnings: list[dict[str, Any]]
    more_warnings: int
    conflicts: list[str]
    to_accept: list[str]
    refusal: str | None


def review_approval(results: Results, run: Run, who: str | Person) -> ApprovalReview:
    """Return what `who` should see before approving the run. Nothing is recorded."""
    findings = current_findings(results, run)
    warnings = [finding for finding in findings if finding["severity"] == "warning"]
    return ApprovalReview(
        adequacy=adequacy(results, QueryScope(run)),
        critical=[finding for finding in findings if finding["severity"] == "critical"],
        warnings=warnings[:_WARNINGS_SHOWN],
        more_warnings=len(warnings[_WARNINGS_SHOWN:]),
        conflicts=approval_conflicts(results, run),
        to_accept=_critical_kinds(findings) if run.requires("acknowledge") else [],
        refusal=_refusal(results, run, Person.of(who)),
    )


def approve(
    warehouse: Warehouse,
    run_id: int,
    *,
    comment: str = "",
    who: str | Person,
    accept: Mapping[str, str] | None = None,
) -> int:
    """Record this run as the approved run of its pricing year, and return the decision's id.

    `accept` maps each kind of critical finding that the approver accepts to the reason for doing
    so.
    """
    reasons = {
        kind: required_text(reason, f"Accepting the finding {kind} needs a reason.")
        for kind, reason in (accept or {}).items()
    }

    check = partial(_enforce, Person.of(who), reasons)

    with open_results(warehouse) as results:
        run = find_run(results, run_id)
        require_intact(results, run_id)
        check(results, run)
    return add_decision(
        warehouse,
        "approval",
        run,
        who,
        check,
        text=checked_text(comment) or None,
        accepted=json.dumps(reasons, ensure_ascii=False) if reasons else None,
        run_digest=run["digest"],
    )


def _enforce(person: Person, reasons: Mapping[str, str], results: Results, run: Run) -> None:
    """Raise `InputError` unless this person may approve the run with these accepted findings."""
    if refusal := _refusal(results, run, person):
        raise InputError(refusal)
    kinds = _critical_kinds(current_findings(results, run))
    if unknown := [kind for kind in reasons if kind not in kinds]:
        raise InputError(
            f"Run {run.id} has no critical finding '{unknown[0]}' to accept. "
            f"It has {', '.join(kinds) or 'none'}."
        )
    if run.requires("acknowledge") and (
        unaccepted := [kind for kind in kinds if kind not in reasons]
    ):
        flags = " ".join(f"--accept {kind}" for kind in kinds)
        raise InputError(
            f"Run {run.id} was not approved. Under review.acknowledge, each critical finding must "
            f"be accepted with a reason, and these were not: {', '.join(unaccepted)}. Fix them and "
            f'run again, or use `credcore approve {run.id} {flags} --comment "WHY"`.'
        )


def _critical_kinds(findings: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(f["kind"] for f in findings if f["severity"] == "critical"))


def _refusal(results: Results, run: Run, person: Person) -> str | None:
    """Return why this person cannot approve the run whatever they accept, or None if they can."""
    if run["is_approved"]:
        return f"Run {run.id} is already approved, by {run['approved_by']}."
    if run["charged_total"] is None:
        return f"Run {run.id} has no charged rates to approve. See its critical finding."
    if not run.requires("second_person"):
        return None
    rule = f"Under review.second_person, run {run.id} needs a second person to approve it"
    if person.verified_as is None:
        return f"{rule}, and a shared password does not show who you are. Sign in as a named user."
    if person.matches_any(run["run_by"]):
        return f"{rule}: {run['run_by']} made the run."
    query = "FROM applied_overrides_history WHERE run_id = ? ORDER BY decision_id"
    for override in results.rows(query, [run.id]):
        for name in (override["verified_as"], override["decided_by"]):
            if person.matches_any(name):
                return f"{rule}: {name} made its override of contract {override['contract']}."
    return None
