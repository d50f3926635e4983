"""The structure parameters of each segment, or of the whole portfolio where a segment is thin."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import polars as pl

from credcore.errors import NotApplicableError
from credcore.findings import Finding, counted, listed_segments
from credcore.methods.base import Assumptions
from credcore.methods.classical.formulas import Formulas, Structure
from credcore.portfolio import WHOLE_PORTFOLIO, Portfolio


@dataclass(frozen=True)
class Structures:
    """The structure that prices each segment. The `borrowers` have the whole portfolio's."""

    by_segment: dict[str, Structure]
    borrowers: tuple[str, ...]
    findings: tuple[Finding, ...]


def structures_of(
    portfolio: Portfolio, method: Formulas, model: Assumptions, statistics: pl.DataFrame
) -> Structures:
    """Return the structure of each segment, estimated from its contracts' statistics."""
    segments = [WHOLE_PORTFOLIO] if method.pools_segments else list(portfolio.segments)
    fitted: dict[str | None, Structure] = {}
    if len(segments) > 1:
        for (segment,), contracts in statistics.group_by("segment"):
            with suppress(NotApplicableError):
                if contracts["h_bar"].count() >= 2:
                    fitted[segment] = method.structure(contracts, model)
    borrowers = tuple(segment for segment in segments if segment not in fitted)
    if borrowers:
        fitted[None] = _whole_structure(method, model, statistics)
    if method.refine:
        fitted = method.refine(portfolio, model, fitted)
    borrowers = borrowers if len(segments) > 1 else ()
    return Structures(
        {segment: fitted.get(segment) or fitted[None] for segment in segments},
        borrowers,
        (*_merged_findings(fitted), *_borrowing(method.name, borrowers)),
    )


def _whole_structure(method: Formulas, model: Assumptions, contracts: pl.DataFrame) -> Structure:
    """Return the whole portfolio's structure. With nothing to borrow, one H̄ has to serve."""
    defined = contracts["h_bar"].count()
    if contracts.height < 2 or not defined:
        raise NotApplicableError("it needs two contracts, and a period with h(x) above 0")
    fitted = method.structure(contracts, model)
    if defined > 1:
        return fitted
    message = (
        "Only one contract has a period with a weight h(x) above 0, so nothing shows how contracts "
        "differ, and an estimated collective is that contract's experience alone. Use a principle "
        "that weights every period, or a lower threshold."
    )
    return replace(
        fitted, findings=(*fitted.findings, Finding("warning", "one-weighted-contract", message))
    )


def _merged_findings(fitted: Mapping[str | None, Structure]) -> Iterator[Finding]:
    """The same message from many segments is given once, with their contracts counted together."""
    yield from fitted[None].findings if None in fitted else ()
    alike: dict[tuple[tuple[str, ...], str | None], dict[str, Finding]] = {}
    for segment in sorted(name for name in fitted if name is not None):
        for finding in fitted[segment].findings:
            around_count = finding.message.split(counted(finding.rows or 0, "contract"))
            own = None if finding.amount is None else segment
            alike.setdefault((tuple(around_count), own), {})[segment] = finding
    for (words, _), found in alike.items():
        rows = sum(finding.rows or 0 for finding in found.values())
        message = f"{listed_segments(list(found))}: {counted(rows, 'contract').join(words)}"
        yield replace(next(iter(found.values())), message=message, rows=rows or None)


def _borrowing(method: str, borrowers: tuple[str, ...]) -> Iterator[Finding]:
    if borrowers:
        message = (
            f"{listed_segments(borrowers)}: too few contracts or periods for '{method}', so "
            "the whole portfolio's structure parameters were used. Merge thin segments with "
            "similar ones."
        )
        yield Finding("warning", "thin-segment", message, rows=len(borrowers))
