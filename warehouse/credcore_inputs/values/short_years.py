"""The detection of abbreviated years, such as 98, 99, 00, or 2122 for 2021/22.

They can be recognised only by looking at a whole column.
"""

from collections.abc import Mapping, Sequence

from credcore_inputs.values.period_formats import ANY_FORM, Period

SHORT_FORMS = _JOINED, _TWO_DIGITS = ("joined years", "two-digit years")
_FIRST_OF_LAST_CENTURY = 50

Readings = Mapping[str, Period]


def short_form(column: Sequence[Readings], *, yearly: bool) -> str | None:
    """Return how a column abbreviates its years, such as 98 or 2122 (2021/22), or else None.

    `column` has the periods that each distinct value could mean. `yearly` is true if the column is
    known to hold years.
    """
    values = [meant for meant in column if meant]
    joined = [meant for meant in values if _JOINED in meant]
    # 2021 alone is a year.
    proved = len({meant[_JOINED] for meant in joined}) > 1 or any(len(m) == 1 for m in joined)
    if proved and 2 * len(joined) > len(values):
        return _JOINED
    numbers = [_two_digits(meant) for meant in values]
    if not numbers or None in numbers:
        return None
    return _TWO_DIGITS if yearly or _turns_a_century({n or 0 for n in numbers}) else None


def short_year(meant: Readings, form: str) -> Period | None:
    """Return the year a value means if its column abbreviates years as `form` says, or None."""
    if form == _JOINED:
        return meant.get(_JOINED)
    if (number := _two_digits(meant)) is None:
        return None
    return Period("year", number + (1900 if number >= _FIRST_OF_LAST_CENTURY else 2000))


def _two_digits(meant: Readings) -> int | None:
    """Return a value as a number under 100, or None if it is not one."""
    period = meant.get(ANY_FORM)
    return period.number if period and period.kind == "ordinal" and period.number < 100 else None


def _turns_a_century(numbers: set[int]) -> bool:
    """Return whether numbers look like two-digit years either side of 2000, such as 98, 99, 0, 1.

    Such years have a gap between the low and the high values, which periods numbered 1, 2, 3 do
    not. A lone 99 beside 1, 2, 3 is taken as a code for unknown.
    """
    late = {number for number in numbers if number >= _FIRST_OF_LAST_CENTURY}
    early = numbers - late
    if not late or not early or min(late) - max(early) < 20:
        return False
    return min(early) + 100 - max(late) <= (3 if len(late) > 1 else 1)
