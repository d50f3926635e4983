"""Decisions: the overrides, withdrawals, notes and approvals that people record about runs.

Each decision records who made it and when. Decisions are never changed or removed.
"""

from credcore_warehouse.decisions.approving import ApprovalReview, approve, review_approval
from credcore_warehouse.decisions.log import utc_now
from credcore_warehouse.decisions.overriding import (
    current_overrides,
    note,
    override,
    overrides_changed,
    withdraw,
)
from credcore_warehouse.decisions.people import Person, display_name, system_user
