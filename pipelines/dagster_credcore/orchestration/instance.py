"""The Dagster instance that `credcore orchestrate` keeps in a warehouse, and news of its runs."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout

from credcore.errors import InputError
from credcore_engine.alerting.sending import NOT_SENT
from credcore_warehouse.storage.layout import Warehouse
from dagster_credcore.names import YEAR_TAG
from dagster_credcore.scheduling.failures import cause_of_failure, events_of, retry_until

_CONFIGURATION = {
    "telemetry": {"enabled": False},
    "nux": {"enabled": False},
    # One at a time, so that each year of a backfill is compared with the one before.
    "concurrency": {"runs": {"max_concurrent_runs": 1}},
    "run_monitoring": {"enabled": True},
}
_Status = dg.DagsterRunStatus
_IN_PROGRESS = dg.RunsFilter(statuses=[_Status.STARTING, _Status.STARTED, _Status.CANCELING])
_ENDED = dg.RunsFilter(statuses=[_Status.SUCCESS, _Status.FAILURE])


@contextmanager
def own_instance(warehouse: Warehouse) -> Iterator[dg.DagsterInstance]:
    home = warehouse.folder / "dagster"
    with ExitStack() as stack:
        with warehouse.plain_errors():
            home.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(FileLock(home / "orchestrate.lock", timeout=0))
            except Timeout:
                raise InputError(
                    f"`credcore orchestrate` is already running for {warehouse.folder}. To add a "
                    "portfolio, stop it, and name every credcore.toml in one command."
                ) from None
            write_yaml(home / "dagster.yaml", _CONFIGURATION)
        yield stack.enter_context(dg.DagsterInstance.from_config(str(home)))


def write_yaml(path: Path, values: object) -> None:
    heading = "# Written by `credcore orchestrate` each time it starts."
    path.write_text(f"{heading}\n{json.dumps(values, indent=2)}\n", encoding="utf-8")


def runs_in_progress(instance: dg.DagsterInstance) -> list[dg.DagsterRun]:
    return [record.dagster_run for record in instance.get_run_records(_IN_PROGRESS)]


def close_abandoned_runs(instance: dg.DagsterInstance) -> None:
    """Left as they are, they would hold the queue's only place for ever."""
    for run in runs_in_progress(instance):
        instance.report_run_failed(run, "Dagster stopped during this run. Launch it again.")


def stopped_schedules(instance: dg.DagsterInstance) -> set[str]:
    return {s.instigator_name for s in instance.all_instigator_state() if not s.is_running}


class News:
    """The runs that have ended since it was last asked."""

    def __init__(self, instance: dg.DagsterInstance) -> None:
        self._instance = instance
        self._told = set(instance.get_run_ids(_ENDED))

    def __iter__(self) -> Iterator[str]:
        for run_id in reversed(self._instance.get_run_ids(_ENDED)):
            if run_id not in self._told and (run := self._instance.get_run_by_id(run_id)):
                self._told.add(run_id)
                yield from self._outcome(run)

    def _outcome(self, run: dg.DagsterRun) -> Iterator[str]:
        year, events = run.tags.get(YEAR_TAG, "a year"), events_of(self._instance, run)
        for made in (event.materialization for event in events if event.is_step_materialization):
            portfolio, asset = made.asset_key.path
            if asset == "published_run":
                run_id, warnings = (made.metadata[name].value for name in ("run_id", "warnings"))
                remark = f" Warnings: {warnings}, in the view findings." if warnings else ""
                yield f"{portfolio}: published run {run_id}, for {year}.{remark}"
        if run.is_failure:
            until = retry_until(run)
            retry = f" It is tried again until {until:%Y-%m-%d %H:%M} UTC." if until else ""
            cause = cause_of_failure(events)
            yield f"Dagster's run {run.run_id[:8]}, for {year}, failed. {cause}{retry}"
        logged = (entry.user_message for entry in self._instance.all_logs(run.run_id))
        yield from (message for message in logged if message.startswith(NOT_SENT))
