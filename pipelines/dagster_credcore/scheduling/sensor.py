"""Rerunning the open year when its input files change."""

import hashlib
import json
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import dagster as dg

from credcore.errors import InputError
from credcore_inputs import input_paths
from credcore_warehouse.queries.runs import Run, all_runs
from credcore_warehouse.settings import RunSettings
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import NoResultsError, published
from dagster_credcore.assets import dagster_name
from dagster_credcore.scheduling.years import open_year

SECONDS_BETWEEN_LOOKS = 60

_UNFINISHED = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
]


def input_sensor(settings: RunSettings, job_name: str) -> dg.SensorDefinition:
    @dg.sensor(
        name=f"{dagster_name(settings.portfolio)}_inputs",
        description="Reruns the open year once changed input files have been left alone a while.",
        job_name=job_name,
        minimum_interval_seconds=SECONDS_BETWEEN_LOOKS,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def look(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """The cursor is the files' stamp at the last look, marked once it has been dealt with."""
        try:
            sources = filter(None, (settings.experience, settings.claims))
            paths = [path for source in sources for path in input_paths(source)]
            stamp = _stamp(paths)
        except (InputError, OSError) as error:
            context.update_cursor("missing")
            return dg.SkipReason(f"Waiting for the input files. {error}")
        if context.cursor == f"{stamp} done":
            return dg.SkipReason("The input files have not changed.")
        if context.cursor != stamp:
            context.update_cursor(stamp)
            return dg.SkipReason("The input files may still be being written.")
        if context.instance.get_runs_count(dg.RunsFilter(job_name=job_name, statuses=_UNFINISHED)):
            return dg.SkipReason("Waiting for the run in progress, which may read these files.")
        outcome = _rerun(settings, paths)
        context.update_cursor(f"{stamp} done")
        return outcome

    return look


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
        read = Counter(file["sha256"] for file in json.loads(latest["inputs"]))
        if read == Counter(map(_sha256, paths)):
            return dg.SkipReason(f"Run {latest.id} has priced {year} from the same contents.")
    return dg.RunRequest(partition_key=str(year))


def _runs(settings: RunSettings) -> list[Run]:
    try:
        with published(Warehouse(Path(settings.warehouse))) as results:
            return [run for run in all_runs(results) if run["portfolio"] == settings.portfolio]
    except NoResultsError:
        return []


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
