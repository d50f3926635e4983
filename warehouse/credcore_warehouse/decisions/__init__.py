"""Overrides, notes and approvals. They are only ever added, each with who and when."""

from credcore_warehouse.decisions.approving import ApprovalReview, approve, review_approval
from credcore_warehouse.decisions.cautions import approval_cautions, stale_prior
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
    "approval_cautions",
    "approve",
    "note",
    "now",
    "override",
    "overrides_changed",
    "review_approval",
    "shown_name",
    "stale_prior",
    "standing",
    "system_user",
    "withdraw",
]
