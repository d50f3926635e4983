"""Since when each schedule has been what it is now.

Dagster keeps a schedule's start time when its cron changes, and would make up a time that has
passed under the new one. Such a run was never announced, so it is skipped.
"""

import json
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import dagster as dg

from credcore_warehouse.settings import RunSettings
from dagster_credcore.names import schedule_name

_FILE = "announced.json"


def record_announcement(home: Path, portfolios: Sequence[RunSettings], now: datetime) -> None:
    known = _read(home)
    _write(home, {plan: known.get(plan, now.timestamp()) for plan in map(_plan, portfolios)})


def was_announced(home: Path, settings: RunSettings, tick: datetime) -> bool:
    since = _read(home).get(_plan(settings))
    return since is not None and since <= tick.timestamp()


def adopt_schedules(instance: dg.DagsterInstance, portfolios: Sequence[RunSettings]) -> None:
    """An earlier credcore kept no such file. A cron that Dagster already has is not an edit."""
    home = Path(instance.root_directory)
    if not (home / _FILE).exists():
        crons = {
            (state.instigator_name, getattr(state.instigator_data, "cron_schedule", None))
            for state in instance.all_instigator_state()
        }
        unedited = (s for s in portfolios if (schedule_name(s), s.schedule.cron) in crons)
        _write(home, dict.fromkeys(map(_plan, unedited), 0.0))


def _plan(settings: RunSettings) -> str:
    """All that decides when a run starts, and which year it prices."""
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
