"""Which columns hold the losses, the claim counts and the exposure."""

import math
import re

import polars as pl

from credcore_inputs.formats.headers import by_period
from credcore_inputs.guessing.guesses import Proposal
from credcore_inputs.guessing.names import called
from credcore_inputs.guessing.sample import Column, Sample

_PLACES = ("contract", "period", "start", "end")
_CURRENCY = re.compile(r"(?<![A-Za-z])(USD|EUR|GBP|CHF|CAD|AUD|JPY)(?![A-Za-z])")


def _figures(sample: Sample, proposal: Proposal, meaning: str) -> list[Column]:
    taken = proposal.named(*_PLACES, "claim_count", "loss")
    return [c for c in sample.called(meaning, taken) if c.is_numeric or not c.text.count()]


def guess_loss(sample: Sample, proposal: Proposal) -> None:
    """The loss is all that a claim costs: incurred, or else paid and outstanding."""
    if counts := [c for c in _figures(sample, proposal, "claim_count") if c.is_whole]:
        proposal.set("claim_count", counts[0].header)
    incurred, plain, paid, reserves = (
        _figures(sample, proposal, meaning)
        for meaning in ("incurred", "loss", "paid", "outstanding")
    )
    recoveries = _figures(sample, proposal, "recovery")
    incurred, paid, reserves = (
        [column for column in kind if column not in recoveries]
        for kind in (incurred, paid, reserves)
    )
    siblings = [incurred, paid + reserves]
    money = [*incurred, *plain, *paid]
    for column in [column for column in plain if _counts_claims(column, money)]:
        plain.remove(column)
        if "claim_count" not in proposal.settings:
            proposal.set(
                "claim_count",
                column.header,
                "These are small whole numbers, so they look like counts.",
            )
    # A number that is different on every row, beside an amount, is the claim's id.
    plain = [c for c in plain if not (c.is_called("id") and len(money) > 1 and _is_serial(c))]
    paid, reserves = _whole(paid), _whole(reserves)
    choices = [_whole(incurred), paid and reserves and paid + reserves, plain[:1], paid]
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
            f" '{recoveries[0].header}' ({_against(recoveries, best)}) is not taken off: to net "
            "it, export it as negative amounts and add it here."
        )
    proposal.set("loss", _headers(best), reason.strip())
    others = [other for other in others if other != paid and not _adds_up_alike(other, best)]
    for other in others[:2]:
        reason = f"Or, if this is the loss ({_against(other, best)}):"
        proposal.offer("loss", _headers(other), reason)
    _offer_the_rest(proposal, best, siblings, recoveries)


def _offer_the_rest(
    proposal: Proposal, best: list[Column], siblings: list[list[Column]], recoveries: list[Column]
) -> None:
    """Amounts beside those chosen, which no header shows to be in them already."""
    for kind in (kind for kind in siblings if best[0] in kind):
        rest = [c for c in kind if c not in best and c.total and not _is_a_total(c)]
        if rest and not _is_a_total(best[0]) and not _adds_up_alike(rest, best):
            reason = f"Or, if these are all parts of the loss ({_against(best + rest, best)}):"
            proposal.offer("loss", _headers(best + rest), reason)
            best = best + rest
    if _total(recoveries) < 0:
        proposal.offer("loss", _headers(best + recoveries), "Or, net of recoveries:")


def _is_a_total(column: Column) -> bool:
    """Such as `Total Paid`, `Net Paid` or a bare `Paid`, and unlike `Paid Loss` or `Paid Auto`."""
    return column.is_called("total") or column.is_called("whole")


def _headers(columns: list[Column]) -> str | list[str]:
    return columns[0].header if len(columns) == 1 else [column.header for column in columns]


def _total(columns: list[Column]) -> float:
    return sum(column.total for column in columns)


def _against(other: list[Column], best: list[Column]) -> str:
    return f"{_total(other) / _total(best):.0%} as much" if _total(best) else "the other is all 0"


def _adds_up_alike(other: list[Column], best: list[Column]) -> bool:
    return math.isclose(_total(other), _total(best), rel_tol=1e-6)


def _whole(columns: list[Column]) -> list[Column]:
    """Of columns such as `Paid Medical`, `Paid Indemnity` and `Paid`, those that make the whole."""
    parts = [column for column in columns if column.is_called("part")]
    wholes = [column for column in columns if column not in parts]
    return sorted(wholes, key=lambda column: not column.is_called("total"))[:1] or parts


def _counts_claims(column: Column, money: list[Column]) -> bool:
    return column.is_whole and any(other.total > 20 * column.total > 0 for other in money)


def _is_serial(column: Column) -> bool:
    return column.is_whole and column.text.n_unique() == len(column.text)


def guess_exposure(sample: Sample, proposal: Proposal) -> None:
    columns = _figures(sample, proposal, "exposure")
    if columns:
        proposal.set("exposure", columns[0].header)
    for other in columns[1:3]:
        proposal.offer("exposure", other.header, "Or, if rates are to be per unit of this:")
    rates = _figures(sample, proposal, "current_rate")
    if columns and columns[0].is_called("premium"):
        reason = "Each rate is then a modifier of the premium. Remove this with another exposure."
        proposal.set("exposure_is_premium", True, reason)
    elif rates:
        proposal.set("current_rate", rates[0].header)
    for column in _figures(sample, proposal, "manual_rate")[:1]:
        proposal.offer(
            "manual_rate", column.header, "If this is your tariff, per unit of exposure:"
        )


def guess_unnamed_amounts(sample: Sample, proposal: Proposal) -> None:
    """For a file whose headers name no loss."""
    settings = proposal.settings
    if "loss" in settings or not {"contract", "period"} <= set(settings):
        return
    taken = proposal.named(*settings)
    figures = [
        column
        for column in sample
        if column.is_numeric and column.header not in taken
        if not (column.is_called("identifier") or column.is_called("exposure"))
    ]
    # Of two unnamed numeric columns, the losses are 0 more often than exposures.
    figures.sort(key=lambda column: -(column.numbers == 0).sum())
    zeros = [(column.numbers == 0).sum() for column in figures]
    if ratios := _figures(sample, proposal, "ratio"):
        proposal.set("ratio", ratios[0].header, "Losses per unit of exposure.")
    elif "claim_count" in settings:
        reason = "No column of amounts was found, so each premium is a claim frequency."
        proposal.set("loss", settings["claim_count"], reason)
    elif len(figures) == 1 and zeros[0]:
        proposal.set("loss", figures[0].header, "Guessed from its values alone.")
    elif len(figures) == 2 and "exposure" not in settings and zeros[0] > 2 * zeros[1]:
        proposal.set(
            "loss", figures[0].header, "Guessed from its values alone, as is the exposure."
        )
        proposal.set("exposure", figures[1].header)


def guess_wide(sample: Sample, proposal: Proposal) -> bool:
    """True if the table has one column a period."""
    headers = sample.headers
    stems = dict.fromkeys(re.sub(r"^[\d\W_]+|[\d\W_]+$", "", header) for header in headers)
    prefixes = [stem for stem in stems if len(by_period(stem, headers)) > 1]
    losses = [stem for role in ("incurred", "loss", "paid") for stem in called(role, prefixes)]
    ratios = called("ratio", prefixes)
    if not (losses or ratios or "" in prefixes):
        return False
    proposal.set("layout", "wide", "One column a period, so the names below are prefixes.")
    if losses or ratios:
        proposal.set("loss" if losses else "ratio", (losses or ratios)[0])
    for exposure in called("exposure", [*prefixes, *headers])[:1]:
        proposal.set("exposure", exposure)
    return True


def guess_missing(sample: Sample, proposal: Proposal) -> None:
    """Numbers such as -999 and 9999999, where nothing else in the column is like them."""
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
    distinct = numbers.drop_nulls().unique()
    nines = distinct.is_in([sign * (10.0**n - 1) for n in range(3, 13) for sign in (1, -1)])
    others = distinct.filter(~nines).sort()
    if others.is_empty():
        return []
    return [int(n) for n in distinct.filter(nines) if n < 0 <= others[0] or n > 20 * others[-1] > 0]


def currency_of(sample: Sample, proposal: Proposal) -> str | None:
    """The one currency that a column or the headers of the amounts name."""
    found = {code for h in proposal.named("loss", "amount") for code in _CURRENCY.findall(h)}
    for column in sample.called("currency"):
        found.update(column.text.drop_nulls().unique())
    return found.pop() if len(found) == 1 and len(min(found)) <= 12 else None
