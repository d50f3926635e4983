"""A record of when each Dagster schedule was created or last edited.

Dagster keeps a schedule's start time when its cron expression changes, and would then launch a run
for a time that has already passed. So credcore skips any scheduled time from before the edit.
"""

import json
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import dagster as dg

from credcore_warehouse.settings import RunSettings
from dagster_credcore.names import schedule_name
from dagster_credcore.private_api import home_of, known_crons

_FILE = "announced.json"


def record_schedule_starts(home: Path, portfolios: Sequence[RunSettings], now: datetime) -> None:
    """Record `now` as the start of each schedule that is new or has been edited."""
    known = _read(home)
    _write(home, {plan: known.get(plan, now.timestamp()) for plan in map(_plan, portfolios)})


def had_started(home: Path, settings: RunSettings, tick: datetime) -> bool:
    """Return whether the portfolio's current schedule was already in place at the time `tick`."""
    since = _read(home).get(_plan(settings))
    return since is not None and since <= tick.timestamp()


def adopt_schedules(instance: dg.DagsterInstance, portfolios: Sequence[RunSettings]) -> None:
    """Create the record of schedules' start times if it is missing, from Dagster's own schedules.

    The first release of credcore kept no such record. Each schedule that Dagster already has is
    recorded as having started long ago.
    """
    home = home_of(instance)
    if not (home / _FILE).exists():
        crons = known_crons(instance).items()
        unedited = (s for s in portfolios if (schedule_name(s), s.schedule.cron) in crons)
        _write(home, dict.fromkeys(map(_plan, unedited), 0.0))


def _plan(settings: RunSettings) -> str:
    """Return, as one string, the settings that decide when a scheduled run starts and its year."""
    schedule = settings.schedule
    return f"{schedule_name(settings)}: {schedule.cron} {schedule.timezone} +{schedule.years_ahead}"


def _read(home: Path) -> dict[str, float]:
    try:
        return dict(json.loads((home / _FILE).read_bytes()))
    except (FileNotFoundError, ValueError):
        return {}


def _write(home: Path, since: dict[str, float]) -> None:
    draft = home / "announced.draft"
    draft.write_text(json.dumps(since, indent=2), encoding="utf-8")
    draft.replace(home / _FILE)
