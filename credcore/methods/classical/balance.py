"""Balancing: scaling the premiums so that in total they carry the loading asked for."""

import polars as pl

from credcore.errors import InputError
from credcore.methods.base import Assumptions
from credcore.methods.classical.formulas import Formulas
from credcore.methods.classical.structures import Structures
from credcore.portfolio import Portfolio, number
from credcore.principles import asked_loading


def balance_factors(
    portfolio: Portfolio,
    method: Formulas,
    model: Assumptions,
    structures: Structures,
    statistics: pl.DataFrame,
    amounts: pl.Series,
) -> dict[str, float]:
    """Return the factor that scales each segment's premiums to carry the requested safety loading.

    `amounts` is each contract's premium times its past exposure.
    """
    principle = model.principle
    if (loading := asked_loading(principle)) is None:
        raise InputError(
            f"balance scales the premiums to the loading asked for, but '{principle.name}' asks "
            "for none. Use 'net', 'expected-value:α' or a principle with 'loading='."
        )
    totals = statistics.select("segment", "loss", amount=amounts).group_by("segment").sum()
    loss, amount = number(totals["loss"].sum()), number(totals["amount"].sum())
    if min(loss, amount) <= 0:
        raise InputError("balance needs total losses and premiums above 0.")
    factors = dict.fromkeys(portfolio.segments, (1 + loading) * loss / amount)
    if method.pools_segments:
        # Scaling each segment to its own losses would give it full credibility.
        return factors
    # A thin or claim-free segment keeps the overall factor: its own losses are too few.
    own = totals.filter(
        pl.col("loss") > 0, pl.col("amount") > 0, ~pl.col("segment").is_in(structures.thin_segments)
    )
    return factors | dict(
        zip(own["segment"], (1 + loading) * own["loss"] / own["amount"], strict=True)
    )
