"""The record of unattended runs that failed, such as scheduled runs whose input was late."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.master import write_transaction
from credcore_warehouse.storage.results import Results


@dataclass(frozen=True)
class Attempt:
    """One failed attempt at a run. Its times are in UTC, and carry no time zone."""

    failed_at: datetime
    portfolio: str
    pricing_year: int | None
    reason: str
    retry_until: datetime | None = None
    dagster_run: str | None = None


def record_attempt(warehouse: Warehouse, attempt: Attempt) -> None:
    """Add a failed attempt to the warehouse."""
    with write_transaction(warehouse) as master:
        master.execute(
            """
            INSERT INTO store.attempts SELECT
                (SELECT coalesce(max(attempt_id), 0) + 1 FROM store.attempts),
                $failed_at, $portfolio, $pricing_year, $reason, $retry_until, $dagster_run,
                (SELECT coalesce(max(run_id), 0) FROM store.runs)
            """,
            asdict(attempt),
        )


def open_failures(results: Results) -> list[dict[str, Any]]:
    """Return the last failure of each portfolio and year for which no run has succeeded since.

    Each is a row of the view `attempts`, with the number of failed attempts added as `tries`.
    """
    return results.rows(
        """
        SELECT *, count(*) OVER year AS tries FROM attempts WHERE is_open
        WINDOW year AS (PARTITION BY portfolio, pricing_year)
        QUALIFY attempt_id = max(attempt_id) OVER year
        ORDER BY attempt_id DESC
        """
    )


def failure_text(failure: Mapping[str, Any]) -> str:
    """Return a message that describes a row of the view `attempts` or of `open_failures`."""
    year = f" for {failure['pricing_year']}" if failure["pricing_year"] else ""
    tries = f", after {failure['tries']} tries" if failure.get("tries", 1) > 1 else ""
    until = failure["retry_until"]
    return (
        f"A run of {failure['portfolio']}{year} failed on {failure['failed_at']:%Y-%m-%d %H:%M} "
        f"UTC{tries}. {failure['reason']}"
        + (f" It is tried again until {until:%Y-%m-%d %H:%M} UTC." if until else "")
    )
