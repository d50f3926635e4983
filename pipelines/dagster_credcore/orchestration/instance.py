"""The Dagster instance that `credcore orchestrate` keeps in a warehouse, and its runs' outcomes."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout

from credcore.errors import InputError
from credcore_engine.alerting.sending import NOT_SENT
from credcore_warehouse.storage.layout import Warehouse
from dagster_credcore import private_api
from dagster_credcore.names import YEAR_TAG
from dagster_credcore.scheduling.failures import retry_until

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
    """Yield the warehouse's Dagster instance, which only one command may use at a time."""
    home = warehouse.folder / "dagster"
    with ExitStack() as stack:
        with warehouse.translate_errors():
            home.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(FileLock(home / "orchestrate.lock", timeout=0))
            except Timeout:
                raise InputError(
                    f"`credcore orchestrate` is already running for {warehouse.folder}. To add a "
                    "portfolio, stop it, and name every credcore.toml in one command."
                ) from None
            write_yaml(home / "dagster.yaml", _CONFIGURATION)
        yield stack.enter_context(private_api.open_instance(home))


def write_yaml(path: Path, values: object) -> None:
    """Write a configuration file for Dagster, as JSON, which is valid YAML."""
    heading = "# Written by `credcore orchestrate` each time it starts."
    path.write_text(f"{heading}\n{json.dumps(values, indent=2)}\n", encoding="utf-8")


def runs_in_progress(instance: dg.DagsterInstance) -> list[dg.DagsterRun]:
    return [record.dagster_run for record in instance.get_run_records(_IN_PROGRESS)]


def close_abandoned_runs(instance: dg.DagsterInstance) -> None:
    """Mark as failed the runs that were in progress when Dagster stopped.

    Dagster's queue allows one run at a time, so they would otherwise block it for ever.
    """
    for run in runs_in_progress(instance):
        private_api.mark_failed(instance, run, "Dagster stopped during this run. Launch it again.")


class RunOutcomes:
    """An iterable of messages about the runs that have ended since it was last iterated."""

    def __init__(self, instance: dg.DagsterInstance) -> None:
        self._instance = instance
        self._reported = set(private_api.run_ids(instance, _ENDED))

    def __iter__(self) -> Iterator[str]:
        for run_id in reversed(private_api.run_ids(self._instance, _ENDED)):
            if run_id not in self._reported and (run := self._instance.get_run_by_id(run_id)):
                self._reported.add(run_id)
                yield from self._outcome(run)

    def _outcome(self, run: dg.DagsterRun) -> Iterator[str]:
        year = run.tags.get(YEAR_TAG, "a year")
        for made in private_api.materializations(self._instance, run):
            portfolio, asset = made.asset_key.path
            if asset == "published_run":
                run_id, warnings = (made.metadata[name].value for name in ("run_id", "warnings"))
                remark = f" Warnings: {warnings}, in the view findings." if warnings else ""
                yield f"{portfolio}: published run {run_id}, for {year}.{remark}"
        if run.is_failure:
            until = retry_until(run)
            retry = f" It is tried again until {until:%Y-%m-%d %H:%M} UTC." if until else ""
            cause = private_api.cause_of_failure(self._instance, run)
            yield f"Dagster's run {run.run_id[:8]}, for {year}, failed. {cause}{retry}"
        logged = private_api.logged_messages(self._instance, run)
        yield from (message for message in logged if message.startswith(NOT_SENT))
