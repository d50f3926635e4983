"""Checks, on a sample, that rows with the same contract and period are meant to be added up."""

import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from credcore.experience.checks.merged_rows import merging_findings
from credcore.experience.checks.misreadings import Misreading
from credcore.experience.checks.sample import CELL, CellSample
from credcore.findings import plural
from credcore.portfolio import number

_EVALUATION = (
    r".*(?:evaluat|valuation|valued|develop|snapshot|extract|maturity|stichtag|abwicklung).*"
    r"|(?:eval|val|dev|asat|asof)(?:date|dt|year|yr|lag|period|months?|age|quarter)?|lag|devp"
)
_PAYMENT = r".*(?:pay|paid|trans|txn|book|zahl).*"
_LINE = r"line|lob|lineofbusiness|coverage|cover|product|sparte|branche|section"
INCREMENTAL = r".*(?:increment|movement|inperiod).*|incr.*|.*incr"
"""Matches the lower-case letters of a header whose amounts are increments, to be added up."""


def repeat_findings(sample: CellSample) -> Iterator[Misreading]:
    """Yield findings that rows with the same contract and period should not simply be summed.

    Such rows may be successive valuations of a loss, claims joined to their policy, or payments on
    one claim. At most one of these three is reported, since correcting it changes what the other
    checks would see.
    """
    rows = sample.rows
    if (
        finding := _cumulative_snapshots(sample)
        or _successive_loss_runs(sample)
        or _claims_joined_to_policies(sample)
        or _payments_on_one_claim(sample)
    ):
        yield finding
    if sample.money != "amount" and not sample.claim_id and "id" not in rows:
        yield from _two_segments(sample)
    yield from merging_findings(sample)


def _cumulative_snapshots(sample: CellSample) -> Misreading | None:
    """Return a finding if the rows being summed look like successive valuations of the same losses.

    The evidence is a column of dates or development lags that no setting names.
    """
    rows, named = sample.claims, sample.named(_EVALUATION)
    figure, key = sample.money or "exposure", CELL + (["id"] if "id" in rows else [])
    if "dated" in rows and "id" not in rows:
        key.append("dated")  # Rows of different days are not snapshots of each other.
    if "evaluated" in rows or figure not in rows or rows.n_unique(key) == rows.height:
        return None
    if re.fullmatch(INCREMENTAL, re.sub("[^a-z]", "", sample.headers.get(figure, "").casefold())):
        return None
    ruled_out = [*named, *sample.named(_PAYMENT)]
    unnamed = (h for h, v in sample.others.items() if h not in ruled_out and 1 < v.n_unique() <= 60)
    for header in (*named, *(unnamed if sample.money else ())):
        if (order := sample.time_order(sample.others[header])) is None:
            continue
        dated = rows.with_columns(at=order).drop_nulls(["at", figure])
        totals = dated.group_by(*key, "at").agg(pl.sum(figure)).sort("at")
        growth = pl.col(figure) / pl.col(figure).shift().over(key)
        steps = totals.select(growth).to_series().drop_nulls()
        steps = steps.filter(steps.is_finite())
        if steps.is_empty():
            continue
        steady, many = number((steps >= 0.8).mean()), len(steps) >= (3 if "id" in key else 8)
        if header in named:
            likely, sure = steady >= 0.5 or not many, many and steady >= 0.75
            sure &= "id" in key or (number((steps != 1).mean()) > 0 and _is_a_triangle(totals))
        else:
            rising = number((steps >= 1).mean()) >= 0.9 and number((steps > 1).mean()) >= 0.2
            likely, sure = rising and len(steps) >= 12 and totals.height > 0.8 * dated.height, False
        if likely:
            older = dated.filter(pl.col("at") < pl.max("at").over(key))
            noun = "claim" if "id" in key else "contract and period"
            seen = (
                f"The same {noun} appears again with later values of '{header}', as for contract "
                f"{older['contract'].sort()[0]}. The rows look like cumulative snapshots, which "
                "must not be added up."
            )
            settings = {"id": sample.claim_id} if sample.claim_id else {}
            settings["evaluated"] = header
            sure = sure and bool(sample.money)
            return sample.finding("snapshots", seen, settings, older, sure=sure)
    return None


def _is_a_triangle(totals: pl.DataFrame) -> bool:
    """Return whether the valuations form a loss triangle.

    They do if the periods have valuations in common, and the oldest period has either more than two
    valuations or more than the newest period has.
    """
    counts = totals.group_by("period").agg(pl.n_unique("at")).sort("period")["at"]
    is_shared = totals["at"].n_unique() < counts.sum()
    return bool(is_shared and (counts[0] > counts[-1] or counts[0] > 2))


def _successive_loss_runs(sample: CellSample) -> Misreading | None:
    """Return a finding if several files list the same claims, with no column to date them."""
    rows = sample.claims
    if "evaluated" in rows or "file" not in rows or not sample.money or rows["file"].n_unique() < 2:
        return None
    key, figure = CELL + (["id"] if "id" in rows else []), pl.col(sample.money)
    totals = rows.drop_nulls(key).group_by(*key, "file").agg(figure.sum()).sort("file")
    totals = totals.with_columns(next=figure.shift(-1).over(key))
    earlier = totals.filter(pl.col("file") < pl.max("file"), figure > 0)
    again = earlier.drop_nulls("next").sort(key)
    if again.is_empty() or 2 * again.height < earlier.height:
        return None
    steady = again.select((pl.col("next") >= 0.8 * figure).mean()).item()
    if steady < (0.75 if "id" in key else 0.9):
        return None
    names = again["id" if "id" in key else "contract"].unique().sort()
    examples = ", ".join(f"'{name}'" for name in names[:3])
    seen = (
        f"The same {'claims' if 'id' in key else 'contracts and periods'} are in several files, "
        f"such as {examples}. The files look like successive snapshots, which must not be added up."
    )
    settings = {"id": sample.claim_id} if sample.claim_id else {}
    settings["evaluated"] = "file name"
    return sample.finding("snapshots", seen, settings, again, sure="id" in key)


def _claims_joined_to_policies(sample: CellSample) -> Misreading | None:
    """Return a finding if the rows look like claims joined to their policies.

    Such a join repeats the exposure on each claim's row. It also never gives a claim-free row to a
    contract in a period in which the contract has claims.
    """
    rows = sample.rows
    if "id" in rows or not {"loss", "exposure"} <= set(rows.columns):
        return None
    cell = CELL + (["evaluated"] if "evaluated" in rows else [])
    shared = rows.filter(pl.col("exposure") > 0).filter(pl.len().over(cell) > 1)
    cells = shared.group_by(cell).agg(
        rows=pl.len(), same=pl.n_unique("exposure") == 1, claimed=(pl.col("loss") != 0).mean()
    )
    if cells.is_empty() or number(cells["same"].mean()) < (0.6 if sample.claim_id else 0.9):
        return None
    varied = cells["rows"].n_unique() > 1 or shared.height < rows.height
    # A cell with both claim rows and claim-free rows is split by month or by risk, not joined.
    mixed = False
    if sample.claim_id:
        bare = pl.col("id").is_null() & (pl.col("loss").fill_null(0) == 0)
        beside = sample.claims.group_by(cell).agg(mixed=bare.any() & ~bare.all())["mixed"]
        mixed = beside.sum() > 0.05 * cells.height
        if mixed and not varied:
            return None
    elif not (cells.height > 2 and varied and number(cells["claimed"].mean()) > 0.95):
        return None
    seen = (
        f"Rows of one contract and period repeat its exposure, as for contract "
        f"{shared['contract'].sort()[0]}. They look like claims joined to policies, whose exposure "
        "must count once."
    )
    settings: dict[str, Any] = (
        {"id": sample.claim_id} if sample.claim_id else {"exposure_repeats": True}
    )
    in_parts = not varied and "dated" in rows and rows.n_unique([*cell, "dated"]) == rows.height
    sure = bool(sample.claim_id) and number(cells["same"].mean()) >= 0.9 and not (mixed or in_parts)
    return sample.finding("exposure-repeats", seen, settings, shared, sure=sure)


def _payments_on_one_claim(sample: CellSample) -> Misreading | None:
    """Return a warning if an unused column of claim ids has the same id on several rows."""
    if not (sample.claim_id and sample.money):
        return None
    key = ["contract", "id"] + (["evaluated"] if "evaluated" in sample.rows else [])
    claims = sample.claims.drop_nulls("id")
    repeated = claims.filter(pl.len().over(key) > 1)
    if "evaluated" in claims:
        # Without the id, a claim that has dropped out of the latest extract would be lost.
        stale = pl.max("evaluated").over("contract", "id") < pl.max("evaluated").over(CELL)
        repeated = pl.concat([repeated, claims.filter(stale)])
    if repeated.is_empty():
        return None
    seen = (
        f"'{sample.claim_id}' has {plural(repeated['id'].n_unique(), 'value')} in several rows, "
        f"such as '{repeated['id'].sort()[0]}'. Each row was counted and capped as a claim of its "
        "own, but those with one id may be one claim."
    )
    return sample.finding("claim-id-repeats", seen, {"id": sample.claim_id}, repeated, sure=False)


def _two_segments(sample: CellSample) -> Iterator[Misreading]:
    """Yield a finding if a contract is in two segments or lines of business at once."""
    rows = sample.rows
    if rows.n_unique(CELL) == rows.height:
        return
    columns = {sample.headers["segment"]: rows["segment"]} if "segment" in rows else {}
    columns |= {header: sample.others[header] for header in sample.named(_LINE)}
    for header, values in columns.items():
        lined = rows.with_columns(line_of=values).drop_nulls("line_of")
        split = lined.filter(pl.n_unique("line_of").over(CELL) > 1)
        # A contract that moves is in two segments for one period only.
        lasting = split.filter(pl.n_unique("period").over("contract") > 1)
        share = split.n_unique(CELL) / rows.n_unique(CELL)
        if lasting.height or (sample.scale > 1 and share > 0.1):
            first = split.sort(*CELL, "line_of").filter(pl.col("contract") == pl.min("contract"))
            one, other = first["line_of"].unique(maintain_order=True)[:2]
            seen = (
                f"Contract {first['contract'][0]} is in '{one}' and '{other}' of '{header}' at "
                "once, and its rows were added up. Each looks like a contract of its own."
            )
            settings = {"contract": [*sample.key, header]}
            sure = header == sample.headers.get("segment") and share >= 0.5
            yield sample.finding("two-segments", seen, settings, split, sure=sure)
            return
