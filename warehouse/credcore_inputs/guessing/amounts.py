"""Guesses at the columns that hold the losses, the claim counts and the exposure."""

import math
import re

import polars as pl

from credcore_inputs.formats.headers import headers_by_period
from credcore_inputs.guessing.guesses import Proposal
from credcore_inputs.guessing.names import headers_suggesting
from credcore_inputs.guessing.sample import InputSample, SampleColumn

_KEY_ROLES = ("contract", "period", "start", "end")
_CURRENCY = re.compile(r"(?<![A-Za-z])(USD|EUR|GBP|CHF|CAD|AUD|JPY)(?![A-Za-z])")


def _numeric_columns(sample: InputSample, proposal: Proposal, meaning: str) -> list[SampleColumn]:
    """Return the unassigned numeric or empty columns whose headers suggest `meaning`.

    A meaning is a kind of content, such as "exposure". A column is unassigned if no guess in
    `proposal` uses it yet.
    """
    taken = proposal.named(*_KEY_ROLES, "claim_count", "loss")
    return [c for c in sample.suggesting(meaning, taken) if c.is_numeric or not c.text.count()]


def guess_loss(sample: InputSample, proposal: Proposal) -> None:
    """Guess which columns hold the claim count and the loss.

    For the loss, an incurred amount is preferred, and then paid plus outstanding.
    """
    if counts := [c for c in _numeric_columns(sample, proposal, "claim_count") if c.is_whole]:
        proposal.set("claim_count", counts[0].header)
    incurred, plain, paid, reserves = (
        _numeric_columns(sample, proposal, meaning)
        for meaning in ("incurred", "loss", "paid", "outstanding")
    )
    recoveries = _numeric_columns(sample, proposal, "recovery")
    incurred, paid, reserves = (
        [column for column in kind if column not in recoveries]
        for kind in (incurred, paid, reserves)
    )
    siblings = [incurred, paid + reserves]
    money = [*incurred, *plain, *paid]
    for column in [column for column in plain if _counts_claims(column, money)]:
        plain.remove(column)
        if "claim_count" not in proposal.settings:
            reason = "These are small whole numbers, so they look like counts."
            proposal.set("claim_count", column.header, reason)
    # A number that is different on every row, beside an amount, is the claim's id.
    plain = [c for c in plain if not (c.suggests("id") and len(money) > 1 and _is_serial(c))]
    paid, reserves = _columns_of_whole(paid), _columns_of_whole(reserves)
    choices = [_columns_of_whole(incurred), paid and reserves and paid + reserves, plain[:1], paid]
    if plain and reserves and not paid:
        # An incurred loss is never less than its reserve.
        is_paid = (reserves[0].numbers > plain[0].numbers).any()
        choices.insert(2 if is_paid else 3, plain[:1] + reserves)
    choices += [[column] for column in incurred if column not in choices[0]]
    if not (choices := [choice for choice in choices if choice]):
        return
    best, *others = choices
    reason = "Paid and outstanding, summed." if reserves and reserves[0] in best else ""
    if best == paid:
        reason = "Paid losses leave out the reserves: see `development`."
    if _total(recoveries) > 0:
        reason += (
            f" '{recoveries[0].header}' ({_relative_size(recoveries, best)}) is not taken off: to "
            "net it, export it as negative amounts and add it here."
        )
    proposal.set("loss", _headers(best), reason.strip())
    others = [other for other in others if other != paid and not _same_total(other, best)]
    for other in others[:2]:
        reason = f"Or, if this is the loss ({_relative_size(other, best)}):"
        proposal.offer("loss", _headers(other), reason)
    _offer_other_parts(proposal, best, siblings, recoveries)


def _offer_other_parts(
    proposal: Proposal,
    best: list[SampleColumn],
    siblings: list[list[SampleColumn]],
    recoveries: list[SampleColumn],
) -> None:
    """Suggest other definitions of the loss, which add more columns to the `best` guess.

    One adds similarly named columns that may be further parts of the loss. Another adds recoveries.
    """
    for kind in (kind for kind in siblings if best[0] in kind):
        rest = [c for c in kind if c not in best and c.total and not _is_a_total(c)]
        if rest and not _is_a_total(best[0]) and not _same_total(rest, best):
            size = _relative_size(best + rest, best)
            reason = f"Or, if these are all parts of the loss ({size}):"
            proposal.offer("loss", _headers(best + rest), reason)
            best = best + rest
    if _total(recoveries) < 0:
        proposal.offer("loss", _headers(best + recoveries), "Or, net of recoveries:")


def _is_a_total(column: SampleColumn) -> bool:
    """Return whether a header names a whole amount, such as `Total Paid`, `Net Paid` or `Paid`.

    `Paid Loss` and `Paid Auto` may be only parts.
    """
    return column.suggests("total") or column.suggests("whole")


def _headers(columns: list[SampleColumn]) -> str | list[str]:
    """Return the columns' headers as a setting's value: one name, or a list of names."""
    return columns[0].header if len(columns) == 1 else [column.header for column in columns]


def _total(columns: list[SampleColumn]) -> float:
    return sum(column.total for column in columns)


def _relative_size(other: list[SampleColumn], best: list[SampleColumn]) -> str:
    """Return the total of `other` relative to that of `best`, in words such as "80% as much"."""
    return f"{_total(other) / _total(best):.0%} as much" if _total(best) else "the other is all 0"


def _same_total(other: list[SampleColumn], best: list[SampleColumn]) -> bool:
    return math.isclose(_total(other), _total(best), rel_tol=1e-6)


def _columns_of_whole(columns: list[SampleColumn]) -> list[SampleColumn]:
    """Return the columns that add up to the whole amount.

    That is a total such as `Paid` if there is one, and else parts such as `Paid Medical` and `Paid
    Indemnity`.
    """
    parts = [column for column in columns if column.suggests("part")]
    wholes = [column for column in columns if column not in parts]
    return sorted(wholes, key=lambda column: not column.suggests("total"))[:1] or parts


def _counts_claims(column: SampleColumn, money: list[SampleColumn]) -> bool:
    """Return whether a column holds whole numbers that are too small to be the losses."""
    return column.is_whole and any(other.total > 20 * column.total > 0 for other in money)


def _is_serial(column: SampleColumn) -> bool:
    """Return whether a column has a different whole number on every row."""
    return column.is_whole and column.text.n_unique() == len(column.text)


def guess_exposure(sample: InputSample, proposal: Proposal) -> None:
    """Guess the exposure and the current rate, and suggest any manual rate."""
    columns = _numeric_columns(sample, proposal, "exposure")
    if columns:
        proposal.set("exposure", columns[0].header)
    for other in columns[1:3]:
        proposal.offer("exposure", other.header, "Or, if rates are to be per unit of this:")
    rates = _numeric_columns(sample, proposal, "current_rate")
    if columns and columns[0].suggests("premium"):
        reason = "Each rate is then a modifier of the premium. Remove this with another exposure."
        proposal.set("exposure_is_premium", True, reason)
    elif rates:
        proposal.set("current_rate", rates[0].header)
    for column in _numeric_columns(sample, proposal, "manual_rate")[:1]:
        reason = "If this is your tariff, per unit of exposure:"
        proposal.offer("manual_rate", column.header, reason)


def guess_unnamed_amounts(sample: InputSample, proposal: Proposal) -> None:
    """Guess the loss column when no header names one: from a ratio, a count or the values alone."""
    settings = proposal.settings
    if "loss" in settings or not {"contract", "period"} <= set(settings):
        return
    taken = proposal.named(*settings)
    numeric = [column for column in sample if column.is_numeric and column.header not in taken]
    figures = [c for c in numeric if not (c.suggests("identifier") or c.suggests("exposure"))]
    # Of two unnamed numeric columns, the losses are 0 more often than exposures.
    figures.sort(key=lambda column: -(column.numbers == 0).sum())
    zeros = [(column.numbers == 0).sum() for column in figures]
    if ratios := _numeric_columns(sample, proposal, "ratio"):
        proposal.set("ratio", ratios[0].header, "Losses per unit of exposure.")
    elif "claim_count" in settings:
        reason = "No column of amounts was found, so each premium is a claim frequency."
        proposal.set("loss", settings["claim_count"], reason)
    elif len(figures) == 1 and zeros[0]:
        proposal.set("loss", figures[0].header, "Guessed from its values alone.")
    elif len(figures) == 2 and "exposure" not in settings and zeros[0] > 2 * zeros[1]:
        reason = "Guessed from its values alone, as is the exposure."
        proposal.set("loss", figures[0].header, reason)
        proposal.set("exposure", figures[1].header)


def guess_wide(sample: InputSample, proposal: Proposal) -> bool:
    """Return whether the table has one column per period and, if so, guess its settings."""
    headers = sample.headers
    stems = dict.fromkeys(re.sub(r"^[\d\W_]+|[\d\W_]+$", "", header) for header in headers)
    prefixes = [stem for stem in stems if len(headers_by_period(stem, headers)) > 1]
    losses = [h for r in ("incurred", "loss", "paid") for h in headers_suggesting(r, prefixes)]
    ratios = headers_suggesting("ratio", prefixes)
    if not (losses or ratios or "" in prefixes):
        return False
    proposal.set("layout", "wide", "One column a period, so the names below are prefixes.")
    if losses or ratios:
        proposal.set("loss" if losses else "ratio", (losses or ratios)[0])
    for exposure in headers_suggesting("exposure", [*prefixes, *headers])[:1]:
        proposal.set("exposure", exposure)
    return True


def guess_missing(sample: InputSample, proposal: Proposal) -> None:
    """Guess the codes for unknown, such as -999 and 9999999, and the settings that they need."""
    losses, exposures = (
        {header: _sentinels(sample[header].numbers) for header in proposal.named(role)}
        for role in ("loss", "exposure")
    )
    found = sorted({number for numbers in (losses | exposures).values() for number in numbers})
    if not found:
        return
    proposal.set("missing", found, "Far from all other values, so they seem to mean unknown.")
    if any(losses.values()):
        proposal.set("blank_loss", "unknown", "A period whose loss is unknown is left out.")
    for header, numbers in exposures.items():
        unknown = sample[header].numbers.is_in([float(number) for number in numbers])
        amounts = [sample[name].numbers for name in losses]
        known = [amount.set(amount.is_in([float(n) for n in found]), None) for amount in amounts]
        whole = sum(float(amount.abs().sum()) for amount in known)
        share = sum(float(amount.filter(unknown).abs().sum()) for amount in known) / (whole or 1)
        if share > 0.01:
            reason = f"{share:.1%} of the losses have an unknown exposure, and are set aside."
            proposal.set("max_set_aside", math.ceil(100 * share) / 100, reason)


def _sentinels(numbers: pl.Series) -> list[int]:
    """Return a column's likely codes for unknown: outlying numbers made of nines, such as -999."""
    distinct = numbers.drop_nulls().unique()
    nines = distinct.is_in([sign * (10.0**n - 1) for n in range(3, 13) for sign in (1, -1)])
    others = distinct.filter(~nines).sort()
    if others.is_empty():
        return []
    return [int(n) for n in distinct.filter(nines) if n < 0 <= others[0] or n > 20 * others[-1] > 0]


def currency_of(sample: InputSample, proposal: Proposal) -> str | None:
    """Return the currency that a column or the loss headers name, if there is exactly one."""
    found = {code for h in proposal.named("loss", "amount") for code in _CURRENCY.findall(h)}
    for column in sample.suggesting("currency"):
        found.update(column.text.drop_nulls().unique())
    return found.pop() if len(found) == 1 and len(min(found)) <= 12 else None
