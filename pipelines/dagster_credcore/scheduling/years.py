"""The pricing years as Dagster partitions, and which year a run started at a given time prices."""

import re
from contextlib import suppress
from datetime import datetime
from zoneinfo import ZoneInfo

import dagster as dg
from croniter import croniter

from credcore.errors import InputError
from credcore_warehouse.settings import Schedule


def pricing_years(schedule: Schedule) -> dg.TimeWindowPartitionsDefinition:
    """Return the yearly partitions, from `first_year` to the latest year that can be priced."""
    # Dagster lists a window once it has ended, so this year is already one ahead.
    return dg.TimeWindowPartitionsDefinition(
        start=str(schedule.first_year),
        fmt="%Y",
        cron_schedule="0 0 1 1 *",
        timezone=schedule.timezone,
        end_offset=1 + schedule.years_ahead,
    )


def year_priced_at(schedule: Schedule, moment: datetime) -> int:
    """Return the pricing year of a run that is scheduled for this moment."""
    return moment.astimezone(ZoneInfo(schedule.timezone)).year + schedule.years_ahead


def open_year(schedule: Schedule, now: datetime, published: list[int]) -> int:
    """Return the pricing year to rerun when the input files change.

    That is the year that the schedule last priced, or a later one that someone has priced early.
    Today's date alone is not used, because a file that arrived in January would then start pricing
    next year, when this year's experience has hardly begun.
    """
    latest = year_priced_at(schedule, now)
    if schedule.cron is None:
        return latest
    tick = _tick(schedule.cron, schedule.timezone, now, backwards=True)
    return max([year_priced_at(schedule, tick), *(year for year in published if year <= latest)])


def next_tick(cron: str, timezone: str, after: datetime) -> datetime:
    """Return a cron expression's next time, or raise `InputError` if it names none."""
    # croniter also takes seconds and years, and random times, which Dagster cannot keep to.
    if len(cron.split()) <= 5 and not re.search(r"\b[hr]\b", cron, re.IGNORECASE):
        with suppress(ValueError):  # malformed, or such as 31 November
            return _tick(cron, timezone, after)
    raise InputError(
        f"schedule.cron: '{cron}' names no time. Give the minute, hour, day, month and weekday, "
        "such as '0 6 1 11 *' for 06:00 on 1 November."
    )


def _tick(cron: str, timezone: str, start: datetime, *, backwards: bool = False) -> datetime:
    """Return the cron expression's next time after `start`, or its last time before."""
    zone = ZoneInfo(timezone)
    # By the wall clock: given a zone, some croniters are an hour out across summer time.
    ticks = croniter(cron, start.astimezone(zone).replace(tzinfo=None))
    tick: datetime = ticks.get_prev(datetime) if backwards else ticks.get_next(datetime)
    return tick.replace(tzinfo=zone)
