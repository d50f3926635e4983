"""Approval: what the approver is shown first, and the rules that the run was made under."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from credcore.errors import InputError
from credcore.rating import Adequacy
from credcore_warehouse.decisions.conflicts import approval_conflicts, replaced_prior_finding
from credcore_warehouse.decisions.log import add_decision, checked_text, required_text
from credcore_warehouse.decisions.people import Person
from credcore_warehouse.integrity.verifying import require_intact
from credcore_warehouse.queries.adequacy import adequacy
from credcore_warehouse.queries.review.portfolio import Scope
from credcore_warehouse.queries.runs import Run, find_run, run_findings
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import Results, published

_WARNINGS_SHOWN = 5


@dataclass(frozen=True)
class ApprovalReview:
    """Findings are rows as from `run_findings`; `warnings` has only the largest by money.

    `to_accept` has the kinds that need a reason, and `refusal` says why no reason would do.
    """

    adequacy: Adequacy | None
    critical: list[dict[str, Any]]
    warnings: list[dict[str, Any]]
    more_warnings: int
    conflicts: list[str]
    to_accept: list[str]
    refusal: str | None


def review_approval(results: Results, run: Run, who: str | Person) -> ApprovalReview:
    critical, warnings = _findings(results, run, "critical"), _findings(results, run, "warning")
    return ApprovalReview(
        adequacy=adequacy(results, Scope(run)),
        critical=critical,
        warnings=warnings[:_WARNINGS_SHOWN],
        more_warnings=len(warnings[_WARNINGS_SHOWN:]),
        conflicts=approval_conflicts(results, run),
        to_accept=_kinds(critical) if run.requires("acknowledge") else [],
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
    """Make this the approved run of its year. `accept` has a reason for each critical kind."""
    reasons = {
        kind: required_text(reason, f"Accepting the finding {kind} needs a reason.")
        for kind, reason in (accept or {}).items()
    }

    check = partial(_enforce, Person.of(who), reasons)

    with published(warehouse) as results:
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
    if refusal := _refusal(results, run, person):
        raise InputError(refusal)
    kinds = _kinds(_findings(results, run, "critical"))
    if unknown := [kind for kind in reasons if kind not in kinds]:
        raise InputError(
            f"Run {run.id} has no critical finding '{unknown[0]}' to accept. "
            f"It has {', '.join(kinds) or 'none'}."
        )
    if run.requires("acknowledge") and (waiting := [kind for kind in kinds if kind not in reasons]):
        flags = " ".join(f"--accept {kind}" for kind in kinds)
        raise InputError(
            f"Run {run.id} was not approved. Under review.acknowledge, each critical finding must "
            f"be accepted with a reason, and these were not: {', '.join(waiting)}. Mend them and "
            f'run again, or use `credcore approve {run.id} {flags} --comment "WHY"`.'
        )


def _findings(results: Results, run: Run, severity: str) -> list[dict[str, Any]]:
    stale = replaced_prior_finding(results, run) if severity == "critical" else None
    own = [each for each in run_findings(results, run.id) if each["severity"] == severity]
    return [stale, *own] if stale else own


def _kinds(findings: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(finding["kind"] for finding in findings))


def _refusal(results: Results, run: Run, person: Person) -> str | None:
    if run["is_approved"]:
        return f"Run {run.id} is already approved, by {run['approved_by']}."
    if run["charged_total"] is None:
        return f"Run {run.id} has no charged rates to approve. See its critical finding."
    if not run.requires("second_person"):
        return None
    rule = f"Under review.second_person, run {run.id} needs a second person to approve it"
    if person.verified_as is None:
        return f"{rule}, and a shared password does not show who you are. Sign in as a named user."
    if person.is_among(run["run_by"]):
        return f"{rule}: {run['run_by']} made the run."
    query = "FROM applied_overrides_history WHERE run_id = ? ORDER BY decision_id"
    for override in results.rows(query, [run.id]):
        for name in (override["verified_as"], override["decided_by"]):
            if person.is_among(name):
                return f"{rule}: {name} made its override of contract {override['contract']}."
    return None
