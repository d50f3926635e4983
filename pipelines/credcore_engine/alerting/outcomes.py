"""The alerts for a failed run and for a run that awaits review."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from urllib.parse import urlencode

from credcore.errors import InputError
from credcore_engine.alerting.sending import NOT_SENT, Alert, send, without_secrets
from credcore_warehouse.attempts import Attempt, failure_text, record_attempt
from credcore_warehouse.decisions import utc_now
from credcore_warehouse.locating import read_toml
from credcore_warehouse.queries.runs import find_run, run_findings
from credcore_warehouse.settings import Alerts, RunSettings, load_settings, settings_from
from credcore_warehouse.storage.layout import RunError, Warehouse
from credcore_warehouse.storage.results import open_results

Warn = Callable[[str], None]

_LONGEST_REASON = 2_000


def is_attended() -> bool:
    """Return whether the process has a terminal, where someone can see the outcome."""
    return any(os.isatty(stream) for stream in (0, 1, 2))


def reason_of(error: Exception) -> str:
    """Return an error's message, with its type unless it is one of credcore's own."""
    is_ours = isinstance(error, InputError | RunError)
    return str(error) if is_ours else f"{type(error).__name__}: {error}"


def report_failure(
    settings: RunSettings, attempt: Attempt, warn: Warn, *, alerting: bool = True
) -> None:
    """Record a failed attempt at a run in the warehouse, and send an alert if `alerting`.

    This function never raises an error, because that would hide the run's own failure.
    """
    reason = without_secrets(attempt.reason, settings.alerts)[:_LONGEST_REASON]
    attempt = replace(attempt, reason=reason.encode(errors="replace").decode())
    with _only_warning("The failure was not recorded in the warehouse", warn):
        record_attempt(Warehouse(Path(settings.warehouse), warn), attempt)
    if alerting:
        year = f" for {attempt.pricing_year}" if attempt.pricing_year else ""
        facts = {
            "event": "failed",
            "portfolio": attempt.portfolio,
            "pricing_year": attempt.pricing_year,
            "reason": attempt.reason,
            "retry_until": attempt.retry_until and f"{attempt.retry_until.isoformat()}Z",
        }
        body = failure_text(asdict(attempt)) + _link(settings.alerts, {})
        subject = f"a run of {attempt.portfolio}{year} failed"
        send(Alert(subject, body, facts), settings.alerts, warn)


def report_published(settings: RunSettings, run_id: int, warn: Warn) -> None:
    """Send the alert that a run awaits review.

    It gives only the number of findings, because their messages name contracts.
    """
    if not settings.alerts.are_set:
        return
    with _only_warning(NOT_SENT, warn):
        with open_results(Warehouse(Path(settings.warehouse), warn)) as results:
            run = find_run(results, run_id)
            severities = [finding["severity"] for finding in run_findings(results, run_id)]
        facts = {name: run[name] for name in ("portfolio", "pricing_year", "run_id")}
        critical, warnings = severities.count("critical"), severities.count("warning")
        charged = run["charged_total"]
        total = "none" if charged is None else f"{charged:,.2f} {settings.currency or ''}".strip()
        body = (
            f"Charged total: {total}. Critical findings: {critical}. Warnings: {warnings}.\n"
            f"Review it, then approve it in the dashboard or with `credcore approve {run_id}`."
        )
        facts |= {"charged_total": charged, "critical": critical, "warnings": warnings}
        alert = Alert(
            f"run {run_id} of {run['portfolio']} for {run['pricing_year']} awaits review",
            body + _link(settings.alerts, {"run": run_id}),
            {"event": "awaits_review", **facts},
        )
        send(alert, settings.alerts, warn)


def report_unloadable(path: Path, error: InputError, warn: Warn) -> None:
    """Report that a settings file does not load, using whatever can still be read of it.

    Nothing is reported unless the file names a warehouse that exists.
    """
    with suppress(InputError):
        values = read_toml(path)
        source = _only(values.get("experience"), "path", "table", "query")
        named = _only(values, "portfolio", "warehouse")
        settings = settings_from(named | {"experience": source}, path.parent)
        with suppress(InputError):
            alerts = Alerts.checked(values.get("alerts", {}))
            settings = settings.model_copy(update={"alerts": alerts})
        if Path(settings.warehouse).is_dir():
            reason = f"The settings do not load, so nothing is scheduled. {error}"
            report_failure(settings, Attempt(utc_now(), settings.portfolio, None, reason), warn)


def _only(table: object, *names: str) -> dict[str, object]:
    """Return the entries of a TOML table that have these names, or {} if `table` is no table."""
    return {name: table[name] for name in names if isinstance(table, dict) and name in table}


def send_tests(settings_files: Sequence[Path], say: Warn) -> None:
    """Send a test alert for each portfolio that has `[alerts]`, and raise an error if one fails."""
    portfolios = [s for s in map(load_settings, settings_files) if s.alerts.are_set]
    if not portfolios:
        raise InputError("The settings have no [alerts] to test. Set email or webhook there.")
    body = "Failed runs, and runs that await review, will be reported in this way."
    for settings in portfolios:
        facts = {"event": "test", "portfolio": settings.portfolio}
        alert = Alert(f"a test of the alerts of {settings.portfolio}", body, facts)
        if not send(alert, settings.alerts, say):
            raise RunError(f"The alerts of {settings.portfolio} do not work.")
        say(f"{settings.portfolio}: the test was sent.")


def _link(alerts: Alerts, query: Mapping[str, object]) -> str:
    """Return a line with the dashboard's address, if the settings give one."""
    if alerts.dashboard is None:
        return ""
    return f"\n{alerts.dashboard.rstrip('/')}/?{urlencode(query)}".removesuffix("?")


@contextmanager
def _only_warning(what: str, warn: Warn) -> Iterator[None]:
    """Catch any error in the `with` block, and pass it to `warn` as a warning."""
    try:
        yield
    except Exception as error:
        warn(f"{what}: {reason_of(error)}")
