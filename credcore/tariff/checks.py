"""Checks on the rating factors: factors that are refused, and factors that give findings."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from credcore.errors import InputError
from credcore.findings import Finding, plural
from credcore.portfolio import Floats, number
from credcore.tariff.book import CodedBook
from credcore.tariff.coding import SEGMENT
from credcore.tariff.design import BLANK, Category, Curve
from credcore.tariff.relativities import Tariff

# With fewer contracts or changes of value than this, what the checks see may be a coincidence.
_MIN_OBSERVATIONS = 20


def refuse_outcomes(book: CodedBook) -> None:
    """Raise `InputError` if a rating factor is a copy of the loss, the claim count or the id.

    Columns are compared by their values, since a copy may have any name.
    """
    cells, rows = book.sample.cells, book.sample.factors
    outcomes = {"loss": cells.w * cells.x, "loss per unit of exposure": cells.x}
    outcomes |= {"claim count": cells.frame["claims"]} if "claims" in cells.frame else {}
    for term in book.coding.design.terms if len(cells.groups) >= _MIN_OBSERVATIONS else ():
        values = rows[term.column].cast(pl.Float64, strict=False).to_numpy()
        for name, outcome in outcomes.items():
            if np.allclose(values, outcome.to_numpy(), rtol=1e-9, atol=0):
                raise InputError(
                    f"The factor '{term.name}' is each period's own {name}, which nobody knows "
                    "when the period is priced. Take it out of factors."
                )
        latest = cells.groups.first(rows[term.column])
        is_id = isinstance(term, Category) and latest.n_unique() == len(latest)
        if is_id and term.column != SEGMENT.column:
            raise InputError(
                f"The factor '{term.name}' has a level for each contract, so it is an id. Take it "
                "out of factors: credibility already gives each contract its own experience."
            )


def check_factors(book: CodedBook, tariff: Tariff) -> Iterator[Finding]:
    """Yield findings on factors that are constant, or that seem to be outcomes of the losses."""
    for name in book.constant:
        message = f"The factor '{name}' has one value in all the experience, so it has no effect."
        yield Finding("note", "factor-constant", message)
    yield from _check_leakage(book, tariff)


def _check_leakage(book: CodedBook, tariff: Tariff) -> Iterator[Finding]:
    """Yield a warning for each factor that explains its own period's losses but not the next's.

    A true rating factor predicts losses nearly as well when it is one period old. A factor that is
    an outcome of the losses does not.
    """
    cells, design = book.sample, tariff.design
    renewed = np.ones(len(cells.w), dtype=bool)
    renewed[cells.cells.groups.offsets[:-1]] = False
    w, x, mean = cells.w[renewed], cells.x[renewed], cells.mean(tariff.coefficients)[renewed]
    for term, span in zip(design.terms, design.spans, strict=True):
        effect = cells.matrix.relativities(tariff.only(span))
        now, before = effect[renewed], np.roll(effect, 1)[renewed]
        if np.count_nonzero(now != before) < _MIN_OBSERVATIONS or not x.any():
            continue
        own, late, without = (_deviance(w, x, mean / now * other) for other in (now, before, 1))
        if own < 0.75 * late and own < 0.85 * without:
            message = (
                f"The factor '{term.name}' explains {1 - own / without:.0%} of the variation in "
                "its own period's losses, and little of the next period's. If it is measured "
                "during the period, as a count or a claim size is, prices and the backtest are "
                "both wrong: take it out of factors."
            )
            yield Finding("warning", "factor-knows-losses", message)


def _deviance(w: Floats, x: Floats, mean: Floats) -> float:
    """Return half the Poisson deviance of the rates `x`, with `mean` scaled to their total."""
    ratio = x / mean * (w @ mean) / (w @ x)
    return float((w * x) @ np.log(np.where(x > 0, ratio, 1)))


def check_unseen_levels(
    tariff: Tariff, contracts: pl.DataFrame, premium: pl.Series
) -> Iterator[Finding]:
    """Yield a warning for each factor with a level that contracts in force have, but no past data.

    A missing value in a numeric factor counts as such a level, if the past data had none.
    """
    for term, span in zip(tariff.design.terms, tariff.design.spans, strict=True):
        values = contracts[term.column]
        if isinstance(term, Curve):
            unseen = values.is_null() & (not term.blanks)
        else:
            unseen = term.places(values).is_null()
        unseen &= contracts.get_column("in_force", default=True)
        if unseen.any():
            affected = contracts.filter(unseen)
            levels = affected[term.column].cast(pl.String).fill_null(BLANK).unique().sort()
            shown = ", ".join(f"'{level}'" for level in levels[:5]) + ", ..." * (len(levels) > 5)
            them = plural(affected.height, "contract")
            outcome = f"1 for {them}. Check the spelling, or give them the nearest known level."
            if isinstance(term, Curve):
                outcome = (
                    f"{np.exp(tariff.coefficients[span][-1]):.3f}, the curve's mean, for {them}."
                )
                outcome += " Give the value, if it is known."
            message = f"No experience has '{term.name}' at {shown}, so the relativity is {outcome}"
            exposure = affected.get_column("renewal_exposure", default=1.0)
            amount = number((premium.filter(unseen) * exposure).sum())
            yield Finding(
                "warning", "unseen-level", message, affected.height, amount, affected["contract"]
            )
