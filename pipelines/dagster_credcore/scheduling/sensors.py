"""The sensors, which rerun a year when its input files change and follow up failed runs."""

import hashlib
import json
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from time import time

import dagster as dg

from credcore.errors import InputError
from credcore_engine.input_files import AnySource, sources_of
from credcore_inputs import input_paths
from credcore_warehouse.queries.runs import Run, all_runs
from credcore_warehouse.settings import RunSettings
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import NoResultsError, open_results
from credcore_warehouse.storage.step_results import file_sha256
from dagster_credcore.names import dagster_name, job_name
from dagster_credcore.scheduling.failures import due_retries, report_lost_runs, unattended_run
from dagster_credcore.scheduling.years import open_year

SENSOR_INTERVAL_SECONDS = 60

_UNFINISHED = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
]


def input_sensor(settings: RunSettings) -> dg.SensorDefinition:
    """Return the Dagster sensor that reprices the current pricing year when input files change."""
    if not _watched(settings):
        raise InputError(
            f"{settings.portfolio}: schedule.watch_inputs watches files, and every input is a "
            "database. Set schedule.cron instead."
        )

    @dg.sensor(
        name=f"{dagster_name(settings.portfolio)}_inputs",
        description="Reruns the open year when its input files have changed and are fully written.",
        job_name=job_name(settings),
        minimum_interval_seconds=SENSOR_INTERVAL_SECONDS,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def evaluate(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Request a run if the input files have changed, but not since the previous check.

        Dagster's cursor holds a hash of the files' names, sizes and times at the previous check,
        followed by "done" once that change has been handled.
        """
        try:
            paths = _files(settings)
            stamp = _stamp(paths)
        except (InputError, OSError) as error:
            context.update_cursor("missing")
            return dg.SkipReason(f"Waiting for the input files. {error}")
        if context.cursor == f"{stamp} done":
            return dg.SkipReason("The input files have not changed.")
        if context.cursor != stamp:
            context.update_cursor(stamp)
            return dg.SkipReason("The input files may still be being written.")
        unfinished = dg.RunsFilter(job_name=job_name(settings), statuses=_UNFINISHED)
        if context.instance.get_run_records(unfinished, limit=1):
            return dg.SkipReason("Waiting for the run in progress, which may read these files.")
        outcome = _rerun(settings, paths)
        context.update_cursor(f"{stamp} done")
        return outcome

    return evaluate


def failure_sensor(settings: RunSettings) -> dg.SensorDefinition:
    """Return the sensor that reports killed runs, and retries those whose input was late."""
    seconds = max(1, min(SENSOR_INTERVAL_SECONDS // 2, int(settings.schedule.retry_minutes * 60)))

    @dg.sensor(
        name=f"{dagster_name(settings.portfolio)}_failures",
        description="Reports runs that were killed or could not start, and retries late inputs.",
        job_name=job_name(settings),
        minimum_interval_seconds=seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def evaluate(context: dg.SensorEvaluationContext) -> list[dg.RunRequest] | dg.SkipReason:
        report_lost_runs(context.instance, settings, context.log.warning)
        if not (retries := due_retries(context.instance, settings)):
            return dg.SkipReason("No run is due to be tried again.")
        if _is_arriving(settings, within_seconds=2 * seconds):
            return dg.SkipReason("The input files may still be being written.")
        return retries

    return evaluate


def _watched(settings: RunSettings) -> dict[str, AnySource]:
    """Return the experience and claims sources that are files, by name, for the sensor to watch.

    A database is left out, because watching it would fetch all its rows.
    """
    return {role: each for role, each in sources_of(settings).items() if not each.is_database}


def _files(settings: RunSettings) -> list[Path]:
    return [path for source in _watched(settings).values() for path in input_paths(source)]


def _is_arriving(settings: RunSettings, within_seconds: float) -> bool:
    """Return whether an input file has just changed, so that it may still be half written."""
    try:
        ages = [time() - path.stat().st_ctime for path in _files(settings)]
    except (InputError, OSError):
        return False
    return any(abs(age) < within_seconds for age in ages)


def _stamp(paths: list[Path]) -> str:
    """Return a digest of the files' names, sizes and times."""
    # A copy can keep the size and the time of modification, but not the time of change.
    statuses = ((path, path.stat()) for path in paths)
    stamps = [(str(path), s.st_size, s.st_mtime_ns, s.st_ctime_ns) for path, s in statuses]
    return hashlib.sha256(json.dumps(stamps).encode()).hexdigest()


def _rerun(settings: RunSettings, paths: list[Path]) -> dg.RunRequest | dg.SkipReason:
    """Return a request to reprice the current pricing year, or a reason to skip it.

    It is skipped if the year's latest run read files with the same contents.
    """
    runs = _runs(settings)
    year = open_year(settings.schedule, datetime.now(UTC), [run["pricing_year"] for run in runs])
    if year < settings.schedule.first_year:
        return dg.SkipReason(f"The open year, {year}, is before first_year.")
    if latest := next((run for run in runs if run["pricing_year"] == year), None):
        inputs, watched = json.loads(latest["inputs"]), _watched(settings)
        read = Counter(file["sha256"] for file in inputs if file["role"] in watched)
        if read == Counter(map(file_sha256, paths)):
            return dg.SkipReason(f"Run {latest.id} has priced {year} from the same contents.")
    return unattended_run(settings, year)


def _runs(settings: RunSettings) -> list[Run]:
    try:
        with open_results(Warehouse(Path(settings.warehouse))) as results:
            return [run for run in all_runs(results) if run["portfolio"] == settings.portfolio]
    except NoResultsError:
        return []
