"""Guesses at the columns that give a row's contract and its period or dates."""

import calendar
from datetime import UTC, date, datetime, timedelta

import polars as pl

from credcore_inputs.guessing.guesses import Proposal
from credcore_inputs.guessing.names import header_letters
from credcore_inputs.guessing.sample import InputSample, SampleColumn
from credcore_inputs.rows.earning import FAR_OFF
from credcore_inputs.values.day_numbers import IMPLAUSIBLE_DAYS, DayZero, date_from_number


def with_day_zero(sample: InputSample, proposal: Proposal) -> InputSample:
    """Guess the epoch (`day_zero`) of dates given as day counts, if Excel's puts them before 1980.

    The sample is returned with its dates counted from that epoch.
    """
    dated = (c for role in ("date", "start", "end") for c in sample.suggesting(role) if c.is_whole)
    # Use the 90th percentile, since the latest date may be a placeholder for no end.
    latest = (c.numbers.drop_nulls().sort()[c.numbers.count() * 9 // 10] for c in dated)
    numbers = [int(number) for number in latest if int(number) in IMPLAUSIBLE_DAYS]
    if sample.day_zero or not numbers:
        return sample
    zeros: tuple[DayZero, ...] = ("sas", "unix")
    years = {zero: date_from_number(max(numbers), zero).year for zero in zeros}
    proposal.set("day_zero", "sas", f"By SAS's day numbers, the dates reach {years['sas']}.")
    if years["unix"] <= _today().year + 1:
        proposal.offer("day_zero", "unix", f"By R's, they reach {years['unix']}.")
    return sample.with_day_zero("sas")


def guess_period(sample: InputSample, proposal: Proposal, like: str | None = None) -> None:
    """Guess the period column, and any start and end dates.

    When guessing for a claims file, `like` is the header of the experience file's period column. A
    column of the same name is preferred, since it assigns periods in the same way.
    """
    named = [column for column in sample.suggesting("period") if _may_be_period(column)]
    if any(column.period_kinds == {"year"} for column in named):
        # Beside a year, 1 to 12 are its months.
        named = [column for column in named if column.period_kinds != {"ordinal"}]
    named.sort(key=lambda column: header_letters(column.header) != header_letters(like or ""))
    start, end = (
        next((c for c in sample.suggesting(r) if c.has_dates), None) for r in ("start", "end")
    )
    if start and end:
        proposal.set("start", start.header)
        proposal.set("end", end.header)
        named = [c for c in named if header_letters(c.header) not in ("date", "datum")]
    if named:
        proposal.set("period", named[0].header)
        for other in named[1:2]:
            proposal.offer("period", other.header, "Or, if losses belong to this date or period:")
        return
    # Any amount of five digits could be an Excel date.
    dated = [
        c for c in sample if c.period_kinds == {"year"} or (c.period_kinds and not c.is_numeric)
    ]
    dated = [c for c in dated if not (c.suggests("evaluated") or c.suggests("end"))]
    if start or len(dated) == 1:
        proposal.set("period", (start or dated[0]).header)
    for column in dated[:3] if not start and len(dated) > 1 else ():
        proposal.offer("period", column.header, "If losses belong to this date or period:")


def _may_be_period(column: SampleColumn) -> bool:
    return bool(column.period_kinds) or not column.text.count()


def guess_contract(sample: InputSample, proposal: Proposal) -> None:
    """Guess the contract column from the headers, or else from the values."""
    when = proposal.named("period")
    named = sample.suggesting("contract", but=when)
    by_values = (
        c for c in sample if when and c.header not in when and _is_panel(sample, c, when[0])
    )
    if column := next(iter(named), None) or next(by_values, None):
        proposal.set("contract", column.header)


def _is_panel(sample: InputSample, column: SampleColumn, period: str) -> bool:
    """Return whether a column's values recur across periods, but seldom within one period."""
    if column.is_numeric and not (column.is_whole and (column.numbers > 0).all()):
        return False
    rows = sample.height
    return sample.distinct(column.header, period) >= 0.9 * rows >= 1.5 * column.text.n_unique()


def matching_key(claims: InputSample, ids: SampleColumn) -> str | None:
    """Return the header of the claims file's column that holds the contract `ids`, if any."""
    known = ids.text.drop_nulls().unique().implode()
    namesakes = [c for c in claims if header_letters(c.header) == header_letters(ids.header)]
    # Names come first, because any small whole numbers are found among ids that count from 1.
    shares = {
        column.header: column.text.is_in(known).sum() / max(claims.height, 1)
        for column in (*namesakes, *claims.suggesting("contract"), *claims)
    }
    likely = (header for header, share in shares.items() if share >= 0.5)
    return next(likely, namesakes[0].header if namesakes else None)


def choose_terms_or_period(proposal: Proposal, claimed: SampleColumn | None) -> None:
    """Keep either the guessed start and end dates or the guessed period column, but not both.

    The dates are kept if claims are assigned to periods by date of loss, or if no other column
    gives a period. `claimed` is the claims file's period column.
    """
    if "start" not in proposal.settings:
        return
    unnamed = proposal.settings["period"] == proposal.settings["start"]
    if claimed is None:
        by_terms = unnamed
    else:
        by_terms = not claimed.suggests("policy year") and (unnamed or claimed.has_dates)
    proposal.drop(*(["period"] if by_terms else ["start", "end"]))


def guess_as_of(sample: InputSample, proposal: Proposal, valued: SampleColumn | None) -> None:
    """Guess `as_of`, the date up to which exposure is earned.

    It is set if some policies have no end date. It is only suggested if the last policy terms may
    not have expired when the losses were valued.
    """
    if "start" not in proposal.settings:
        return
    starts, ends = (sample[header].times for header in proposal.named("start", "end"))
    today = _today().toordinal()
    known = _last_day(valued) or _latest(pl.concat([starts, ends]), today)
    if known is None:
        return
    last_end = _latest(ends, date.max.toordinal()) or known
    if last_end.toordinal() >= FAR_OFF:
        reason = "Open-ended cover is earned up to this day. Update it for each new extract."
        proposal.set("as_of", known, reason)
    elif last_end > known + timedelta(days=1) or valued is None:
        last_start = _latest(starts, today) or known
        day = known if valued else min(date(last_start.year, 12, 31), _today())
        reason = "If the last terms had not run out when the losses were valued, give that day."
        if day < last_end - timedelta(days=1):
            proposal.offer("as_of", day, reason)


def _last_day(claimed: SampleColumn | None) -> date | None:
    """Return the last day of the latest month or year in a column, or None if it has neither."""
    if claimed and claimed.has_dates and (last := _latest(claimed.times, _today().toordinal())):
        return last.replace(day=calendar.monthrange(last.year, last.month)[1])
    if claimed and claimed.period_kinds == {"year"}:
        return min(date(max(claimed.times.drop_nulls()), 12, 31), _today())
    return None


def _latest(days: pl.Series, limit: int) -> date | None:
    """Return the latest date among the ordinals `days` that are not after `limit`."""
    earlier = days.filter(days <= limit).sort()
    return date.fromordinal(earlier[-1]) if len(earlier) else None


def _today() -> date:
    return datetime.now(UTC).date()
