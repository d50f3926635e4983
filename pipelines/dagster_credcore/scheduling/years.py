"""Pricing years: the partitions, and which of them a moment in time belongs to."""

from contextlib import suppress
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import dagster as dg
from dagster._utils.schedules import (
    cron_string_iterator,
    is_valid_cron_string,
    reverse_cron_string_iterator,
)

from credcore.errors import InputError
from credcore_warehouse.settings import Schedule


def pricing_years(schedule: Schedule) -> dg.TimeWindowPartitionsDefinition:
    # Dagster lists a window once it has ended, so this year is already one ahead.
    return dg.TimeWindowPartitionsDefinition(
        start=str(schedule.first_year),
        fmt="%Y",
        cron_schedule="0 0 1 1 *",
        timezone=schedule.timezone,
        end_offset=1 + schedule.years_ahead,
    )


def year_priced_at(schedule: Schedule, moment: datetime) -> int:
    return moment.astimezone(ZoneInfo(schedule.timezone)).year + schedule.years_ahead


def open_year(schedule: Schedule, now: datetime, published: list[int]) -> int:
    """The year that the schedule last priced, or a later one that someone has priced early.

    By the calendar alone, a file that arrives in January would price a year whose last period
    has hardly begun.
    """
    latest = year_priced_at(schedule, now)
    if schedule.cron is None:
        return latest
    tick = next(reverse_cron_string_iterator(now.timestamp(), schedule.cron, schedule.timezone))
    return max([year_priced_at(schedule, tick), *(year for year in published if year <= latest)])


def next_tick(cron: str, timezone: str) -> datetime:
    if is_valid_cron_string(cron):
        with suppress(ValueError):  # 31 November is well formed
            return next(cron_string_iterator(datetime.now(UTC).timestamp(), cron, timezone))
    raise InputError(
        f"schedule.cron: '{cron}' names no time. Give the minute, hour, day, month and weekday, "
        "such as '0 6 1 11 *' for 06:00 on 1 November."
    )
