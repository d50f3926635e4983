"""When each schedule started in its present form.

Dagster keeps a schedule's start time when its cron expression changes, and would then launch a run
for a time that has already passed. A tick from before the recorded start is skipped.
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
    """Return whether the portfolio's schedule, as it is now, had started by this tick."""
    since = _read(home).get(_plan(settings))
    return since is not None and since <= tick.timestamp()


def adopt_schedules(instance: dg.DagsterInstance, portfolios: Sequence[RunSettings]) -> None:
    """Record the schedules that Dagster already has as started long ago, if none is recorded.

    The first release of credcore kept no record of starts.
    """
    home = home_of(instance)
    if not (home / _FILE).exists():
        crons = known_crons(instance).items()
        unedited = (s for s in portfolios if (schedule_name(s), s.schedule.cron) in crons)
        _write(home, dict.fromkeys(map(_plan, unedited), 0.0))


def _plan(settings: RunSettings) -> str:
    """Return a text with all that decides when a run starts, and which year it prices."""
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
