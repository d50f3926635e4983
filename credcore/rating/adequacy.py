"""Rate adequacy: whether the rates charged cover the expected losses and the expenses."""

from dataclasses import dataclass

import polars as pl

from credcore.portfolio import WHOLE_PORTFOLIO
from credcore.rating.settings import Rating
from credcore.rating.steps import EFFECTS, STEP_LABELS

BRIDGE_COLUMNS = ("expected_rate", "premium", *EFFECTS, "charged_rate")


@dataclass(frozen=True)
class Adequacy:
    """The expected losses, expenses and margin of the contracts in force, at the rates charged.

    Amounts are rates times the renewal exposure. `margin` is the charged amount less expenses and
    expected losses. The loss ratio and the margin ratio both divide by the charged amount.
    `segments` has the same figures and the number of `contracts` for each segment. `bridge` is a
    waterfall from the expected losses to the charged amount, with each item's `step`, `label` and
    `amount`.
    """

    expected_loss: float
    expenses: float
    charged_amount: float
    expected_loss_ratio: float | None
    margin: float
    margin_ratio: float | None
    segments: pl.DataFrame
    bridge: pl.DataFrame


def adequacy_of(rates: pl.DataFrame, rating: Rating) -> Adequacy:
    """Return the adequacy of the charged rates, from a frame with a row for each contract."""
    exposure = pl.col("renewal_exposure")
    totals = {"contracts": pl.len(), "exposure": exposure.sum()}
    totals |= {name: pl.col(name).dot(exposure) for name in BRIDGE_COLUMNS}
    in_force = rates.lazy().filter("in_force")
    segment = rates.get_column("segment", default=pl.Series([WHOLE_PORTFOLIO]))
    if (segment == segment[0]).all():  # this gives a row even if no contract is in force
        return adequacy_from(in_force.select(segment=pl.lit(segment[0]), **totals), rating)
    return adequacy_from(in_force.group_by("segment").agg(**totals), rating)


def adequacy_from(totals: pl.DataFrame | pl.LazyFrame, rating: Rating) -> Adequacy:
    """Return the adequacy of the charged rates, from a frame with a row for each segment.

    `totals` has the segment's `contracts` and `exposure`, and the total in money of each item that
    leads from expected losses to the charged amount (`BRIDGE_COLUMNS`).
    """
    by_segment = totals.lazy().sort("segment").collect()
    whole = by_segment.drop("segment").sum()
    total = whole.row(0, named=True)
    steps = [
        ("expected_loss", "Expected losses", total["expected_rate"]),
        ("loading", "Safety loading", total["premium"] - total["expected_rate"]),
        *((name, label, total[name]) for name, label in STEP_LABELS.items()),
    ]
    return Adequacy(
        **_figures(whole, rating).row(0, named=True),
        segments=by_segment.select("segment", "contracts").hstack(_figures(by_segment, rating)),
        bridge=pl.DataFrame(steps, ["step", "label", "amount"], orient="row"),
    )


def _figures(totals: pl.DataFrame, rating: Rating) -> pl.DataFrame:
    """Return the expected losses, expenses, charged amount, margin and ratios of each row.

    Variable expenses are a share of the amount charged, and not of the amount indicated.
    """
    expected, charged = pl.col("expected_rate"), pl.col("charged_rate")
    expenses = rating.fixed_expense * pl.col("exposure") + rating.variable_expense * charged
    left = charged - expenses - expected
    margin = pl.when(left.abs() > 1e-9 * charged).then(left).otherwise(0.0)
    return totals.select(
        expected_loss=expected,
        expenses=expenses,
        charged_amount=charged,
        expected_loss_ratio=pl.when(charged > 0).then(expected / charged),
        margin=margin,
        margin_ratio=pl.when(charged > 0).then(margin / charged),
    )
