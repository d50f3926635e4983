"""Dates written as a number of days since an epoch, which differs between programs."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Literal

from credcore.errors import InputError

DayZero = Literal["excel", "excel-1904", "sas", "unix"]
_DAY_ZEROS = {
    "excel": date(1899, 12, 30),
    "excel-1904": date(1904, 1, 1),
    "sas": date(1960, 1, 1),
    "unix": date(1970, 1, 1),
}

DAY_NUMBER = re.compile(r"\s*(\d{5}|\d{7})(?:[.,]\d+)?\s*", re.ASCII)
DAY_ZERO_HINT = 'day_zero = "sas" for day numbers from SAS or Stata, "unix" for R\'s, or "excel"'

UNDECLARED_DAYS = range(22_000, 73_051)
"""The numbers read as Excel dates when `day_zero` is not set.

They start in 1960, so that they cannot be confused with years or with quarters such as 20253.
"""
IMPLAUSIBLE_DAYS = range(10_000, 29_221)
"""Excel's day numbers before 1980. Recent dates from SAS and R fall in this range."""


def date_from_number(number: int, day_zero: DayZero) -> date:
    """Return the date that is `number` days after the epoch of a program such as Excel or SAS."""
    return date.fromordinal(_DAY_ZEROS[day_zero].toordinal() + number)


def check_plausible_days(column: str, dates: Iterable[str]) -> None:
    """Raise `InputError` if dates read as Excel serial numbers seem to use another epoch.

    The median date is tested, because a few odd dates prove nothing.
    """
    numbers = sorted(int(found[1]) for text in dates if (found := DAY_NUMBER.fullmatch(text)))
    if numbers and (number := numbers[(len(numbers) - 1) // 2]) in IMPLAUSIBLE_DAYS:
        excel, sas = (format_date(date_from_number(number, zero)) for zero in ("excel", "sas"))
        raise InputError(
            f"{column}: '{number}' is {excel} as Excel counts days, and {sas} as SAS does. Set "
            f"{DAY_ZERO_HINT}."
        )


def format_date(day: date) -> str:
    """Return a date in words, such as "1 July 2025"."""
    return f"{day.day} {day:%B %Y}"
