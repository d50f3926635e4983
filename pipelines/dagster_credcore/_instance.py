"""The Dagster instance that `credcore orchestrate` keeps in a warehouse, and news of its runs."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout

from credcore._errors import InputError
from credcore_warehouse.storage.layout import Warehouse

_CONFIGURATION = {
    "telemetry": {"enabled": False},
    "nux": {"enabled": False},
    # One at a time, so that each year of a backfill is compared with the one before.
    "concurrency": {"runs": {"max_concurrent_runs": 1}},
    "run_monitoring": {"enabled": True},
    "code_servers": {"wait_for_local_processes_on_shutdown": True},
}
_Status = dg.DagsterRunStatus
_IN_PROGRESS = dg.RunsFilter(statuses=[_Status.STARTING, _Status.STARTED, _Status.CANCELING])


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


def runs_in_progress(instance: dg.DagsterInstance) -> int:
    return instance.get_runs_count(_IN_PROGRESS)


def close_abandoned_runs(instance: dg.DagsterInstance) -> None:
    """Left as they are, they would hold the queue's only place for ever."""
    for run in instance.get_runs(_IN_PROGRESS):
        instance.report_run_failed(run, "Dagster stopped during this run. Launch it again.")


def stopped_schedules(instance: dg.DagsterInstance) -> set[str]:
    return {s.instigator_name for s in instance.all_instigator_state() if not s.is_running}


class News:
    """The runs that have ended since it was last asked."""

    def __init__(self, instance: dg.DagsterInstance) -> None:
        self._instance = instance
        self._told = {run.run_id for run in self._ended()}

    def __iter__(self) -> Iterator[str]:
        for run in reversed(self._ended()):
            if run.run_id not in self._told:
                self._told.add(run.run_id)
                yield from self._outcome(run)

    def _ended(self) -> list[dg.DagsterRun]:
        ended = dg.RunsFilter(statuses=[_Status.SUCCESS, _Status.FAILURE])
        return list(self._instance.get_runs(ended, limit=200))

    def _outcome(self, run: dg.DagsterRun) -> Iterator[str]:
        year = run.tags.get("dagster/partition", "a year")
        logged = self._instance.all_logs(run.run_id)
        events = [entry.dagster_event for entry in logged if entry.dagster_event]
        for event in events:
            if event.is_step_materialization and event.asset_key:
                portfolio, asset = event.asset_key.path
                if asset == "published_run":
                    run_id = event.materialization.metadata["run_id"].value
                    yield f"{portfolio}: published run {run_id}, for {year}."
        if run.status == _Status.FAILURE:
            errors = [e.step_failure_data.error for e in events if e.is_step_failure]
            first = errors[0].message.partition(": ")[2] if errors and errors[0] else None
            last = [event.message for event in events if event.is_run_failure][-1:]
            reason = first or "".join(filter(None, last))
            yield f"Dagster's run {run.run_id[:8]}, for {year}, failed. {reason.strip()}"
