"""The settings of runs that nobody attends."""

from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from credcore.settings import Settings

if TYPE_CHECKING:
    pass


class Schedule(Settings):
    """When Dagster reprices the portfolio."""

    cron: str | None = None
    """When to run, such as `0 6 1 11 *` for 06:00 on 1 November. Unset, there is no schedule."""
    timezone: str = "UTC"
    """The time zone of `cron`, such as `Europe/Zurich`."""
    years_ahead: Annotated[int, Field(ge=0, le=2)] = 1
    """A scheduled run prices its calendar year plus this: 1 is next year, and 0 this one."""
    first_year: Annotated[int, Field(ge=1900, le=2200)] = 2000
    """The earliest pricing year that can be backfilled."""
    watch_inputs: bool = False
    """Rerun the open year, the one last scheduled, when an input file's contents change."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            if name != "UTC":
                ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"'{name}' is not a time zone such as 'Europe/Zurich'") from None
        return name


class Alerts(Settings):
    """Who is told of a scheduled run that fails, or that awaits review."""
