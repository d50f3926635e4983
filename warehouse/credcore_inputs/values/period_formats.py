"""The parsing of one piece of text into every period or date that it could mean."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from credcore_inputs.values import day_numbers
from credcore_inputs.values.day_numbers import DAY_NUMBER, DayZero

# Not 1900, which is what an empty date becomes in Excel and SQL Server.
YEARS = range(1901, 2200)
ORDINALS = range(1000)
OPEN_END = date(YEARS[-1], 12, 31)
"""The date that replaces placeholders for no end date, such as 9999-12-31."""

Kind = Literal["year", "ordinal", "half-year", "quarter", "month", "date"]
PER_YEAR = {"half-year": 2, "quarter": 4, "month": 12}

ANY_FORM = "any"
"""The key of a meaning that holds whatever the format of the rest of the column."""
NO_END = "no end"
"""The key of the meaning "no end date", which only start and end columns accept."""

TIME_OF_DAY = (
    r"(?i)(?:(?:T|,?\s+|:)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?"
    # Oracle and Db2 put points in a time. The fraction tells it from a date.
    r"|[- ]\d\d\.\d\d\.\d\d[.,]\d{3,})\s*(?:[ap]\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT|BST|[A-Z]{1,2}[SD]T|[CEW]ET)?\s*(?:[+-]\d\d(?::?\d\d)?)?$"
)


@dataclass(frozen=True)
class Period:
    """A period or a date, as its kind (such as year or quarter) and a number.

    `number` is the period's index in a `Calendar` of that kind, or the date's ordinal.
    """

    kind: Kind
    number: int

    def days(self) -> tuple[date, date]:
        """Return the first and last day of a half-year, quarter, month or date."""
        if self.kind == "date":
            return date.fromordinal(self.number), date.fromordinal(self.number)
        months = 12 // PER_YEAR[self.kind]
        first, after = (divmod(number * months, 12) for number in (self.number, self.number + 1))
        return date(first[0], first[1] + 1, 1), date(after[0], after[1] + 1, 1) - timedelta(days=1)


# English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAY = r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b[.,]?\s*"
_YEAR_WORD = r"(?:fy|cy|ay|py|uy|uwy|yoa|(?:accident|calendar|policy|underwriting) year)"
# What keeps Excel from changing a value, and a footnote's mark.
_WRAPPING = r"""^'(?!\d\d$)|^="|"$|\*+$"""
_GAP = r"[-/._, ']*"

Readings = dict[str, Period | None]

_NO_END = Period("date", OPEN_END.toordinal())


def period_meanings(text: str, day_zero: DayZero | None = None) -> dict[str, Period]:
    """Return what `text` could mean as a period, keyed by the format that gives each meaning.

    The formats are "dmy", "mdy" and "ymd" for dates, "months" and "split years" for `2011-12`,
    "quarters" and "half-years" for `2024.1`, and "joined years" for `2122` (2021/22). The key
    `NO_END` marks a placeholder for no end date, and `ANY_FORM` marks a meaning that holds in every
    format. The result is empty if the text is not a period.
    """
    if len(text) > 80:
        return {}
    plain = unicodedata.normalize("NFKD", re.sub("[‐-―−]", "-", text))
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    plain = re.sub(_WRAPPING, "", " ".join(plain.casefold().split()))
    plain = re.sub(TIME_OF_DAY, "", plain)
    plain = re.sub(_WEEKDAY, "", plain)
    if day_zero and (number := DAY_NUMBER.fullmatch(plain)):
        return _day_number(int(number[1]), day_zero)
    for pattern, read in _SPELLINGS:
        if match := pattern.fullmatch(plain):
            return _valid_meanings(read(*match.groups()))
    return {}


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (2000 if year < 69 else 1900)


def _month_number(word: str) -> int:
    """Return a month's number from its digits, name or abbreviation, or 0 if it is unclear."""
    if word.isdigit():
        return int(word)
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else 0


def _year_part(kind: Kind, year: str, part: int = 1) -> Period | None:
    """Return a year, or its numbered half, quarter or month, or None if out of range."""
    per_year = PER_YEAR.get(kind, 1)
    if _full_year(year) in YEARS and 1 <= part <= per_year:
        return Period(kind, _full_year(year) * per_year + part - 1)
    return None


def _day(year: str, month: str, day: str) -> Period | None:
    try:
        meant = date(_full_year(year), _month_number(month), int(day))
    except ValueError:
        return None
    return _date_period(meant)


def _date_period(day: date) -> Period | None:
    """Return a date as a `Period`, or None if it is out of range.

    A date that stands for "no end date" gives a special marker instead.
    """
    if day.year in YEARS:
        return Period("date", day.toordinal())
    # 3024-06-30 is a typing error, not a placeholder.
    conventional = day.year == date.max.year or (day.month, day.day) in ((12, 31), (1, 1))
    return _NO_END if day > OPEN_END and conventional else None


def _day_number(number: int, day_zero: DayZero) -> dict[str, Period]:
    try:
        return _valid_meanings(
            {ANY_FORM: _date_period(day_numbers.date_from_number(number, day_zero))}
        )
    except ValueError:
        return {}


def _valid_meanings(found: Readings) -> dict[str, Period]:
    """Return the possible meanings of a text as a period, without those that are None.

    A meaning that stands for "no end date" is moved to the key `NO_END`.
    """
    return {NO_END if meant is _NO_END else form: meant for form, meant in found.items() if meant}


def _excel_serial(digits: str) -> Readings:
    """Return the date that `digits` would mean as an Excel serial number."""
    if int(digits) not in day_numbers.UNDECLARED_DAYS and len(digits) == 5:
        return {}
    return dict(_day_number(int(digits), "excel"))


def _joined_years(digits: str) -> Readings:
    """Return the year that `digits` would mean as two years run together, like 2122 for 2021/22."""
    first, second = divmod(int(digits), 100)
    joined = first < 100 and second == (first + 1) % 100
    return {"joined years": _year_part("year", f"{second:02}")} if joined else {}


def _named_year(digits: str) -> Readings:
    """Return the year meant by digits that were marked as a year, as in FY25 or '25."""
    joined = _joined_years(digits) if len(digits) == 4 else {}
    return {ANY_FORM: joined.get("joined years") or _year_part("year", digits)}


def _whole_number(digits: str) -> Readings:
    """Return the meanings of bare digits: a period number, year, quarter, month or date."""
    if int(digits) in ORDINALS:
        return {ANY_FORM: Period("ordinal", int(digits))} | _joined_years(digits)
    year, rest = digits[:4], digits[4:]
    match len(digits):
        case 4:
            plain = None if year == "2122" else _year_part("year", year)
            return {ANY_FORM: plain} | _joined_years(year)
        case 5:
            return _excel_serial(digits) or {ANY_FORM: _year_part("quarter", year, int(rest))}
        case 6:
            return _month_or_split_year(year, rest)
        case 7:
            return _excel_serial(digits)
        case 8 if day := _day(year, rest[:2], rest[2:]):
            return {ANY_FORM: day}
        case 8:
            return _year_last(digits[:2], digits[2:4], rest) | _split_year(year, rest)
    return {}


def _scientific(first: str, rest: str, exponent: str) -> Readings:
    """Return the periods that a number in scientific notation could mean, unless it was rounded."""
    # With fewer digits than the exponent, the number has been rounded.
    places = int(exponent)
    exact = len(rest) >= places and not rest[places:].strip("0")
    return _whole_number(first + rest[:places]) if exact else {}


def _year_last(first: str, second: str, year: str) -> Readings:
    """Return the meanings of a date such as 01/02/2025 under each order of its parts."""
    found = {"dmy": _day(year, second, first), "mdy": _day(year, first, second)}
    if len(year) == len(first) == 2:
        found["ymd"] = _day(first, second, year)
    return found


def _split_year(year: str, after: str) -> Readings:
    """Return the period meant by a split year such as 2024/25, which counts as the later year."""
    following = str(int(year) + 1)
    is_next = after in (following, following[2:])
    return {"split years": _year_part("year", following)} if is_next else {}


def _month_or_split_year(year: str, after: str) -> Readings:
    return {"months": _year_part("month", year, int(after))} | _split_year(year, after)


def _quarter(year: str, quarter: str) -> Readings:
    return {ANY_FORM: _year_part("quarter", year, int(quarter))}


def _half(year: str, half: str) -> Readings:
    return {ANY_FORM: _year_part("half-year", year, int(half))}


def _quarter_or_half(year: str, part: str) -> Readings:
    return {f"{kind}s": _year_part(kind, year, int(part)) for kind in ("quarter", "half-year")}


def _month(year: str, month: str) -> Readings:
    return {ANY_FORM: _year_part("month", year, _month_number(month))}


_YEAR = r"(\d{4}|\d\d)"
_NAME = r"([a-z]{3,10})"
_DAY = r"(\d\d?)(?:st|nd|rd|th|er)?"
_HALF = r"(?:h|hy|hj|half|s|sem|semest(?:er|re))"
_OF = rf"(?: de | of |{_GAP})"

_PATTERNS: list[tuple[str, Callable[..., Readings]]] = [
    (r"([12])[,.' ](\d{3})(?:[.,]00?)?", lambda a, b: {ANY_FORM: _year_part("year", a + b)}),
    (r"(\d{1,8})(?:[.,]0+)?", _whole_number),
    (r"((?:19|20)\d{6})t?(?:[01]\d|2[0-3])[0-5]\d[0-5]\dz?", _whole_number),
    (r"(\d{5})[.,]\d+", _excel_serial),
    (r"(\d)[.,](\d{3,})e\+0*(\d)", _scientific),
    (rf"{_YEAR_WORD}{_GAP}{_YEAR}", _named_year),
    (r"['’](\d\d)", _named_year),
    (rf"(\d{{4}}) ?(?:{_YEAR_WORD}|年度?)", _whole_number),
    (rf"(?:{_YEAR_WORD} ?)?(\d\d)[-/](\d\d)", lambda a, b: _split_year(str(_full_year(a)), b)),
    (rf"(?:year|yr|y|period|p|t|x){_GAP}(\d{{1,4}})", _whole_number),
    (rf"{_YEAR_WORD} ?(\d{{4}}) ?[-/] ?{_YEAR}", _split_year),
    (r"(\d{4}) ?[-/] ?(\d{4}|\d\d?)", _month_or_split_year),
    (rf"{_YEAR}{_GAP}(?:q|qtr|quarter|t) ?0?(\d)", _quarter),
    (rf"(?:q|qtr|quarter|t) ?(\d){_GAP}{_YEAR}", lambda part, year: _quarter(year, part)),
    (rf"(\d) ?[qt]{_GAP}{_YEAR}", lambda part, year: _quarter(year, part)),
    (rf"{_YEAR}{_GAP}{_HALF} ?0?(\d)", _half),
    (rf"{_HALF} ?(\d){_GAP}{_YEAR}", lambda part, year: _half(year, part)),
    (rf"(\d)\.? ?{_HALF}{_GAP}{_YEAR}", lambda part, year: _half(year, part)),
    (r"(\d{4})[.,]([1-4])", _quarter_or_half),
    (r"infinity", lambda: {NO_END: _NO_END}),
    (r"(\d{4})(?:[-_ ]?m|[._ ](?=\d\d))(\d\d?)", _month),
    (r"(\d\d?)[-/. ](\d{4})", lambda month, year: _month(year, month)),
    (rf"{_NAME}{_OF}{_YEAR}", lambda month, year: _month(year, month)),
    (rf"(\d{{4}}){_GAP}{_NAME}\.?", _month),
    (r"(\d{4})[-/. 年]+(\d\d?)[-/. 月]+(\d\d?)[.日]?", lambda *ymd: {ANY_FORM: _day(*ymd)}),
    (rf"(\d\d?)[-/. ]+(\d\d?)[-/. ]+{_YEAR}\.?", _year_last),
    (rf"(\d{{4}}){_GAP}{_NAME}{_GAP}{_DAY}", lambda *ymd: {ANY_FORM: _day(*ymd)}),
    (rf"{_DAY}{_OF}{_NAME}{_OF}{_YEAR}", lambda d, m, y: {ANY_FORM: _day(y, m, d)}),
    (
        rf"{_NAME} {_DAY} [\d:]{{8}}(?: [a-z]{{3,4}})? (\d{{4}})",
        lambda m, d, y: {ANY_FORM: _day(y, m, d)},
    ),
    (rf"{_NAME}{_GAP}{_DAY}[-/., ]+{_YEAR}", lambda m, d, y: {ANY_FORM: _day(y, m, d)}),
]
_SPELLINGS = [(re.compile(pattern, re.ASCII), read) for pattern, read in _PATTERNS]
