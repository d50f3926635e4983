"""Recording overrides, withdrawals of overrides, and notes."""

from typing import Any

from credcore.errors import InputError
from credcore.rating import check_override
from credcore_warehouse.decisions.log import add_decision, checked_text, required_text
from credcore_warehouse.decisions.people import Person
from credcore_warehouse.queries.runs import Run, find_run, run_rows
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import Results, open_results


def override(
    warehouse: Warehouse,
    run_id: int,
    contract: str,
    *,
    rate: float | None = None,
    z: float | None = None,
    reason: str,
    who: str | Person,
) -> int:
    """Record an override of a contract's rate or credibility z, and return the decision's id.

    The run itself does not change. The override applies from the next run of the same pricing year.
    """
    check_override(rate, z)
    contract = checked_text(contract)
    with open_results(warehouse) as results:
        run = find_run(results, run_id)
        if _contract(results, run, contract)["own_premium"] is None and z:
            raise InputError(
                f"Contract {contract} has no experience of its own under this principle, so its z "
                "cannot be overridden. Override its rate instead."
            )
    text = required_text(reason, "An override needs a reason.")
    return add_decision(
        warehouse, "override", run, who, contract=contract, rate=rate, z=z, text=text
    )


def withdraw(
    warehouse: Warehouse, run_id: int, contract: str, *, reason: str, who: str | Person
) -> int:
    """Record the withdrawal of a contract's override, and return the decision's id.

    The withdrawal applies from the next run of the same pricing year.
    """
    contract = checked_text(contract)
    with open_results(warehouse) as results:
        run = find_run(results, run_id)
        if not any(
            o["contract"] == contract and o["kind"] == "override"
            for o in current_overrides(results, run)
        ):
            raise InputError(f"Contract {contract} has no override for {run['pricing_year']}.")
    text = required_text(reason, "Withdrawing an override needs a reason.")
    return add_decision(warehouse, "withdrawal", run, who, contract=contract, text=text)


def note(
    warehouse: Warehouse, run_id: int, contract: str | None, *, text: str, who: str | Person
) -> int:
    """Record a note on a contract, or on the run if `contract` is None, and return its id."""
    contract = None if contract is None else checked_text(contract)
    with open_results(warehouse) as results:
        run = find_run(results, run_id)
        if contract is not None:
            _contract(results, run, contract)
    text = required_text(text, "A note needs some text.")
    return add_decision(warehouse, "note", run, who, contract=contract, text=text)


def overrides_changed(results: Results, run: Run) -> bool:
    """Return whether the overrides now in effect differ from the ones that the run applied."""
    applied = set(run_rows(results, "applied_overrides", run.id)["decision_id"])
    return applied != {
        o["decision_id"] for o in current_overrides(results, run) if o["kind"] == "override"
    }


def current_overrides(results: Results, run: Run) -> list[dict[str, Any]]:
    """Return the overrides in effect for the run's pricing year, and any pending withdrawals.

    Each is a row of the view `overrides`, with `in_run` added to say whether this run applied it.
    """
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
    """Return a row with `own_premium`, the premium the contract would have with full credibility.

    Raises `InputError` if the run has no such contract.
    """
    query = "SELECT own_premium FROM store.premiums WHERE run_id = ? AND contract = ?"
    if (row := results.row(query, [run.id, contract])) is None:
        raise InputError(f"Run {run.id} of {run['portfolio']} has no contract '{contract}'.")
    return row
