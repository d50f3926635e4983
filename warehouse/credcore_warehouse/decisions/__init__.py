"""Overrides, notes and approvals. They are only ever added, each with who and when."""

from credcore_warehouse.decisions.approving import ApprovalReview, approve, review_approval
from credcore_warehouse.decisions.conflicts import approval_conflicts, replaced_prior_finding
from credcore_warehouse.decisions.log import now
from credcore_warehouse.decisions.overriding import (
    note,
    override,
    overrides_changed,
    standing,
    withdraw,
)
from credcore_warehouse.decisions.people import Person, shown_name, system_user

__all__ = [
    "ApprovalReview",
    "Person",
    "approval_conflicts",
    "approve",
    "note",
    "now",
    "override",
    "overrides_changed",
    "replaced_prior_finding",
    "review_approval",
    "shown_name",
    "standing",
    "system_user",
    "withdraw",
]
