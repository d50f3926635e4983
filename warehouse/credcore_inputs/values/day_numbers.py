"""Dates written as a number of days, which each program counts from its own day."""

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
"""Excel's from 1960, so that they cannot be taken for years or for quarters written as 20253."""
IMPLAUSIBLE_DAYS = range(10_000, 29_221)
"""Excel's before 1980. SAS's and R's numbers for the present are among them."""


def numbered_day(number: int, day_zero: DayZero) -> date:
    return date.fromordinal(_DAY_ZEROS[day_zero].toordinal() + number)


def refuse_implausible_days(column: str, dates: Iterable[str]) -> None:
    """`dates` were read as Excel's. The middle one is judged: a few odd ones prove nothing."""
    numbers = sorted(int(found[1]) for text in dates if (found := DAY_NUMBER.fullmatch(text)))
    if numbers and (number := numbers[(len(numbers) - 1) // 2]) in IMPLAUSIBLE_DAYS:
        raise InputError(
            f"{column}: '{number}' is {spelt(numbered_day(number, 'excel'))} as Excel counts days, "
            f"and {spelt(numbered_day(number, 'sas'))} as SAS does. Set {DAY_ZERO_HINT}."
        )


def spelt(day: date) -> str:
    return f"{day.day} {day:%B %Y}"
