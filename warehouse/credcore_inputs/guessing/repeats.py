"""Guesses at the settings that explain why contract ids repeat or change.

The cause may be an id that needs a further column, a new id at each renewal, a row for each claim,
or a row for each valuation.
"""

import re
from collections.abc import Iterator

import polars as pl

from credcore.experience import INCREMENTAL
from credcore_inputs.guessing.guesses import Proposal
from credcore_inputs.guessing.names import header_letters
from credcore_inputs.guessing.sample import InputSample, SampleColumn

_LAST_DIGITS = r"(.*)\d\d"


def cell_headers(proposal: Proposal) -> list[str]:
    """Return the headers of the guessed contract columns and of the period or start date column."""
    return proposal.named("contract", "period", "start")


def guess_pattern(sample: InputSample, proposal: Proposal) -> None:
    """Guess a `contract_pattern` that strips the part of an id that changes at each renewal.

    The evidence is that each id, such as P1-24, lasts one period, while its stem, P1, lasts several
    and has only one id at a time.
    """
    contract, when = cell_headers(proposal)[:2]
    rows = pl.DataFrame({"id": sample[contract].text, "when": sample[when].text}).unique()
    ids = rows["id"].n_unique()
    if rows.height > 1.1 * ids:
        return
    for pattern in _renewal_patterns(sample[contract].text[0]):
        stems = rows.with_columns(pl.coalesce(pl.col("id").str.extract(f"^{pattern}$"), "id"))
        if stems.n_unique() >= 0.95 * ids and 1 < stems["id"].n_unique() <= 0.7 * ids:
            first = sample[contract].text[0]
            stem = re.sub(pattern, r"\1", first)
            change = f"change at each renewal, so that '{first}' is '{stem}'"
            # 2024-0001 and P10024 may be serial numbers, which other risks have had before.
            if pattern == _LAST_DIGITS or pattern.endswith("(.*)"):
                proposal.offer("contract_pattern", pattern, f"If ids {change}:")
            else:
                proposal.set("contract_pattern", pattern, f"Ids {change}.")
            return


def _renewal_patterns(example: str) -> Iterator[str]:
    """Yield the patterns that would strip a likely renewal suffix or prefix from `example`."""
    if suffix := re.fullmatch(r".+([-/_. ][A-Za-z]?)(\d{1,4})", example):
        digits = r"\d+" if len(suffix[2]) == 1 else r"\d" * len(suffix[2])
        yield f"(.*){suffix[1].replace('.', '[.]')}{digits}"
    if prefix := re.fullmatch(r"(\d\d|\d{4})([-/_ ]).+", example):
        yield r"\d" * len(prefix[1]) + f"{prefix[2]}(.*)"
    if re.fullmatch(r".+\w\d\d", example):
        yield _LAST_DIGITS


def guess_claim_id(sample: InputSample, proposal: Proposal) -> list[str]:
    """Guess the claim id column, and return its header in a list, or an empty list if none fits.

    Each id must belong to one contract and period. The header is always returned, but it is added
    to `proposal` only if the rows would be misread without it.
    """
    cell = cell_headers(proposal)
    for column in sample.suggesting("id", proposal.named(*proposal.settings)):
        claims = sample.where(column.text.is_not_null())
        if not claims.height or not claims.determines([column.header], *cell):
            continue
        if exposure := proposal.named("exposure"):
            # A join has no row without a claim in a cell that has claims.
            bare = sample.where(column.text.is_null())
            mixed = claims.distinct(*cell) + bare.distinct(*cell) - sample.distinct(*cell)
            repeats = sample.distinct(*cell) < sample.height and sample.determines(cell, *exposure)
            if repeats and mixed <= 0.05 * claims.distinct(*cell):
                reason = "Claims are joined to policies, so the exposure repeats. It counts once."
                proposal.set("id", column.header, reason)
        elif claims.distinct(column.header) < claims.height:
            proposal.set("id", column.header, "Rows with one id are one claim.")
        return [column.header]
    return []


def guess_evaluated(sample: InputSample, proposal: Proposal, claim_id: list[str]) -> None:
    """Guess the column of valuation dates or lags, if the rows are cumulative loss valuations."""
    key, taken = cell_headers(proposal) + claim_id, proposal.named(*proposal.settings)
    named = sample.suggesting("evaluated", taken)
    unnamed = [
        column
        for column in sample
        if column.header not in taken and not column.suggests("transaction")
        if column.suggests("date") or column.suggests("period")
        if column.period_kinds <= {"date", "year"}
    ]
    keys = sample.distinct(*key)
    for column in (*named, *unnamed):
        if not column.period_kinds or sample.distinct(*key, column.header) == keys:
            continue
        # Evaluations are few, and shared by all the claims. Dates of payment are not.
        shared = _is_shared(sample, column, key)
        if column not in named and not shared:
            continue
        # A triangle's periods have evaluations in common. Rows valued once each have none.
        when = proposal.named("period", "start")
        in_common = sample.distinct(column.header) < sample.distinct(column.header, *when)
        is_sure = column in named and (claim_id or (shared and in_common))
        if any(
            re.fullmatch(INCREMENTAL, header_letters(header)) for header in proposal.named("loss")
        ):
            _guess_increments(sample, proposal, column in named)
        elif is_sure and _is_cumulative(sample, column, key, proposal.named("loss")):
            reason = "Rows are cumulative snapshots, so only the latest counts."
            proposal.set("evaluated", column.header, reason)
        else:
            reason = "If rows are cumulative snapshots, and not amounts to add up:"
            proposal.offer("evaluated", column.header, reason)
        return


def _guess_increments(sample: InputSample, proposal: Proposal, by_development: bool) -> None:
    """Propose counting the exposure once, if an incremental loss triangle repeats it on each row.

    The setting for this is `exposure_repeats`.
    """
    exposure = proposal.named("exposure")
    if by_development and exposure and sample.determines(cell_headers(proposal), *exposure):
        reason = "The losses are increments to add up, and the exposure repeats. It counts once."
        proposal.set("exposure_repeats", True, reason)


def _is_shared(sample: InputSample, column: SampleColumn, key: list[str]) -> bool:
    """Return whether a column has few distinct values, yet tells apart rows with the same `key`."""
    once_each = sample.distinct(*key, column.header) >= 0.95 * sample.height
    return once_each and 3 * column.text.n_unique() <= sample.height


def _is_cumulative(
    sample: InputSample, evaluated: SampleColumn, key: list[str], losses: list[str]
) -> bool:
    """Return whether amounts end near their peak, as cumulative ones do and increments do not."""
    if not losses:
        return True
    amount = pl.sum_horizontal(pl.lit(sample[header].numbers) for header in losses)
    rows = pl.select(key=sample.keys(*key), time=evaluated.times, amount=amount)
    ends = rows.group_by("key").agg(
        pl.len(),
        last=pl.col("amount").sort_by("time").last(),
        peak=pl.col("amount").max(),
        moves=pl.col("amount").n_unique() > 1,
    )
    last, peak, moves = ends.filter(pl.col("len") > 1)["last", "peak", "moves"].sum().row(0)
    return bool(moves and last >= 0.6 * peak)


def guess_lines(sample: InputSample, proposal: Proposal) -> None:
    """Guess the segment column, and add it to the contract id if an id has two segments at once."""
    cell, (contract,) = cell_headers(proposal), proposal.named("contract")
    for column in sample.suggesting("segment", proposal.named(*proposal.settings))[:1]:
        if sample.distinct(*cell, column.header) > sample.distinct(*cell):
            reason = f"One '{contract}' has several of '{column.header}' at once."
            proposal.set("contract", [contract, column.header], reason)
        proposal.set("segment", column.header)


def offer_longer_key(sample: InputSample, proposal: Proposal) -> None:
    """Suggest extending the contract id with a column that separates rows now summed together."""
    row = cell_headers(proposal) + proposal.named("id", "evaluated")
    taken = proposal.named(*proposal.settings)
    if "exposure" not in proposal.settings or sample.distinct(*row) > 0.7 * sample.height:
        return
    for column in sample:
        is_label = column.header not in taken and not (column.is_numeric or column.period_kinds)
        if is_label and sample.distinct(*row, column.header) == sample.height:
            reason = f"Or, to price each '{column.header}' apart and not summed:"
            proposal.offer("contract", [*proposal.named("contract"), column.header], reason)
            return


def guess_name(sample: InputSample, proposal: Proposal) -> None:
    """Guess the column of the insured's name."""
    for column in sample.suggesting("name", proposal.named(*proposal.settings)):
        if not column.is_numeric and column.text.count():
            proposal.set("name", column.header)
            return
