"""Rerunning the open year when its input files change, and following up failed runs."""

import hashlib
import json
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from time import time

import dagster as dg

from credcore.errors import InputError
from credcore_inputs import ClaimsSource, ExperienceSource, input_paths
from credcore_warehouse.queries.runs import Run, all_runs
from credcore_warehouse.settings import RunSettings
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import NoResultsError, published
from dagster_credcore.names import dagster_name, job_name
from dagster_credcore.scheduling.failures import due_retries, report_lost_runs, unattended_run
from dagster_credcore.scheduling.years import open_year

SECONDS_BETWEEN_LOOKS = 60

_UNFINISHED = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
]


def input_sensor(settings: RunSettings) -> dg.SensorDefinition:
    if not _watched(settings):
        raise InputError(
            f"{settings.portfolio}: schedule.watch_inputs watches files, and every input is a "
            "database. Set schedule.cron instead."
        )

    @dg.sensor(
        name=f"{dagster_name(settings.portfolio)}_inputs",
        description="Reruns the open year once changed input files have been left alone a while.",
        job_name=job_name(settings),
        minimum_interval_seconds=SECONDS_BETWEEN_LOOKS,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def look(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """The cursor is the files' stamp at the last look, marked once it has been dealt with."""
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

    return look


def failure_sensor(settings: RunSettings) -> dg.SensorDefinition:
    seconds = max(1, min(SECONDS_BETWEEN_LOOKS // 2, int(settings.schedule.retry_minutes * 60)))

    @dg.sensor(
        name=f"{dagster_name(settings.portfolio)}_failures",
        description="Reports runs that were killed or could not start, and retries late inputs.",
        job_name=job_name(settings),
        minimum_interval_seconds=seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def look(context: dg.SensorEvaluationContext) -> list[dg.RunRequest] | dg.SkipReason:
        report_lost_runs(context.instance, settings, context.log.warning)
        if not (retries := due_retries(context.instance, settings)):
            return dg.SkipReason("No run is due to be tried again.")
        if _is_arriving(settings, within_seconds=2 * seconds):
            return dg.SkipReason("The input files may still be being written.")
        return retries

    return look


def _watched(settings: RunSettings) -> dict[str, ExperienceSource | ClaimsSource]:
    """By role. A look at a database would fetch all of its rows, so only files are watched."""
    sources = {"experience": settings.experience, "claims": settings.claims}
    return {role: s for role, s in sources.items() if s is not None and not s.is_database}


def _files(settings: RunSettings) -> list[Path]:
    return [path for source in _watched(settings).values() for path in input_paths(source)]


def _is_arriving(settings: RunSettings, within_seconds: float) -> bool:
    """Half of a late file would be priced as if it were the whole."""
    try:
        ages = [time() - path.stat().st_ctime for path in _files(settings)]
    except (InputError, OSError):
        return False
    return any(abs(age) < within_seconds for age in ages)


def _stamp(paths: list[Path]) -> str:
    # A copy can keep the size and the time of modification, but not the time of change.
    statuses = ((path, path.stat()) for path in paths)
    stamps = [(str(path), s.st_size, s.st_mtime_ns, s.st_ctime_ns) for path, s in statuses]
    return hashlib.sha256(json.dumps(stamps).encode()).hexdigest()


def _rerun(settings: RunSettings, paths: list[Path]) -> dg.RunRequest | dg.SkipReason:
    runs = _runs(settings)
    year = open_year(settings.schedule, datetime.now(UTC), [run["pricing_year"] for run in runs])
    if year < settings.schedule.first_year:
        return dg.SkipReason(f"The open year, {year}, is before first_year.")
    if latest := next((run for run in runs if run["pricing_year"] == year), None):
        inputs, watched = json.loads(latest["inputs"]), _watched(settings)
        read = Counter(file["sha256"] for file in inputs if file["role"] in watched)
        if read == Counter(map(_sha256, paths)):
            return dg.SkipReason(f"Run {latest.id} has priced {year} from the same contents.")
    return unattended_run(settings, year)


def _runs(settings: RunSettings) -> list[Run]:
    try:
        with published(Warehouse(Path(settings.warehouse))) as results:
            return [run for run in all_runs(results) if run["portfolio"] == settings.portfolio]
    except NoResultsError:
        return []


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
