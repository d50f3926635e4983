"""The table of structure parameters that `dynamic` reports, and the meaning of each."""

import numpy as np
import polars as pl

from credcore.methods.base import Assumptions
from credcore.methods.dynamic.large_loss_load import Loads, LossTotals, large_loss_loads
from credcore.methods.dynamic.modifiers import FilteredCells
from credcore.methods.dynamic.pricing import DynamicParameters
from credcore.methods.parameters import OF, parameter_table
from credcore.portfolio import WHOLE_PORTFOLIO
from credcore.principles import net_factor
from credcore.tariff import CodedBook

_AGES_SHOWN = 10

MEANINGS = {
    "collective": "The mean premium that the contracts in force would pay with no experience.",
    "margin_scale": "The factor on every margin that gives the book the loading asked for.",
    "even_loading": "The loading that every premium carries.",
    "persistence": "The share of a modifier's distance from 1 that remains after a year.",
    "exposure_lag": "The share of losses that depends on recent exposure rather than current.",
    "between": "How much contracts' true modifiers differ, as a variance.",
    "large_loss_load": "The load on every net premium for the losses above the caps.",
    "large_loss_load_estimated": "The losses above the caps, as a share of those below them.",
    "large_loss_cap": "The median contract's cap on its losses in one period.",
    "large_loss_cap_highest": "The highest cap on a contract's losses in one period.",
    "capped_cells": "The number of times that a contract's losses in a period exceeded its cap.",
    "excess_losses": "The losses above the caps, over all periods.",
    "share_losses": "The share of the modifier that is based on the capped losses.",
    "share_trimmed": "The share of the modifier that is based on the winsorised losses.",
    "share_counts": "The share of the modifier that is based on the number of claims.",
    "k_": "The exposure at the mean tariff for which one period of this signal gets z = 0.5.",
    "weight_age_": "The mean weight in a modifier of experience that many years old; the "
    f"{_AGES_SHOWN}th includes older.",
}


def structure_table(
    book: CodedBook,
    model: Assumptions,
    fitted: DynamicParameters,
    sample: FilteredCells,
    totals: LossTotals,
    loads: Loads,
    prices: pl.DataFrame,
) -> pl.DataFrame:
    """Return the table of the structure parameters that the method `dynamic` reports.

    The whole book's parameters come first. Each segment's own follow, under names such as
    `large_loss_load_of_Fire`.
    """
    assert model.tariff is not None
    cells, tuning, loading = sample.cells, fitted.rating.tuning, fitted.loading
    caps = cells.w * fitted.rating.signals.limits.apply(cells).cap
    by_segment = {
        **{f"k_{name}": k for name, k in tuning.ks.items()},
        "large_loss_load_estimated": totals.load,
        "large_loss_cap": cells.in_segments(lambda own: float(np.median(own)), caps),
        "large_loss_cap_highest": cells.in_segments(np.max, caps),
        "capped_cells": totals.capped_cells,
        "excess_losses": totals.excess,
    }
    is_flat = loading.is_flat and net_factor(model.principle) is None
    even, scaled = np.expm1(loading.intercept), loading.margin_scale
    parameters = {
        "collective": np.average(prices["collective"], weights=prices["exposure"]),
        "base_rate": fitted.level * model.tariff.base,
        **({"even_loading": even} if is_flat else {"margin_scale": scaled}),
        "persistence": tuning.persistence,
        "exposure_lag": tuning.lag,
        "between": fitted.between,
        "large_loss_load": loads.mean(prices),
        **{f"share_{name}": share for name, share in tuning.shares.items()},
        **{name: values[-1] for name, values in by_segment.items()},
        "large_loss_load_estimated": loads.mean(prices, large_loss_loads(totals, book)),
        **_weights_by_age(sample, model),
    }
    for row, segment in enumerate(cells.coding.segments):
        parameters |= {f"{name}{OF}{segment}": values[row] for name, values in by_segment.items()}
    for segment in dict.fromkeys([*cells.coding.segments, *loads.by_segment]):
        parameters[f"large_loss_load{OF}{segment}"] = loads.by_segment.get(segment, loads.default)
    return parameter_table(
        book.portfolio, model.principle, {WHOLE_PORTFOLIO: parameters}, pooled=True
    )


def _weights_by_age(sample: FilteredCells, model: Assumptions) -> dict[str, float]:
    """Return the mean weight that a modifier gives to experience of each age, in years."""
    cells = sample.cells
    ages = model.pricing_period - cells.cells.frame["period"].to_numpy()
    years = np.ceil(ages / cells.coding.periods_per_year).astype(np.intp).clip(max=_AGES_SHOWN)
    weights = np.bincount(years, sample.weights()[0])[1:] / len(cells.cells.groups)
    return {f"weight_age_{age}": weight for age, weight in enumerate(weights.tolist(), 1)}
