"""What other contracts, or newer histories, would pay under a finished fit."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from credcore.experience import Experience
from credcore.findings import Finding, counted, ranked
from credcore.methods import FittedModel
from credcore.rating.alarms import zero_prices
from credcore.rating.remarks import remarks
from credcore.rating.settings import Rating
from credcore.rating.steps import charge

QUOTE_COLUMNS = (
    *("contract", "name", "periods", "z", "tariff", "modifier", "premium", "expected_rate"),
    *("indicated_rate", "charged_rate", "renewal_exposure", "charged_amount", "approved_rate"),
)
"""What a user is given of a run's quote, where it has them."""
_OF_THE_BOOK = {"max_increase": None, "max_decrease": None, "rebalance": False}


@dataclass(frozen=True)
class Quoted:
    """`rates` has a row for each contract, in order of id."""

    rates: pl.DataFrame
    findings: tuple[Finding, ...]


def quoted_premiums(model: FittedModel, experience: Experience) -> Quoted:
    premiums = model.price(experience.portfolio)
    findings = (*experience.findings, *model.findings(premiums))
    return Quoted(premiums.sort("contract"), ranked(findings))


def quoted_rates(model: FittedModel, experience: Experience, rating: Rating) -> Quoted:
    """With the expenses, bounds and minimum. Caps and rebalancing belong to a book's renewal."""
    quoted, rating = quoted_premiums(model, experience), rating.model_copy(update=_OF_THE_BOOK)
    rates, _ = charge(
        quoted.rates.with_columns(current_rate=pl.lit(None, pl.Float64)), rating, {}, {}
    )
    findings = (*zero_prices(rates), *remarks(rates, rating, 1.0, 0.0), *_no_amount(rates))
    return Quoted(rates, ranked((*quoted.findings, *findings)))


def _no_amount(rates: pl.DataFrame) -> Iterator[Finding]:
    if len(idle := rates.filter(~pl.col("in_force"))["contract"]):
        message = (
            f"No exposure is known for {counted(len(idle), 'contract')} in the period priced or "
            "the one before, so there is a rate, but no amount and no minimum premium. Add a row "
            "for the period priced."
        )
        yield Finding("note", "no-exposure-to-quote", message, len(idle), contracts=idle)
