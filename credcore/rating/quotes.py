"""Quotes: the prices of other contracts, or of newer histories, under an existing fit."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from credcore.experience import Experience
from credcore.findings import Finding, plural, sort_findings
from credcore.methods import FittedModel
from credcore.rating.rate_checks import check_zero_prices
from credcore.rating.settings import Rating
from credcore.rating.step_checks import check_steps
from credcore.rating.steps import charge

QUOTE_COLUMNS = (
    *("contract", "name", "periods", "z", "tariff", "modifier", "premium", "expected_rate"),
    *("indicated_rate", "charged_rate", "renewal_exposure", "charged_amount", "approved_rate"),
)
"""The columns of a run's quote that are shown to the user, where the quote has them."""
_NO_CAPS_OR_REBALANCING = {"max_increase": None, "max_decrease": None, "rebalance": False}


@dataclass(frozen=True)
class Quoted:
    """The result of a quote: `rates`, with a row for each contract in order of id, and findings."""

    rates: pl.DataFrame
    findings: tuple[Finding, ...]


def quoted_premiums(model: FittedModel, experience: Experience) -> Quoted:
    """Return the credibility premiums of the contracts in `experience`, under a fitted model."""
    premiums = model.price(experience.portfolio)
    findings = (*experience.findings, *model.findings(premiums))
    return Quoted(premiums.sort("contract"), sort_findings(findings))


def quoted_rates(model: FittedModel, experience: Experience, rating: Rating) -> Quoted:
    """Return the charged rates of the contracts in `experience`, under a fitted model.

    Expenses, bounds on the experience modifier and the minimum premium apply. Rate caps and
    rebalancing do not, because they belong to the renewal of a whole book.
    """
    quoted = quoted_premiums(model, experience)
    rating = rating.model_copy(update=_NO_CAPS_OR_REBALANCING)
    premiums = quoted.rates.with_columns(current_rate=pl.lit(None, pl.Float64))
    rates, _ = charge(premiums, rating, {}, {})
    findings = (*check_zero_prices(rates), *check_steps(rates, rating, 1.0, 0.0))
    return Quoted(rates, sort_findings((*quoted.findings, *findings, *_check_exposure(rates))))


def _check_exposure(rates: pl.DataFrame) -> Iterator[Finding]:
    """Yield a note if some quoted contracts have no exposure, and so get a rate but no amount."""
    if len(idle := rates.filter(~pl.col("in_force"))["contract"]):
        message = (
            f"No exposure is known for {plural(len(idle), 'contract')} in the period priced or "
            "the one before, so there is a rate, but no amount and no minimum premium. Add a row "
            "for the period priced."
        )
        yield Finding("note", "no-exposure-to-quote", message, len(idle), contracts=idle)
