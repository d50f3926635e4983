"""Every call to a part of Dagster that it does not mark as public. Check these at each upgrade."""

from pathlib import Path

import dagster as dg

RELOAD_MUTATION = (
    'mutation { reloadRepositoryLocation(repositoryLocationName: "credcore") { __typename } }'
)


def open_instance(home: Path) -> dg.DagsterInstance:
    """Return the instance whose dagster.yaml is in this folder."""
    return dg.DagsterInstance.from_config(str(home))


def home_of(instance: dg.DagsterInstance) -> Path:
    return Path(instance.root_directory)


def run_ids(instance: dg.DagsterInstance, which: dg.RunsFilter) -> list[str]:
    """Return the ids of the runs that match, newest first."""
    return list(instance.get_run_ids(which))


def add_tags(instance: dg.DagsterInstance, run: dg.DagsterRun, tags: dict[str, str]) -> None:
    instance.add_run_tags(run.run_id, tags)


def mark_failed(instance: dg.DagsterInstance, run: dg.DagsterRun, message: str) -> None:
    instance.report_run_failed(run, message)


def stopped_schedules(instance: dg.DagsterInstance) -> set[str]:
    """Return the names of the schedules and sensors that are turned off."""
    return {s.instigator_name for s in instance.all_instigator_state() if not s.is_running}


def known_crons(instance: dg.DagsterInstance) -> dict[str, str | None]:
    """Return the cron expression that Dagster has on record for each schedule, by its name."""
    return {
        state.instigator_name: getattr(state.instigator_data, "cron_schedule", None)
        for state in instance.all_instigator_state()
    }


def logged_messages(instance: dg.DagsterInstance, run: dg.DagsterRun) -> list[str]:
    return [entry.user_message for entry in instance.all_logs(run.run_id)]


def materializations(
    instance: dg.DagsterInstance, run: dg.DagsterRun
) -> list[dg.AssetMaterialization]:
    events = _events(instance, run)
    return [event.materialization for event in events if event.is_step_materialization]


def cause_of_failure(instance: dg.DagsterInstance, run: dg.DagsterRun) -> str:
    """Return why a run failed: the root cause of its first error, or else Dagster's own words."""
    events = _events(instance, run)
    for event in events:
        if error := getattr(event.event_specific_data, "error", None):
            while error.cause:
                error = error.cause
            kind, _, message = error.message.strip().partition(": ")
            is_ours = kind.startswith("credcore") or kind.endswith(".Failure")
            return str(message) if is_ours else f"{kind.rpartition('.')[2]}: {message}"
    # Dagster reports a killed process just before the failure, whose own message says nothing.
    notices = [event.message or "" for event in events if event.is_engine_event]
    killed = [message for message in notices if message.startswith("Run execution process")]
    return " ".join(killed or [event.message or "" for event in events if event.is_run_failure])


def are_siblings(one: dg.ComponentLoadContext, other: dg.ComponentLoadContext) -> bool:
    """Return whether these are two different components of the same project."""
    return one.component_tree is other.component_tree and one.component_loc != other.component_loc


def _events(instance: dg.DagsterInstance, run: dg.DagsterRun) -> list[dg.DagsterEvent]:
    return [entry.dagster_event for entry in instance.all_logs(run.run_id) if entry.dagster_event]
