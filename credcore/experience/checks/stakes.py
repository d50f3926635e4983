"""The contracts and the money behind a finding, worked out only once there is one."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from credcore.findings import Finding
from credcore.portfolio import Portfolio, number


def plain_spelling(text: pl.Series) -> pl.Series:
    """Without regard to case, spacing, or how a character is typed."""
    return text.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"^'|\s|\u200b", "")


def cells_where(portfolio: Portfolio, wanted: pl.Expr, *traits: str) -> pl.DataFrame:
    """The `contract`, `period`, `exposure` and `loss` of some cells, as filed."""
    columns = [portfolio.contracts[name] for name in ("contract", *traits)]
    return pl.concat(portfolio.map_stored(partial(_chosen, wanted), columns))


def _chosen(wanted: pl.Expr, cells: pl.DataFrame, contracts: pl.DataFrame) -> pl.DataFrame:
    cells = cells.with_columns(contracts.drop("row")[cells["row"]])
    return cells.filter(wanted).select("contract", "period", "exposure", "loss")


def concerning(finding: Finding, cells: pl.DataFrame) -> Finding:
    ids = tuple(cells["contract"].unique().sort())
    return replace(finding, amount=number(cells["loss"].sum()), contracts=ids)


def claim_free_findings(
    portfolio: Portfolio, claimed: frozenset[int], label: Callable[[int], str]
) -> Iterator[Finding]:
    """At stake is what those periods would cost at the others' losses per unit of exposure."""
    if periods := [period for period in portfolio.periods if period not in claimed]:
        message = (
            f"The portfolio has exposure but not one claim in {', '.join(map(label, periods))}. "
            "If the claims data does not cover that, premiums are too low: add the claims, or "
            "leave the period out."
        )
        cells, is_free = cells_where(portfolio, pl.lit(True)), pl.col("period").is_in(periods)
        exposure, loss = cells.filter(~is_free)["exposure", "loss"].sum().row(0)
        lacking = cells.filter(is_free).with_columns(
            loss=pl.col("exposure") * loss / (exposure or 1)
        )
        yield concerning(Finding("warning", "claim-free-period", message), lacking)


def similar_levels(
    portfolio: Portfolio, spellings: Sequence[Mapping[str, pl.Series]], headers: Mapping[str, str]
) -> Iterator[Finding]:
    """`spellings` has each bucket's distinct values of each segment, level and category."""
    for column in spellings[0]:
        levels = pl.concat(part[column] for part in spellings).unique().drop_nulls().sort()
        plain = plain_spelling(levels)
        if (alike := levels.filter(plain.is_duplicated())).is_empty():
            continue
        pair = levels.filter(plain == plain_spelling(alike)[0])
        message = (
            f"The column '{headers.get(column, column)}' has values that differ only in case or "
            f"spacing, such as {pair[0]!r} and {pair[1]!r}, and they were priced apart. If they "
            "are the same value, spell them alike."
        )
        traits = () if column in portfolio.cell_columns else (column,)
        cells = cells_where(portfolio, pl.col(column).is_in(alike.implode()), *traits)
        yield concerning(Finding("warning", "similar-levels", message), cells)


def with_similar_ids(findings: Iterable[Finding], portfolio: Portfolio) -> Iterator[Finding]:
    """The reader notices such ids before any contract's losses are known."""
    for finding in findings:
        if finding.kind != "similar-ids":
            yield finding
            continue
        ids = portfolio.contracts["contract"]
        alike = ids.filter(plain_spelling(ids).str.replace(r"\.0+$", "").is_duplicated())
        cells = cells_where(portfolio, pl.col("contract").is_in(alike.implode()))
        yield concerning(finding, cells) if cells.height else finding
