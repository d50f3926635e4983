"""Checks that the settings do not merge different risks, or different valuations of one loss."""

from collections.abc import Iterator

import polars as pl

from credcore.experience.checks.misreadings import Misreading
from credcore.experience.checks.sample import CELL, CellSample

_OF_A_CLAIM = (
    r".*(?:claim|loss|status|cause|peril|open|closed|injur|accident|paid|pay|reserve|incur|trans"
    r"|date|month|quarter|adjust|handler|schaden).*"
)


def merging_findings(sample: CellSample) -> Iterator[Misreading]:
    """Yield the findings that rows which should stay apart have been merged."""
    yield from _files_of_one_date(sample)
    if sample.money != "amount":
        yield from _joined_risks(sample)
        yield from _ids_merged_by_pattern(sample)


def _files_of_one_date(sample: CellSample) -> Iterator[Misreading]:
    """Yield a finding if two files with one valuation date both give a value for a claim.

    The values would be added up. Exact copies of a claim are not reported, since they count once.
    """
    rows = sample.rows
    if not sample.money or not {"file", "evaluated"} <= set(rows.columns):
        return
    key = [*CELL, "evaluated", *(["id"] if "id" in rows else [])]
    totals = rows.drop_nulls(key).group_by(*key, "file").agg(pl.sum(sample.money))
    differing = sample.money if "id" in rows else "file"
    twice = totals.filter(pl.n_unique(differing).over(key) > 1).sort(key)
    by_name = "evaluated" not in sample.headers
    if twice.height and ("id" in rows or (by_name and 2 * twice.height > totals.height)):
        what = f"claim '{twice['id'][0]}'" if "id" in rows else f"contract {twice['contract'][0]}"
        seen = (
            f"Two files of one date each give a value for {what}, and the two would be added up. "
            "If they are successive snapshots, "
            + ("name each with its day, like claims-2025-06-30.csv." if by_name else "keep one.")
        )
        sure = by_name and "id" in rows
        yield sample.finding("snapshots-of-one-date", seen, {}, twice, sure=sure)


def _joined_risks(sample: CellSample) -> Iterator[Misreading]:
    """Yield a warning if rows taken as one policy's claims look like different risks.

    The evidence is a column, not named in the settings, in which a contract has the same set of
    values in every period. A policy's vehicles recur in that way, but the attributes of its claims
    do not.
    """
    if not {"id", "exposure"} <= set(sample.rows.columns):
        return
    policy = [*CELL, "exposure"]
    if sample.rows.n_unique(policy) == sample.rows.height:
        return
    ruled_out = sample.named(_OF_A_CLAIM)
    for header in (header for header in sample.others if header not in ruled_out):
        rows = sample.rows.with_columns(risk=sample.others[header]).drop_nulls("risk")
        risks = rows.group_by(CELL).agg(pl.col("risk").unique().sort().str.join("\n"))
        split = rows.filter(pl.n_unique("risk").over(policy) > 1, pl.col("exposure") > 0)
        contracts = (
            risks.join(split, "contract", "semi")
            .group_by("contract")
            .agg(periods=pl.len(), is_steady=pl.n_unique("risk") == 1)
            .filter(pl.col("periods") > 1)
        )
        if contracts.height and contracts["is_steady"].sum() >= 0.8 * contracts.height:
            seen = (
                f"Contract {split['contract'].sort()[0]} has the same values of '{header}' in each "
                "period, with equal exposures that were counted once. They may be different risks."
            )
            settings = {"contract": [*sample.key, header]}
            yield sample.finding("policy-rows-alike", seen, settings, split, sure=False)
            return


def _ids_merged_by_pattern(sample: CellSample) -> Iterator[Misreading]:
    """Yield a warning if the setting `contract_pattern` merges ids that seem to be different risks.

    An expiring id and its renewal may both occur in one period. Ids that overlap for longer are
    suspect.
    """
    for header, filed in sample.key_parts.items():
        rows = sample.rows.with_columns(filed=filed)
        cells = rows.group_by(CELL).agg(pl.col("filed").unique().sort())
        cells = cells.filter(pl.col("filed").list.len() > 1)
        if cells.is_empty():
            continue
        lasting = rows.filter(pl.n_unique("period").over("contract", "filed") > 1)
        goes_on = pl.col("contract").is_in(lasting["contract"].implode()) | (sample.scale > 1)
        recurs = pl.n_unique("period").over(pl.col("filed").list.join("\n")) > 1
        merged = cells.filter(recurs | ~goes_on | (pl.col("filed").list.len() > 2)).sort(CELL)
        if merged.height:
            one, other, *_ = merged["filed"][0]
            seen = (
                f"The contract_pattern makes one contract of '{one}' and '{other}' of '{header}', "
                "which are in the same period. If they are different risks, narrow the pattern so "
                "that it fits only what changes at renewal."
            )
            rows = rows.join(merged, CELL, "semi")
            yield sample.finding("pattern-merges", seen, {}, rows, sure=False)
