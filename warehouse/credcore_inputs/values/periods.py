"""The parsing of a column of periods or dates, and the detection of its format."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import polars as pl

from credcore.errors import InputError
from credcore_inputs import limits
from credcore_inputs.values import day_numbers, period_formats
from credcore_inputs.values.calendar import Calendar, Length
from credcore_inputs.values.day_numbers import DAY_NUMBER, DAY_ZERO_HINT, DayZero, format_date
from credcore_inputs.values.period_formats import ANY_FORM, NO_END, Kind, Period, period_meanings
from credcore_inputs.values.short_years import SHORT_FORMS, short_form, short_year

_ORDERS = ("dmy", "mdy", "ymd")
_DASHED = ("months", "split years")
_POINTED = ("quarters", "half-years")
_SHIFTED_MIDNIGHT = r"[T ](?:1[3-9]|2[0-3]):[03]0:00(?:\.0+)? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)$"
_NOUNS = {"ordinal": "period number"}


@dataclass
class Timeline:
    """The calendar that all the files of one input share.

    If `calendar` is None, it is decided by the first periods read, the period `length` and the
    financial `year_end`.
    """

    calendar: Calendar | None = None
    length: Length | None = None
    year_end: str | None = None
    days: bool = False
    """Whether the values are dates that are wanted as ordinals, and not as periods."""


class PeriodColumn:
    """Parses one file's period column, or its start and end dates together.

    Three things may be ambiguous: the order of day and month, whether 2011-12 is a month or a split
    year, and whether 2024.1 is a quarter or a half-year. The format that fits most values is used,
    and `resolve` fixes it once the whole file has been read.
    """

    def __init__(
        self, name: str, order: str | None, timeline: Timeline, day_zero: DayZero | None = None
    ) -> None:
        self.name, self._timeline, self._day_zero = name, timeline, day_zero
        self._orders = [order] if order else list(_ORDERS)
        self._dashed = list(_DASHED)
        if timeline.length is not None:
            self._dashed.sort(key=lambda form: (form == "months") == (timeline.length == "year"))
        self._pointed = list(_POINTED[::-1] if timeline.length == "half-year" else _POINTED)
        self._short: str | None = None
        """How the years are shortened, if they are."""
        self._resolved = False
        self._known: dict[str, dict[str, Period]] = {}
        self._fits: Counter[str] = Counter()
        self._given: dict[str, int | None] = {}
        self.shifted_midnight: str | None = None
        """A value such as 23:00 UTC on 31 December, if the column's first values are all alike."""
        self._changed = False
        self._kind: Kind | None = None
        self._forms: tuple[str, ...] = (self._orders[0], self._dashed[0], self._pointed[0])

    def read(self, cells: pl.Series) -> pl.Series:
        """Return each value's period index, or null if it cannot be parsed. `problem` says why."""
        if not self._known:
            top = cells.head(1000).drop_nulls().cast(pl.String)
            shifted = top.filter(top.str.contains(_SHIFTED_MIDNIGHT))
            self.shifted_midnight = shifted[0] if len(shifted) > 0.9 * len(top) else None
        if cells.dtype == pl.Datetime:
            cells = cells.dt.date()
        elif cells.dtype == pl.String:
            cells = _as_small_integers(cells)
        distinct = cells.unique().drop_nulls()
        if len(distinct) > 1000 and cells.dtype == pl.String:
            cells = cells.str.replace(period_formats.TIME_OF_DAY, "")
            cells = cells.str.replace(r"^(?:(\d{5})[.,]\d+|(\d{8})T?\d{6}Z?)$", "$1$2")
            distinct = cells.unique().drop_nulls()
        elif len(distinct) > 1000 and cells.dtype.is_float():
            cells = cells.floor().zip_with(cells > 10_000, cells)
            distinct = cells.unique().drop_nulls()
        self._check_distinct_limit(max(len(distinct), len(self._known)))
        texts = distinct.cast(pl.String).to_list()
        self._detect_format(texts, cells)
        places = [self._place(text, self._forms) for text in texts]
        for text, place in zip(texts, places, strict=True):
            self._changed |= self._given.setdefault(text, place) != place
        # These two lookups and `_as_small_integers` together save about 7% of a run.
        if cells.dtype.is_integer() and places == distinct.to_list():
            return cells.cast(pl.Int32)
        if cells.dtype == pl.String:
            codes = cells.cast(pl.Enum(distinct)).to_physical()
            return pl.Series(places, dtype=pl.Int32).gather(codes)
        return cells.replace_strict(distinct, places, default=None, return_dtype=pl.Int32)

    def _check_distinct_limit(self, values: int) -> None:
        if values > limits.MAX_DISTINCT_PERIODS:
            raise InputError(
                f"{self.name} has over {limits.MAX_DISTINCT_PERIODS:,} different values, so it "
                "does not hold periods or dates."
            )

    def decisions(self, name: str) -> dict[str, object]:
        """Return the formats chosen so far, so that parts read in parallel can be compared."""
        calendar = self._timeline.calendar
        return {
            f"kind of {name}": self._kind,
            f"calendar of {name}": calendar and astuple(calendar),
        }

    def merge(self, later: "PeriodColumn") -> None:
        """Add the values that the parser `later` saw in the next part of the file.

        If `later` read any of them in a different format, `resolve` will detect it.
        """
        if not self._known:
            self.shifted_midnight = later.shifted_midnight
        self._check_distinct_limit(len(self._known))
        if later._known:
            self._add_meanings({t: m for t, m in later._known.items() if t not in self._known})
        self._changed |= later._changed
        for text, place in later._given.items():
            self._changed |= self._given.setdefault(text, place) != place
        self._kind, self._timeline.calendar = later._kind, later._timeline.calendar

    def _add_meanings(self, new: dict[str, dict[str, Period]]) -> None:
        """Record the periods that new values could mean, and update the best-fitting formats."""
        self._known |= new
        self._fits.update(form for meant in new.values() for form in meant)
        self._forms = tuple(self._best(forms)[0] for forms in self._choices())
        if not self._resolved:
            self._short = self._short_form([self])

    def _detect_format(self, texts: list[str], cells: pl.Series) -> None:
        """Update the formats from a batch, and choose the kind of period and the calendar."""
        new = (text for text in texts if text not in self._known)
        self._add_meanings({text: period_meanings(text, self._day_zero) for text in new})
        if self._kind is None:
            top = cells.drop_nulls().head(10_000).cast(pl.String).value_counts()
            kinds: Counter[Kind] = Counter()
            for text, count in sorted([*top.iter_rows(), *((text, 0) for text in texts)]):
                if period := self._meaning(text, self._forms):
                    kinds[period.kind] += count
            self._kind = kinds.most_common(1)[0][0] if kinds else None
        timeline = self._timeline
        if timeline.calendar is None and self._kind is not None:
            yearly = timeline.year_end is not None or timeline.days
            natural: Length = "year" if yearly or self._kind == "date" else self._kind
            split = self._forms[1] == "split years" and self._fits["split years"] > 0
            split |= self._short == "joined years"
            fiscal = split or any(re.search("(?i)fy", text) for text in texts if self._known[text])
            timeline.calendar = Calendar(timeline.length or natural, timeline.year_end, fiscal)

    def _choices(self) -> tuple[list[str], ...]:
        return self._orders, self._dashed, self._pointed

    @staticmethod
    def _short_form(columns: Sequence["PeriodColumn"]) -> str | None:
        """Return how the columns abbreviate years, such as 98 or 2122 (2021/22), or else None."""
        known = {text: meant for column in columns for text, meant in column._known.items()}
        yearly = any(column._timeline.length == "year" for column in columns)
        return short_form(list(known.values()), yearly=yearly)

    def _best(self, forms: list[str]) -> list[str]:
        """Return the date or period formats, among `forms`, that fit the most values."""
        most = max(self._fits[form] for form in forms)
        best = [form for form in forms if self._fits[form] == most]
        # 25/11/21 could be year first, but that is rare. It stays a candidate only where the last
        # number spreads like days of the month do.
        is_tied = most > 0 and len(best) > 1 and "ymd" in best
        if is_tied and self._years_spanned(best[0]) <= max(12, self._years_spanned("ymd")):
            best.remove("ymd")
        return best

    def _years_spanned(self, order: str) -> int:
        days = [meant[order].number for meant in self._known.values() if order in meant]
        return (max(days) - min(days)) // 365

    def _readings(self, text: str) -> dict[str, Period]:
        return self._known[text] if text in self._known else period_meanings(text, self._day_zero)

    def _meaning(self, text: str, forms: tuple[str, ...]) -> Period | None:
        """Return the period that `text` means under these formats, or None."""
        meant = self._readings(text)
        if self._short:
            return short_year(meant, self._short)
        keys = (ANY_FORM, *forms, NO_END) if self._timeline.days else (ANY_FORM, *forms)
        return next((meant[key] for key in keys if key in meant), None)

    def _place(self, text: str, forms: tuple[str, ...]) -> int | None:
        """Return the period index or date ordinal of `text` under these formats, or None."""
        period, calendar = self._meaning(text, forms), self._timeline.calendar
        if period is None or calendar is None:
            return None
        if self._timeline.days:
            return period.number if period.kind == "date" else None
        # Among years, 20213 is a typing error and not a quarter.
        if period.kind != self._kind and re.fullmatch(r"\s*\d{5,6}(\.0+)?\s*", text):
            return None
        return calendar.place(period)

    @staticmethod
    def agreed_forms(columns: Sequence["PeriodColumn"]) -> set[str]:
        """Return the date formats, such as day first, that a file proves and none contradicts."""
        agreed = {short} if (short := PeriodColumn._short_form(columns)) else set()
        best = ([column._best(forms) for forms in column._choices()] for column in columns)
        for fitting in zip(*best, strict=True):
            proved = {forms[0] for forms in fitting if len(forms) == 1}
            agreed |= proved if len(proved) == 1 else set()
        return agreed

    def resolve(self, agreed: set[str]) -> bool:
        """Settle the column's date or period format, and return whether to read the file again.

        `InputError` is raised if several formats still fit, and they put some value in different
        periods.
        """
        self._orders, self._dashed, self._pointed = orders, dashed, pointed = [
            [form for form in best if form in agreed] or best
            for best in map(self._best, self._choices())
        ]
        self._forms = orders[0], dashed[0], pointed[0]
        short = next((form for form in SHORT_FORMS if form in agreed), None)
        self._changed |= short != self._short
        self._short, self._resolved = short, True
        if self._changed or any(self._place(t, self._forms) != n for t, n in self._given.items()):
            self._given, self._changed, self._kind = {}, False, None
            return True
        for order in orders[1:]:
            if text := self._first_difference((order, dashed[0], pointed[0])):
                one, other = (self._known[text][form].days()[0] for form in (orders[0], order))
                raise InputError(
                    f"{self.name}: '{text}' could be {format_date(one)} or {format_date(other)}, "
                    f'and no other date tells which. Set date_order = "{orders[0]}" or "{order}".'
                )
        undecided = len(dashed) > 1 and self._timeline.length is None
        if undecided and (text := self._first_difference((orders[0], dashed[1], pointed[0]))):
            raise InputError(
                f"{self.name}: '{text}' could be a month or a year that spans two calendar years. "
                'Set period_length = "month" or "year".'
            )
        undecided = len(pointed) > 1 and self._timeline.length is None
        if undecided and (text := self._first_difference((orders[0], dashed[0], pointed[1]))):
            raise InputError(
                f"{self.name}: '{text}' could be a quarter or a half-year. "
                'Set period_length = "quarter" or "half-year".'
            )
        if self._day_zero is None:
            meanings = ((text, meant.get(ANY_FORM)) for text, meant in self._known.items())
            day_numbers.check_plausible_days(
                self.name, (t for t, m in meanings if m and m.kind == "date")
            )
        return False

    def _first_difference(self, forms: tuple[str, ...]) -> str | None:
        """Return a value whose period would change if the formats `forms` were used, or None."""
        given = self._given.items()
        moved = (text for text, place in given if self._place(text, forms) != place)
        return min(moved, default=None)

    def problem(self, text: str) -> str:
        """Return why `text` could not be parsed, as the end of a sentence."""
        period, calendar = self._meaning(text, self._forms), self._timeline.calendar
        meant = self._readings(text).keys() - {NO_END}
        if period is None and meant:
            choices = zip(self._forms, (_ORDERS, _DASHED, _POINTED), strict=True)
            form = next((form for form, forms in choices if meant & set(forms)), "whole years")
            return f"does not fit the form of the column ({self._short or form})"
        undeclared = self._day_zero is None and DAY_NUMBER.fullmatch(text)
        hint = f". If the column holds day numbers, set {DAY_ZERO_HINT}" if undeclared else ""
        if self._timeline.days:
            return f"is not a date{hint}"
        if period is None or calendar is None:
            return f"is not a year, quarter, month, date or period number{hint}"
        found, wanted = (_NOUNS.get(kind, kind) for kind in (period.kind, calendar.length))
        if calendar.place(period) is not None:
            return "is unlike the other periods of the column"
        if calendar.length == "year" and period.kind != "ordinal":
            if calendar.year_end:
                return f"is a {found} that straddles the year_end, {calendar.year_end}"
            return (
                f"is a {found}, but the periods are financial years. Say when they end, with a "
                'setting such as year_end = "06-30" for the experience'
            )
        hint = ""
        if "ordinal" not in (period.kind, calendar.length):
            hint = f'. To group them, set period_length = "{period.kind}" for the experience'
        return f"is a {found}, but the periods are {wanted}s{hint}"

    def detected(self) -> dict[str, str]:
        """Return a description of the column's format, to be stored with the run."""
        found = {"periods": f"{_NOUNS.get(self._kind or '', self._kind)}s"} if self._kind else {}
        if self._short:
            found["periods"] = self._short
        if self._fits[self._forms[0]]:
            found["date order"] = " or ".join(self._best(self._orders))
        return found


def _as_small_integers(text: pl.Series) -> pl.Series:
    """Return years and period numbers as integers, for a faster lookup, and other text as it is."""
    numbers = text.cast(pl.Int16, strict=False)
    return numbers if numbers.null_count() == text.null_count() else text
