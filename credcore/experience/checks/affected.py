"""The contracts and losses that a finding affects, and the checks that need them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from credcore.findings import Finding
from credcore.portfolio import Portfolio, number


def normalise_text(text: pl.Series) -> pl.Series:
    """Return text in lower case and Unicode normal form, without spaces, for comparison."""
    return text.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"^'|\s|\u200b", "")


def cells_where(portfolio: Portfolio, wanted: pl.Expr, *attributes: str) -> pl.DataFrame:
    """Return the `contract`, `period` and unadjusted `exposure` and `loss` of the matching cells.

    `wanted` is the filter. `attributes` names the contract-level columns that it refers to.
    """
    columns = [portfolio.contracts[name] for name in ("contract", *attributes)]
    return pl.concat(portfolio.map_stored(partial(_filter_cells, wanted), columns))


def _filter_cells(wanted: pl.Expr, cells: pl.DataFrame, contracts: pl.DataFrame) -> pl.DataFrame:
    cells = cells.with_columns(contracts.drop("row")[cells["row"]])
    return cells.filter(wanted).select("contract", "period", "exposure", "loss")


def with_affected(finding: Finding, cells: pl.DataFrame) -> Finding:
    """Return the finding with the contracts and the total loss of `cells`."""
    ids = tuple(cells["contract"].unique().sort())
    return replace(finding, amount=number(cells["loss"].sum()), contracts=ids)


def claim_free_findings(
    portfolio: Portfolio, claimed: frozenset[int], label: Callable[[int], str]
) -> Iterator[Finding]:
    """Yield a warning if some periods have exposure but no claim at all.

    The warning's amount is what those periods would cost at the other periods' loss per unit of
    exposure.
    """
    if periods := [period for period in portfolio.periods if period not in claimed]:
        message = (
            f"The portfolio has exposure but not one claim in {', '.join(map(label, periods))}. "
            "If the claims data does not cover that, premiums are too low: add the claims, or "
            "leave the period out."
        )
        cells, is_free = cells_where(portfolio, pl.lit(True)), pl.col("period").is_in(periods)
        exposure, loss = cells.filter(~is_free)["exposure", "loss"].sum().row(0)
        expected = pl.col("exposure") * loss / (exposure or 1)
        lacking = cells.filter(is_free).with_columns(loss=expected)
        yield with_affected(Finding("warning", "claim-free-period", message), lacking)


def similar_level_findings(
    portfolio: Portfolio, spellings: Sequence[Mapping[str, pl.Series]], headers: Mapping[str, str]
) -> Iterator[Finding]:
    """Yield a warning for each column with values that differ only in case or spacing.

    For each subset of the contracts, `spellings` has the distinct values of every segment,
    hierarchy level and categorical factor.
    """
    for column in spellings[0]:
        levels = pl.concat(part[column] for part in spellings).unique().drop_nulls().sort()
        plain = normalise_text(levels)
        if (alike := levels.filter(plain.is_duplicated())).is_empty():
            continue
        pair = levels.filter(plain == normalise_text(alike)[0])
        message = (
            f"The column '{headers.get(column, column)}' has values that differ only in case or "
            f"spacing, such as {pair[0]!r} and {pair[1]!r}, and they were priced apart. If they "
            "are the same value, spell them alike."
        )
        attributes = () if column in portfolio.cell_columns else (column,)
        cells = cells_where(portfolio, pl.col(column).is_in(alike.implode()), *attributes)
        yield with_affected(Finding("warning", "similar-levels", message), cells)


def with_similar_ids(findings: Iterable[Finding], portfolio: Portfolio) -> Iterator[Finding]:
    """Yield the findings, adding contracts and losses to any that warns of near-identical ids.

    The file reader makes that finding before any contract's losses are known.
    """
    for finding in findings:
        if finding.kind != "similar-ids":
            yield finding
            continue
        ids = portfolio.contracts["contract"]
        alike = ids.filter(normalise_text(ids).str.replace(r"\.0+$", "").is_duplicated())
        cells = cells_where(portfolio, pl.col("contract").is_in(alike.implode()))
        yield with_affected(finding, cells) if cells.height else finding
