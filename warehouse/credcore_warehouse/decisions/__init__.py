"""Decisions: the overrides, withdrawals, notes and approvals that people record about runs.

Each decision records who made it and when. Decisions are never changed or removed.
"""

from credcore_warehouse.decisions.approving import ApprovalReview, approve, review_approval
from credcore_warehouse.decisions.conflicts import approval_conflicts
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
    "review_approval",
    "shown_name",
    "standing",
    "system_user",
    "withdraw",
]
