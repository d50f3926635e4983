"""Appending a decision to the warehouse's log of decisions."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from credcore.errors import InputError
from credcore_warehouse.decisions.people import Person, system_user
from credcore_warehouse.integrity.digests import store_decision_digest
from credcore_warehouse.queries.runs import Run, find_run
from credcore_warehouse.storage.interrupting import LateInterrupt
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.master import write_transaction
from credcore_warehouse.storage.results import Results

LONGEST_TEXT = 10_000


def utc_now() -> datetime:
    """Return the current time as the warehouse stores it: in UTC, to the second, with no zone."""
    return datetime.now(UTC).replace(tzinfo=None, microsecond=0)


def checked_text(text: str) -> str:
    """Return the text stripped and valid as UTF-8, or raise `InputError` if it is too long."""
    if len(text) > LONGEST_TEXT:
        raise InputError(f"The text has {len(text):,} characters; the most is {LONGEST_TEXT:,}.")
    return text.strip().encode(errors="replace").decode()


def required_text(text: str, message: str) -> str:
    """Return `checked_text(text)`, or raise `InputError` with `message` if the text is blank."""
    if not text.strip():
        raise InputError(message)
    return checked_text(text)


def add_decision(
    warehouse: Warehouse,
    kind: str,
    run: Run,
    who: str | Person,
    check: Callable[[Results, Run], None] | None = None,
    **details: Any,
) -> int:
    """Record a decision about a run, such as an approval or an override, and return its id.

    The decision is visible to readers at once. `details` gives further columns of the table
    `decisions`. `check` is called while the write lock is held, so it sees the very latest state,
    and it may raise to refuse the decision.
    """
    person = Person.of(who)
    row: dict[str, Any] = details | {
        "kind": kind,
        "decided_by": required_text(person.name, "A decision needs the name of who made it."),
        "verified_as": person.verified_as and checked_text(person.verified_as),
        "system_user": system_user(),
        **{name: run[name] for name in ("run_id", "portfolio", "pricing_year")},
    }
    try:
        with write_transaction(warehouse) as master:
            present = find_run(Results(master), run.id)
            if check:
                check(Results(master), present)
            [(last,)] = master.execute("SELECT max(decision_id) FROM store.decisions").fetchall()
            row |= {"decision_id": (last or 0) + 1, "decided_at": utc_now()}
            values = ", ".join(f"${name} AS {name}" for name in row)
            master.execute(f"INSERT INTO store.decisions BY NAME SELECT {values}", row)
            store_decision_digest(master, row["decision_id"])
    except LateInterrupt:
        warehouse.notify(f"It was too late to stop: the {kind} was recorded.")
        raise
    return int(row["decision_id"])
