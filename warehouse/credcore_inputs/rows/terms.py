"""Checks on policy dates: open-ended cover, unexpired terms, and policy or accident years."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import polars as pl

from credcore.experience import Misreading, RowTally, suggest_settings
from credcore.findings import Finding, plural
from credcore.portfolio import number
from credcore_inputs.formats.headers import fold_name
from credcore_inputs.rows.earning import FAR_OFF, is_long
from credcore_inputs.rows.results import Reading
from credcore_inputs.values.calendar import Calendar
from credcore_inputs.values.period_formats import Period

STARTS = r".*(?:effective|incept|start|commence|beginn).*|eff(?:date|dt)?|(?:valid)?from(?:date)?"
_ENDS = r".*(?:expir|ablauf).*|(?:policy|cover|term)?end(?:date|dt)?|exp(?:date|dt)|to(?:date)?"
_POLICY_YEAR = r"(?:policy|underwriting|uw|treaty|zeichnungs)(?:year|yr|jahr)|py|uy|uwy|yoa"
_ACCIDENT = (
    r"(?:loss|accident|occurrence|incident|schaden)(?:date|dt|year|yr|datum|jahr)|dateof.*|dol|ay"
)


def basis_of(header: str) -> Literal["policy", "accident"] | None:
    """Return "policy" or "accident" if a header suggests that kind of year, and otherwise None."""
    if re.fullmatch(f"{STARTS}|{_POLICY_YEAR}", fold_name(header)):
        return "policy"
    return "accident" if re.fullmatch(_ACCIDENT, fold_name(header)) else None


def different_basis_findings(policies: Reading, claims_header: str) -> Iterator[Finding]:
    """Yield a warning if the exposure is by policy year and the claims by accident year.

    The reverse is reported too. The two agree only if every policy starts on the first day of a
    period.
    """
    header, unused = policies.columns["period"], policies.unused_columns
    ours, theirs = "accident" if policies.has_terms else basis_of(header), basis_of(claims_header)
    if None in (ours, theirs) or ours == theirs or policies.starts_with_periods:
        return
    how = {"policy": "by the start of the policy", "accident": "by the time of the loss"}
    message = (
        f"The exposure is placed {how[ours or '']} ('{header}') but the claims {how[theirs or '']} "
        f"('{claims_header}'), so a period's claims meet another period's exposure."
    )
    start, end = (
        next((name for name in (header, *unused) if re.fullmatch(pattern, fold_name(name))), None)
        for pattern in (STARTS, _ENDS)
    )
    settings = {"start": start, "end": end} if ours == "policy" and start and end else {}
    if ours == "policy" and not settings:
        message += " Name the policies' 'start' and 'end', or give the claims their policy year."
    elif not settings:
        message += " Name the claims' date of loss as their 'period'."
    advice = "To earn the exposure by its days, set"
    yield suggest_settings("warning", "different-bases", message, advice, settings, "experience")


@dataclass
class TermChecks:
    """Collects policies' start and end dates, and reports open-ended, long or unexpired terms."""

    as_of: date | None
    tally: RowTally = field(default_factory=RowTally)
    first_open: str = ""
    last_start: int = 0
    last_end: int = 0
    by_start: list[pl.DataFrame] = field(default_factory=list)

    def add_rows(self, rows: pl.DataFrame, place: str) -> None:
        """Record a batch's open-ended and very long policy terms, and its losses by start date."""
        is_open = pl.col("end") >= FAR_OFF
        if (opened := rows.filter(is_open)).height:
            self.tally.record("open-ended", opened)
            self.first_open = self.first_open or f"first at {place} {opened['line'][0]}"
        self.last_start = max(self.last_start, int(number(rows["start"].max())))
        last_end = rows.select(pl.col("end").filter(~is_open).max()).item()
        self.last_end = max(self.last_end, last_end or 0)
        weight = pl.col("exposure") if "exposure" in rows else (pl.col("end") - pl.col("start") + 1)
        if "ratio" in rows:
            rows = rows.with_columns(loss=pl.col("ratio") * weight)
        if "loss" in rows:
            self.tally.record("long-rows-shared", rows.filter(is_long(), pl.col("loss") != 0))
            known = rows.filter(~is_long(), pl.col("loss").is_not_null())
            sums = known.group_by("start").agg(pl.max("end"), pl.sum("loss"), weight=weight.sum())
            self.by_start.append(sums)

    def merge(self, later: "TermChecks") -> None:
        """Add the policy dates that `later` collected from the next part of the input."""
        self.tally = RowTally.merged([self.tally, later.tally])
        self.first_open = self.first_open or later.first_open
        self.last_start = max(self.last_start, later.last_start)
        self.last_end = max(self.last_end, later.last_end)
        self.by_start += later.by_start

    def findings(self, calendar: Calendar) -> Iterator[Finding]:
        """Yield the findings on open-ended cover, very long terms and unexpired terms."""
        if rows := int(self.tally["open-ended"]):
            seen = f"{plural(rows, 'row')} with a blank or far-off end ({self.first_open})"
            if self.as_of is None:
                latest = max(self.last_end, _period_end(calendar, self.last_start))
                evidence = f"The data has {seen}. Such cover is still in force."
                yield _as_of_finding("critical", "open-ended", evidence, latest)
            message = f"Took the cover of {seen} to be in force, and earned it to {self.as_of}."
            yield self.tally.finding("open-ended", "note", message)
        if rows := int(self.tally["long-rows-shared"]):
            message = (
                f"Spread the losses of {plural(rows, 'row')} of over 18 months across periods "
                "by days. That hides how those losses vary, and makes z too high. Give a row for "
                "each term, or the claims with their dates."
            )
            yield self.tally.finding("long-rows-shared", "warning", message)
        if self.as_of is None and self.by_start:
            yield from self._unexpired_findings(pl.concat(self.by_start), calendar)

    def _unexpired_findings(self, terms: pl.DataFrame, calendar: Calendar) -> Iterator[Misreading]:
        """Yield a warning if the latest terms may not have expired when losses were valued."""
        places = [calendar.place(Period("date", day)) for day in terms["start"]]
        periods = (
            terms.group_by(pl.Series("period", places, pl.Int32))
            .agg(pl.max("start", "end"), pl.sum("loss", "weight"))
            .filter(pl.col("loss") > 0, pl.col("weight") > 0)
            .sort("period")
        )
        if periods.is_empty():
            return
        last, ratios = periods.row(-1, named=True), (periods["loss"] / periods["weight"]).to_list()
        closes = _period_end(calendar, last["start"])
        light = len(ratios) > 2 and last["end"] > closes + 1 and ratios[-1] < 0.7 * min(ratios[:-1])
        if light or last["end"] > date.today().toordinal():
            seen = (
                f"The terms of {calendar.label(last['period'])} run to "
                f"{date.fromordinal(last['end'])}, and count as fully earned. If they had not "
                "expired when the losses were valued, premiums are too low."
            )
            yield _as_of_finding("warning", "terms-unexpired", seen, closes)


def _period_end(calendar: Calendar, day: int) -> int:
    """Return the ordinal of the last day of the period that contains `day`."""
    return calendar.first_day((calendar.place(Period("date", day)) or 0) + 1).toordinal() - 1


def _as_of_finding(
    severity: Literal["critical", "warning"], kind: str, seen: str, day: int
) -> Misreading:
    """Return a finding that suggests `day`, or today if earlier, as the cut-off date `as_of`."""
    settings = {"as_of": min(date.fromordinal(day), date.today())}
    advice = "Give the day of the extract, such as"
    return suggest_settings(severity, kind, seen, advice, settings, "experience")
