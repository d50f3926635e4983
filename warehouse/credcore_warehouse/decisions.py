"""Overrides, notes and approvals. They are only ever added, each with who and when."""

import getpass
from datetime import UTC, datetime
from typing import Any

from credcore.errors import InputError
from credcore.rating import check_override
from credcore_warehouse.queries.runs import Run, all_runs, find_run, run_rows
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.master import writing
from credcore_warehouse.storage.results import Results, published

LONGEST_TEXT = 10_000


def system_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container whose user has no name
        return "unknown"


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None, microsecond=0)


def override(
    warehouse: Warehouse,
    run_id: int,
    contract: str,
    *,
    rate: float | None = None,
    z: float | None = None,
    reason: str,
    who: str,
) -> int:
    """Set a contract's rate or z from the next run of that run's year. Gives the decision's id."""
    check_override(rate, z)
    contract = _checked(contract)
    with published(warehouse) as results:
        run = find_run(results, run_id)
        if _contract(results, run, contract)["own_premium"] is None and z:
            raise InputError(
                f"Contract {contract} has no experience of its own under this principle, so its z "
                "cannot be overridden. Override its rate instead."
            )
    text = _required(reason, "An override needs a reason.")
    return _add(warehouse, "override", run, who, contract=contract, rate=rate, z=z, text=text)


def withdraw(warehouse: Warehouse, run_id: int, contract: str, *, reason: str, who: str) -> int:
    """End a contract's override, from the next run of that run's year."""
    contract = _checked(contract)
    with published(warehouse) as results:
        run = find_run(results, run_id)
        if not any(
            o["contract"] == contract and o["kind"] == "override" for o in standing(results, run)
        ):
            raise InputError(f"Contract {contract} has no override for {run['pricing_year']}.")
    text = _required(reason, "Withdrawing an override needs a reason.")
    return _add(warehouse, "withdrawal", run, who, contract=contract, text=text)


def note(warehouse: Warehouse, run_id: int, contract: str | None, *, text: str, who: str) -> int:
    """Add a note to a contract, or with no contract to the run."""
    contract = None if contract is None else _checked(contract)
    with published(warehouse) as results:
        run = find_run(results, run_id)
        if contract is not None:
            _contract(results, run, contract)
    text = _required(text, "A note needs some text.")
    return _add(warehouse, "note", run, who, contract=contract, text=text)


def approve(warehouse: Warehouse, run_id: int, *, comment: str = "", who: str) -> int:
    """Make this the approved run of its year, in place of any other."""
    with published(warehouse) as results:
        run = find_run(results, run_id)
    if run["is_approved"]:
        raise InputError(f"Run {run_id} is already approved, by {run['approved_by']}.")
    if run["charged_total"] is None:
        raise InputError(f"Run {run_id} has no charged rates to approve. See its critical finding.")
    return _add(warehouse, "approval", run, who, text=_checked(comment) or None)


def approval_cautions(results: Results, run: Run) -> list[str]:
    """What someone who approves this run may not have noticed."""
    year = [other for other in all_runs(results) if other.shares_year(run)]
    cautions = [
        f"This takes the place of run {other.id}, approved by {other['approved_by']}."
        for other in year
        if other["is_approved"] and other.id != run.id
    ]
    if not run["is_latest"]:
        cautions.append(f"Run {year[0].id} is a later run for {run['pricing_year']}.")
    if overrides_changed(results, run):
        cautions.append("Overrides have changed since this run. Only a new run applies them.")
    return cautions


def overrides_changed(results: Results, run: Run) -> bool:
    """A run should have each standing override, and no withdrawn one."""
    applied = set(run_rows(results, "applied_overrides", run.id)["decision_id"])
    return applied != {o["decision_id"] for o in standing(results, run) if o["kind"] == "override"}


def standing(results: Results, run: Run) -> list[dict[str, Any]]:
    """The rows of the view `overrides` for the run's year. `in_run` says if this run has them."""
    return results.rows(
        """
        SELECT *, decision_id IN (
            SELECT decision_id FROM store.applied_overrides WHERE run_id = ?
        ) AS in_run
        FROM overrides WHERE portfolio = ? AND pricing_year = ? ORDER BY decision_id
        """,
        [run.id, run["portfolio"], run["pricing_year"]],
    )


def _contract(results: Results, run: Run, contract: str) -> dict[str, Any]:
    query = "SELECT own_premium FROM store.premiums WHERE run_id = ? AND contract = ?"
    if (row := results.row(query, [run.id, contract])) is None:
        raise InputError(f"Run {run.id} of {run['portfolio']} has no contract '{contract}'.")
    return row


def _checked(text: str) -> str:
    if len(text) > LONGEST_TEXT:
        raise InputError(f"The text has {len(text):,} characters; the most is {LONGEST_TEXT:,}.")
    return text.strip().encode(errors="replace").decode()


def _required(text: str, message: str) -> str:
    if not text.strip():
        raise InputError(message)
    return _checked(text)


def _add(warehouse: Warehouse, kind: str, run: Run, who: str, **details: Any) -> int:
    who = _required(who, "A decision needs the name of who made it.")
    row = {"contract": None, "rate": None, "z": None, "text": None} | details
    row |= {"who": who, "kind": kind, "run_id": run.id}
    with writing(warehouse) as master:
        added = master.execute(
            """
            INSERT INTO store.decisions
            SELECT
                (SELECT coalesce(max(decision_id), 0) + 1 FROM store.decisions), $at, $who, $kind,
                portfolio, pricing_year, run_id, $contract, $rate, $z, $text
            FROM store.runs WHERE run_id = $run_id
            RETURNING decision_id
            """,
            row | {"at": now()},
        ).fetchall()
    return int(added[0][0])
