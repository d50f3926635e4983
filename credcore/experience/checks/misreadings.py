"""Findings that the settings misread the rows, each with the settings that would correct it."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import polars as pl

from credcore.errors import InputError
from credcore.findings import Finding, Severity, plural
from credcore.portfolio import number

_RENEWAL_MARKS = (
    *(rf"(.*){gap}\d+" for gap in ("-", "/", "_", r"\.", " ")),
    r"(.*?)[-/_ ]?[A-Za-z]\d{1,2}",
    r"\d+[-/_ ](.*)",
    r"(.*)\d\d",
    r"(.*)\d\d\d\d",
    r"(.*)[-/_ ]\d+[-/_ ]\d+",
)
_IDS_TRIED = 5000
_NINES = re.compile(r"-?9{3,}(?:\.0|\.9+)?|-99\.0")
_SURE_NINES = 9_999_999


@dataclass(frozen=True, kw_only=True)
class Misreading(Finding):
    """A finding that the settings seem to misread the input rows. A critical one stops a run.

    `evidence` is the part of the message that says what the data shows. `settings` has the settings
    that would correct the mistake, and `table` is their section of credcore.toml. In `fit`, which
    has no such file, `table` is None.
    """

    settings: Mapping[str, Any] = field(default_factory=dict, compare=False)
    table: str | None = None
    evidence: str = ""


class MisreadingError(InputError):
    """An error raised when the settings clearly misread the input. `finding` has the details."""

    def __init__(self, finding: Misreading) -> None:
        super().__init__(finding)
        self.finding = finding

    def __str__(self) -> str:
        return self.finding.message


def format_settings(settings: Mapping[str, Any], table: str | None) -> str:
    """Return settings as text, such as `id = "No" and evaluated = "Date" under [claims]`.

    With no `table`, they are written as Python arguments for `fit`.
    """

    def written(value: Any) -> str:
        if isinstance(value, date):
            return value.isoformat()
        if isinstance(value, str) and "\\" in value:
            return f"'{value}'" if table else f"r'{value}'"
        return json.dumps(value, ensure_ascii=False) if table or value is not True else "True"

    lines = " and ".join(f"{name} = {written(value)}" for name, value in settings.items())
    return f"{lines} under [{table}]" if table else lines


def suggest_settings(
    severity: Severity,
    kind: str,
    evidence: str,
    advice: str,
    settings: dict[str, Any],
    table: str | None,
) -> Misreading:
    """Return a finding whose message is the `evidence`, then the `advice` and any settings."""
    message = f"{evidence} {advice} {format_settings(settings, table)}." if settings else evidence
    return Misreading(severity, kind, message, settings=settings, table=table, evidence=evidence)


def raise_if_misread(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Return the findings, or raise `MisreadingError` if a critical one says rows are misread."""
    findings = tuple(findings)
    for finding in findings:
        if isinstance(finding, Misreading) and finding.severity == "critical":
            raise MisreadingError(finding)
    return findings


def sentinel_rows(values: pl.Series) -> pl.Series:
    """Return the positions of values that look like codes for unknown, such as -999 and 9999999."""
    high = number(values.max() or 0)
    found = []
    if high >= _SURE_NINES:
        found += list(filter(_is_nines, values.filter(values >= _SURE_NINES).unique().top_k(50)))
        found += [float(n) for n in (_SURE_NINES, 10 * _SURE_NINES + 9)]
    elif _is_nines(high) and high >= 10 * number(values.filter(values < high).max() or high):
        found.append(high)
    if number(values.min() or 0) < 0:
        negatives = values.filter(values < 0)
        common = negatives.value_counts(sort=True, name="rows").head(5).iter_rows()
        found += [value for value, n in common if _is_nines(value) and n >= len(negatives) / 5]
    return values.is_in(found).arg_true() if found else values.clear().cast(pl.UInt32)


def _is_nines(value: float) -> bool:
    return bool(_NINES.fullmatch(repr(value)))


def sentinel_finding(
    header: str, rows: pl.DataFrame, is_money: bool, table: str | None
) -> Misreading:
    """Return the warning that a column seems to use a number, such as -999, as a code for unknown.

    Each of `rows` has the `contract`, the suspect `value`, and a `place` that says in words where
    the row is in the input.
    """
    values = [int(value) if value % 1 == 0 else value for value in rows["value"].unique().sort()]
    evidence = (
        f"The column '{header}' has {' and '.join(map(str, values))} in "
        f"{plural(rows.height, 'row')}, first at {rows['place'][0]}, contract "
        f"{rows['contract'][0]}."
    )
    advice = "That looks like a code for unknown, but was read as a number. If it is a code, set"
    finding = suggest_settings("warning", "sentinel", evidence, advice, {"missing": values}, table)
    amount = number(rows["value"].sum()) if is_money else None
    contracts = tuple(rows["contract"].unique().sort())
    return replace(finding, rows=rows.height, amount=amount, contracts=contracts)


def renewal_suffix_findings(
    contracts: pl.DataFrame, periods: int, table: str | None
) -> Iterator[Misreading]:
    """Yield a warning if contract ids seem to change at each renewal, as P1-24 and P1-25 do.

    The ids of one risk follow one another in time. So, of the ids that share a stem such as P1, few
    are in force.
    """
    ids = contracts.select(pl.col("contract").cast(pl.String), "in_force")
    # Sorting by the start keeps ids that differ in a suffix together, and by the end, in a prefix.
    by_start = ids.bottom_k(_IDS_TRIED, by="contract")
    by_end = ids.bottom_k(_IDS_TRIED, by=pl.col("contract").str.slice(-6).str.reverse())
    for pattern in _RENEWAL_MARKS:
        tried = by_start if pattern.startswith("(") else by_end
        stem = pl.col("contract").str.extract(f"^(?:{pattern})$")
        families = tried.group_by(stem.alias("stem")).agg(
            "contract", pl.sum("in_force"), size=pl.len()
        )
        renewed = families.drop_nulls("stem").filter(
            pl.col("size").is_between(2, 2 * periods), pl.col("in_force") <= 2
        )
        members = number(renewed["size"].sum())
        follow = 3 * number(renewed["in_force"].sum()) <= 2 * members
        # With no separator, the endings must be few enough to be years.
        endings = tried.select(pl.col("contract").str.strip_prefix(stem).n_unique()).item()
        follow &= not pattern.startswith(r"(.*)\d") or endings <= 2 * periods
        if renewed.height > 1 and 2 * members > tried.height and follow:
            first, second, *_ = sorted(renewed.sort("stem")["contract"][0])
            evidence = (
                f"The ids seem to change at each renewal, as from '{first}' to '{second}', so each "
                "term is priced as a contract of its own."
            )
            advice, settings = "To join them, set", {"contract_pattern": pattern}
            yield suggest_settings("warning", "renewal-suffix", evidence, advice, settings, table)
            return
