"""Reporting each failed Dagster run once, and retrying those whose cause may be temporary.

A run that waited for a late file would block the queue for hours, and a restart would lose it. So
the run fails, and a sensor starts another. The state of the retries is kept in the runs' tags.
"""

from datetime import UTC, datetime, timedelta

import dagster as dg

from credcore_engine.alerting.outcomes import Warn, reason_of, report_failure
from credcore_inputs import UnavailableError
from credcore_warehouse.attempts import Attempt
from credcore_warehouse.decisions import utc_now
from credcore_warehouse.settings import RunSettings
from dagster_credcore.names import YEAR_TAG, dagster_name, job_name
from dagster_credcore.private_api import add_tags, cause_of_failure

REPORTED_TAG = "credcore/reported"
"""A tag on every run of the job, which holds the run's own id once its failure has been reported.

A plain flag would not do, because Dagster copies tags to a re-execution.
"""
RETRY_UNTIL_TAG = "credcore/retry_until"
RETRY_OF_TAG = "credcore/retry_of"
_AWAITS_RETRY_TAG = "credcore/awaits_retry"

# Enough for a backfill in which every year fails.
_RUNS_LOOKED_AT = 200


def unattended_run(settings: RunSettings, year: int) -> dg.RunRequest:
    """Return a request to price a year, with the deadline for its retries."""
    until = utc_now() + timedelta(hours=settings.schedule.retry_hours)
    return dg.RunRequest(partition_key=str(year), tags={RETRY_UNTIL_TAG: until.isoformat()})


def report_error(
    context: dg.AssetExecutionContext, settings: RunSettings, error: Exception
) -> None:
    """Record an asset's error in the warehouse, send an alert, and tag the run if it needs a retry.

    The failing asset calls this function itself, so failures are reported in any job, and without
    Dagster's daemon.
    """
    run = context.instance.get_run_by_id(context.run.run_id) or context.run
    if _is_reported(run, settings):  # by another asset of the same run
        return
    until = datetime.fromisoformat(run.tags.get(RETRY_UNTIL_TAG, datetime.min.isoformat()))
    is_retried = isinstance(error, UnavailableError) and utc_now() < until
    attempt = Attempt(
        utc_now(),
        settings.portfolio,
        int(context.partition_key),
        reason_of(error),
        until if is_retried else None,
        run.run_id,
    )
    # Alerts are sent for the first try and for the last.
    is_between = is_retried and RETRY_OF_TAG in run.tags
    report_failure(settings, attempt, context.log.warning, alerting=not is_between)
    awaits = {_AWAITS_RETRY_TAG: run.run_id} if is_retried else {}
    add_tags(context.instance, run, _reported(run, settings) | awaits)


def report_lost_runs(instance: dg.DagsterInstance, settings: RunSettings, warn: Warn) -> None:
    """Report the failed runs that could not report their own failure.

    Those are the runs that were killed, or whose settings did not load.
    """
    failed = dg.RunsFilter(job_name=job_name(settings), statuses=[dg.DagsterRunStatus.FAILURE])
    for record in reversed(instance.get_run_records(failed, _RUNS_LOOKED_AT)):
        run = record.dagster_run
        if REPORTED_TAG in run.tags and not _is_reported(run, settings):
            year = int(run.tags[YEAR_TAG]) if YEAR_TAG in run.tags else None
            reason = cause_of_failure(instance, run)
            attempt = Attempt(_ended(record), settings.portfolio, year, reason, None, run.run_id)
            report_failure(settings, attempt, warn)
            add_tags(instance, run, _reported(run, settings))


def due_retries(instance: dg.DagsterInstance, settings: RunSettings) -> list[dg.RunRequest]:
    """Return a request for each year whose latest run failed and is now due to be retried."""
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
        and utc_now() >= _ended(record) + wait
    ]


def retry_until(run: dg.DagsterRun) -> datetime | None:
    """Return the deadline for retrying a failed run, or None if it is not to be retried."""
    awaits = run.tags.get(_AWAITS_RETRY_TAG) == run.run_id
    return datetime.fromisoformat(run.tags[RETRY_UNTIL_TAG]) if awaits else None


def _reported(run: dg.DagsterRun, settings: RunSettings) -> dict[str, str]:
    """Return the tag that marks a run's failure as reported for this portfolio."""
    return {REPORTED_TAG: f"{dagster_name(settings.portfolio)} {run.run_id}"}


def _is_reported(run: dg.DagsterRun, settings: RunSettings) -> bool:
    return _reported(run, settings).items() <= run.tags.items()


def _ended(record: dg.RunRecord) -> datetime:
    seconds = record.end_time or record.update_timestamp.timestamp()
    return datetime.fromtimestamp(int(seconds), UTC).replace(tzinfo=None)
