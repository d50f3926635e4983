"""Which columns say whose a row is, and when."""

import calendar
from datetime import UTC, date, datetime, timedelta

import polars as pl

from credcore_inputs.guessing.guesses import Proposal
from credcore_inputs.guessing.names import letters
from credcore_inputs.guessing.sample import Column, Sample
from credcore_inputs.rows.earning import FAR_OFF
from credcore_inputs.values.day_numbers import IMPLAUSIBLE_DAYS, DayZero, numbered_day


def with_day_zero(sample: Sample, proposal: Proposal) -> Sample:
    """Dates that Excel would put before 1980 count from another day."""
    dated = (c for role in ("date", "start", "end") for c in sample.called(role) if c.is_whole)
    # Use the 90th percentile, since the latest date may be a placeholder for no end.
    latest = (
        column.numbers.drop_nulls().sort()[column.numbers.count() * 9 // 10] for column in dated
    )
    numbers = [int(number) for number in latest if int(number) in IMPLAUSIBLE_DAYS]
    if sample.day_zero or not numbers:
        return sample
    zeros: tuple[DayZero, ...] = ("sas", "unix")
    years = {zero: numbered_day(max(numbers), zero).year for zero in zeros}
    proposal.set("day_zero", "sas", f"By SAS's day numbers, the dates reach {years['sas']}.")
    if years["unix"] <= _today().year + 1:
        proposal.offer("day_zero", "unix", f"By R's, they reach {years['unix']}.")
    return sample.counting_from("sas")


def guess_period(sample: Sample, proposal: Proposal, like: str | None = None) -> None:
    """`like` is the experience's period, whose namesake in the claims is on the same basis."""
    named = [column for column in sample.called("period") if _may_be_period(column)]
    if any(column.period_kinds == {"year"} for column in named):
        # Beside a year, 1 to 12 are its months.
        named = [column for column in named if column.period_kinds != {"ordinal"}]
    named.sort(key=lambda column: letters(column.header) != letters(like or ""))
    start, end = (
        next((c for c in sample.called(r) if c.has_dates), None) for r in ("start", "end")
    )
    if start and end:
        proposal.set("start", start.header)
        proposal.set("end", end.header)
        named = [column for column in named if letters(column.header) not in ("date", "datum")]
    if named:
        proposal.set("period", named[0].header)
        for other in named[1:2]:
            proposal.offer("period", other.header, "Or, if losses belong to this date or period:")
        return
    # Any amount of five digits could be an Excel date.
    dated = [
        column
        for column in sample
        if column.period_kinds == {"year"} or (column.period_kinds and not column.is_numeric)
        if not (column.is_called("evaluated") or column.is_called("end"))
    ]
    if start or len(dated) == 1:
        proposal.set("period", (start or dated[0]).header)
    for column in dated[:3] if not start and len(dated) > 1 else ():
        proposal.offer("period", column.header, "If losses belong to this date or period:")


def _may_be_period(column: Column) -> bool:
    return bool(column.period_kinds) or not column.text.count()


def guess_contract(sample: Sample, proposal: Proposal) -> None:
    when = proposal.named("period")
    named = sample.called("contract", but=when)
    by_values = (
        c for c in sample if when and c.header not in when and _is_panel(sample, c, when[0])
    )
    if column := next(iter(named), None) or next(by_values, None):
        proposal.set("contract", column.header)


def _is_panel(sample: Sample, column: Column, period: str) -> bool:
    """A contract comes back in other periods, and seldom twice in one."""
    if column.is_numeric and not (column.is_whole and (column.numbers > 0).all()):
        return False
    rows = sample.height
    return sample.distinct(column.header, period) >= 0.9 * rows >= 1.5 * column.text.n_unique()


def matching_key(claims: Sample, ids: Column) -> str | None:
    """The column of the claims that holds the experience's ids, whatever it is called."""
    known = ids.text.drop_nulls().unique().implode()
    namesakes = [c for c in claims if letters(c.header) == letters(ids.header)]
    # Names come first, because any small whole numbers are found among ids that count from 1.
    shares = {
        column.header: column.text.is_in(known).sum() / max(claims.height, 1)
        for column in (*namesakes, *claims.called("contract"), *claims)
    }
    likely = (header for header, share in shares.items() if share >= 0.5)
    return next(likely, namesakes[0].header if namesakes else None)


def choose_terms_or_period(proposal: Proposal, claimed: Column | None) -> None:
    """Policies' days serve where the claims go by date, or where nothing else names a period."""
    if "start" not in proposal.settings:
        return
    unnamed = proposal.settings["period"] == proposal.settings["start"]
    if claimed is None:
        by_terms = unnamed
    else:
        by_terms = not claimed.is_called("policy year") and (unnamed or claimed.has_dates)
    proposal.drop(*(["period"] if by_terms else ["start", "end"]))


def guess_as_of(sample: Sample, proposal: Proposal, valued: Column | None) -> None:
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


def _last_day(claimed: Column | None) -> date | None:
    """The end of the last month, or year, that has a claim."""
    if claimed and claimed.has_dates and (last := _latest(claimed.times, _today().toordinal())):
        return last.replace(day=calendar.monthrange(last.year, last.month)[1])
    if claimed and claimed.period_kinds == {"year"}:
        return min(date(max(claimed.times.drop_nulls()), 12, 31), _today())
    return None


def _latest(days: pl.Series, limit: int) -> date | None:
    earlier = days.filter(days <= limit).sort()
    return date.fromordinal(earlier[-1]) if len(earlier) else None


def _today() -> date:
    return datetime.now(UTC).date()
