"""Dagster's failed runs: reporting each once, and trying again where the fault may pass.

A run that waited for a late file would hold the queue for hours, and forget its wait at a restart.
So it fails, and a sensor starts another. All that they need to know is in the runs' tags.
"""

from datetime import UTC, datetime, timedelta

import dagster as dg

from credcore_engine.alerting.outcomes import Warn, reason_of, report_failure
from credcore_inputs import UnavailableError
from credcore_warehouse.attempts import Attempt
from credcore_warehouse.decisions import now
from credcore_warehouse.settings import RunSettings
from dagster_credcore.names import YEAR_TAG, dagster_name, job_name

REPORTED_TAG = "credcore/reported"
"""On every run of the job. It holds the run's own id once its failure is reported: a mere flag
would be copied to a re-execution."""
RETRY_UNTIL_TAG = "credcore/retry_until"
RETRY_OF_TAG = "credcore/retry_of"
_AWAITS_RETRY_TAG = "credcore/awaits_retry"

# Enough for a backfill in which every year fails.
_RUNS_LOOKED_AT = 200


def unattended_run(settings: RunSettings, year: int) -> dg.RunRequest:
    until = now() + timedelta(hours=settings.schedule.retry_hours)
    return dg.RunRequest(partition_key=str(year), tags={RETRY_UNTIL_TAG: until.isoformat()})


def report_error(
    context: dg.AssetExecutionContext, settings: RunSettings, error: Exception
) -> None:
    """From inside an asset, so that it works in any job, and with no daemon."""
    run = context.instance.get_run_by_id(context.run.run_id) or context.run
    if _is_reported(run, settings):  # by another asset of the same run
        return
    until = datetime.fromisoformat(run.tags.get(RETRY_UNTIL_TAG, datetime.min.isoformat()))
    is_retried = isinstance(error, UnavailableError) and now() < until
    attempt = Attempt(
        now(),
        settings.portfolio,
        int(context.partition_key),
        reason_of(error),
        until if is_retried else None,
        run.run_id,
    )
    # People hear of the first try and of the last.
    is_between = is_retried and RETRY_OF_TAG in run.tags
    report_failure(settings, attempt, context.log.warning, alerting=not is_between)
    awaits = {_AWAITS_RETRY_TAG: run.run_id} if is_retried else {}
    context.instance.add_run_tags(run.run_id, _reported(run, settings) | awaits)


def report_lost_runs(instance: dg.DagsterInstance, settings: RunSettings, warn: Warn) -> None:
    """Those that could not speak for themselves: killed, or started with unloadable settings."""
    failed = dg.RunsFilter(job_name=job_name(settings), statuses=[dg.DagsterRunStatus.FAILURE])
    for record in reversed(instance.get_run_records(failed, _RUNS_LOOKED_AT)):
        run = record.dagster_run
        if REPORTED_TAG in run.tags and not _is_reported(run, settings):
            year = int(run.tags[YEAR_TAG]) if YEAR_TAG in run.tags else None
            reason = cause_of_failure(events_of(instance, run))
            attempt = Attempt(_ended(record), settings.portfolio, year, reason, None, run.run_id)
            report_failure(settings, attempt, warn)
            instance.add_run_tags(run.run_id, _reported(run, settings))


def due_retries(instance: dg.DagsterInstance, settings: RunSettings) -> list[dg.RunRequest]:
    """Of each year's latest run, since any later one has taken its place."""
    records = instance.get_run_records(dg.RunsFilter(job_name=job_name(settings)), _RUNS_LOOKED_AT)
    latest = {record.dagster_run.tags.get(YEAR_TAG): record for record in reversed(records)}
    wait = timedelta(minutes=settings.schedule.retry_minutes)
    return [
        dg.RunRequest(
            run_key=run.run_id,
            partition_key=year,
            tags={RETRY_UNTIL_TAG: run.tags[RETRY_UNTIL_TAG], RETRY_OF_TAG: run.run_id},
        )
        for year, record in latest.items()
        if (run := record.dagster_run).is_failure
        and retry_until(run)
        and now() >= _ended(record) + wait
    ]


def retry_until(run: dg.DagsterRun) -> datetime | None:
    """None unless the run failed for a reason that may pass, and in time."""
    awaits = run.tags.get(_AWAITS_RETRY_TAG) == run.run_id
    return datetime.fromisoformat(run.tags[RETRY_UNTIL_TAG]) if awaits else None


def events_of(instance: dg.DagsterInstance, run: dg.DagsterRun) -> list[dg.DagsterEvent]:
    return [entry.dagster_event for entry in instance.all_logs(run.run_id) if entry.dagster_event]


def cause_of_failure(events: list[dg.DagsterEvent]) -> str:
    for event in events:
        if error := getattr(event.event_specific_data, "error", None):
            while error.cause:
                error = error.cause
            kind, _, message = error.message.strip().partition(": ")
            is_ours = kind.startswith("credcore") or kind.endswith(".Failure")
            return str(message) if is_ours else f"{kind.rpartition('.')[2]}: {message}"
    # Dagster tells of a killed process just before the failure, whose own message says nothing.
    told = [event.message or "" for event in events if event.is_engine_event]
    killed = [message for message in told if message.startswith("Run execution process")]
    return " ".join(killed or [event.message or "" for event in events if event.is_run_failure])


def _reported(run: dg.DagsterRun, settings: RunSettings) -> dict[str, str]:
    return {REPORTED_TAG: f"{dagster_name(settings.portfolio)} {run.run_id}"}


def _is_reported(run: dg.DagsterRun, settings: RunSettings) -> bool:
    return _reported(run, settings).items() <= run.tags.items()


def _ended(record: dg.RunRecord) -> datetime:
    seconds = record.end_time or record.update_timestamp.timestamp()
    return datetime.fromtimestamp(int(seconds), UTC).replace(tzinfo=None)
