"""Estimating each segment's structure parameters.

A segment with too little data uses the whole portfolio's parameters.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import polars as pl

from credcore.errors import NotApplicableError
from credcore.findings import Finding, name_segments, plural
from credcore.methods.base import Assumptions
from credcore.methods.classical.formulas import Formulas, Structure
from credcore.portfolio import WHOLE_PORTFOLIO, Portfolio


@dataclass(frozen=True)
class Structures:
    """The structure parameters of each segment.

    `thin_segments` names the segments that have too little data, and so use the whole portfolio's
    parameters.
    """

    by_segment: dict[str, Structure]
    thin_segments: tuple[str, ...]
    findings: tuple[Finding, ...]


def structures_of(
    portfolio: Portfolio, method: Formulas, model: Assumptions, statistics: pl.DataFrame
) -> Structures:
    """Return each segment's structure parameters, estimated from its contracts' statistics."""
    segments = [WHOLE_PORTFOLIO] if method.pools_segments else list(portfolio.segments)
    fitted: dict[str | None, Structure] = {}
    if len(segments) > 1:
        for (segment,), contracts in statistics.group_by("segment"):
            with suppress(NotApplicableError):
                if contracts["h_bar"].count() >= 2:
                    fitted[segment] = method.structure(contracts, model)
    thin_segments = tuple(segment for segment in segments if segment not in fitted)
    if thin_segments:
        fitted[None] = _whole_structure(method, model, statistics)
    if method.refine:
        fitted = method.refine(portfolio, model, fitted)
    thin_segments = thin_segments if len(segments) > 1 else ()
    return Structures(
        {segment: fitted.get(segment) or fitted[None] for segment in segments},
        thin_segments,
        (*_segment_findings(fitted), *_thin_segment_findings(method.name, thin_segments)),
    )


def _whole_structure(method: Formulas, model: Assumptions, contracts: pl.DataFrame) -> Structure:
    """Return the structure parameters of the whole portfolio.

    They come with a warning if the premium principle gives weight to only one contract's
    experience.
    """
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


def _segment_findings(fitted: Mapping[str | None, Structure]) -> Iterator[Finding]:
    """Yield the findings from fitting each segment, prefixed with the segments that they concern.

    A finding that several segments share is given once, unless it states an amount of money.
    """
    if whole := fitted.get(None):
        yield from whole.findings
        yield from _z_capped(whole.capped_contracts)
    own = {name: fitted[name] for name in sorted(name for name in fitted if name is not None)}
    alike: dict[tuple[Finding, str | None], list[str]] = {}
    for segment, structure in own.items():
        for finding in structure.findings:
            key = finding, None if finding.amount is None else segment
            alike.setdefault(key, []).append(segment)
    found = [(finding, segments) for (finding, _), segments in alike.items()]
    capped = {name: one.capped_contracts for name, one in own.items() if one.capped_contracts}
    found += [(finding, list(capped)) for finding in _z_capped(sum(capped.values()))]
    for finding, segments in found:
        yield replace(finding, message=f"{name_segments(segments)}: {finding.message}")


def _z_capped(contracts: int) -> Iterator[Finding]:
    """Yield a warning if any contract's z was capped at 1."""
    if contracts:
        message = (
            f"z came out above 1 for {plural(contracts, 'contract')} and was capped at 1, "
            "which prices on own experience alone. A few heavily weighted cells usually cause "
            "this: lower the loading, or use method 'dynamic'."
        )
        yield Finding("warning", "z-capped", message, rows=contracts)


def _thin_segment_findings(method: str, thin_segments: tuple[str, ...]) -> Iterator[Finding]:
    """Yield a warning if any segment had to use the whole portfolio's structure parameters."""
    if thin_segments:
        message = (
            f"{name_segments(thin_segments)}: too few contracts or periods for '{method}', so "
            "the whole portfolio's structure parameters were used. Merge thin segments with "
            "similar ones."
        )
        yield Finding("warning", "thin-segment", message, rows=len(thin_segments))
