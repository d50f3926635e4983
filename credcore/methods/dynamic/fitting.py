"""Fitting the method `dynamic`, in the seven steps of docs/dynamic.md."""

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from credcore.methods.base import Assumptions, Estimate
from credcore.methods.dynamic import checks
from credcore.methods.dynamic.book_in_force import BookInForce
from credcore.methods.dynamic.exposure_lag import lag_factor, recent_exposure
from credcore.methods.dynamic.large_loss_checks import check_large_losses
from credcore.methods.dynamic.large_loss_load import Loads, LossTotals, large_loss_loads
from credcore.methods.dynamic.large_losses import fit_loss_limits
from credcore.methods.dynamic.levels import period_sums, projected_level
from credcore.methods.dynamic.loading import NO_LOADING, Loading, fit_loading
from credcore.methods.dynamic.modifiers import ExperienceRating, FilteredCells
from credcore.methods.dynamic.pricing import DynamicParameters
from credcore.methods.dynamic.signals import CAPPED, WINSORISED
from credcore.methods.dynamic.structure import structure_table
from credcore.methods.dynamic.tariffs import fit_tariff
from credcore.methods.dynamic.tuning import tune
from credcore.portfolio import Floats, Portfolio, Stack
from credcore.principles import Principle, WeightedCells, asked_loading, net_factor
from credcore.tariff import SEGMENT, CodedBook, CodedCells, Tariff

# Margins that would have to be scaled up by more than this are noise, so a flat loading is used.
_MAX_SCALING = 20


@np.errstate(all="ignore")
def fit(portfolio: Portfolio, model: Assumptions) -> Estimate:
    """Fit `dynamic` to the portfolio, and return its parameters, statistics and findings."""
    book = CodedBook.of(portfolio)
    # 1. Winsorise and cap the large losses.
    limits, glm = fit_loss_limits(book.sample)
    # 2. Fit the tariff, and what is expected of each signal.
    tariff, signals = fit_tariff(book, limits, glm)
    # 3. Tune the Kalman filters and the exposure lag.
    rating = ExperienceRating(book.coding, signals, tune(book.sample, signals))
    # 4. Filter each contract's signals into its experience modifier.
    statistics, by_period, totals = _filter_book(book, rating, model)
    sample = FilteredCells(book.sample, rating, model.pricing_period)
    # 5. Project each segment's level.
    levels, level_error = projected_level(by_period, book.coding)
    levels *= totals.base / totals.with_tail  # from winsorised losses to capped, less recoveries
    between = sample.between_variance()
    fitted = DynamicParameters(rating, 1.0, NO_LOADING, between, level_error, book.mean_exposure)
    in_force = BookInForce.of(book, statistics, tariff)
    levels *= _lag_correction(levels, fitted, in_force)
    # 6. Add the large-loss load.
    loads = large_loss_loads(totals, book, model.options.large_loss_load)
    level, tariff = _add_segment_levels(tariff, book, levels, loads)
    fitted = replace(fitted, level=level)
    if len(portfolio.segments) > 1:
        in_force = BookInForce.of(book, statistics, tariff)
    # 7. Add the safety loading.
    loading = _safety_loading(sample, model.principle, book.largest_x)
    fitted = replace(fitted, loading=_scale_to_target(loading, fitted, in_force, model.principle))

    model, prices = replace(model, tariff=tariff), in_force.price(fitted)
    structure = structure_table(book, model, fitted, sample, totals, loads, prices)
    findings = (
        *checks.check_thin_data(book, statistics, prices),
        *checks.check_claim_counts(book, prices),
        *check_large_losses(book, totals, model.options.large_loss_load, loads, statistics, prices),
        *checks.check_exposure_lag(prices),
        *checks.check_loading(model.principle, prices),
    )
    return Estimate(model, fitted, structure, statistics, findings)


def _filter_book(
    book: CodedBook, rating: ExperienceRating, model: Assumptions
) -> tuple[pl.DataFrame, Floats, LossTotals]:
    """Run the Kalman filters that estimate each contract's experience modifier.

    Three results are returned: each contract's statistics, the sums of actual and expected losses
    by segment and period, and the loss totals from which the large-loss load is estimated.
    """
    stack, by_period, totals = Stack(book.portfolio.contracts.height), [], []
    for statistics, sums, losses in book.stream(partial(_filter_cells, rating, model)):
        stack.add(statistics)
        by_period.append(sums)
        totals.append(losses)
    return stack.frame(), np.sum(by_period, axis=0), LossTotals(*np.sum(totals, axis=0))


def _filter_cells(
    rating: ExperienceRating, model: Assumptions, cells: CodedCells
) -> tuple[pl.DataFrame, Floats, Floats]:
    """Run the Kalman filters over some of the contracts, and return three summaries of them.

    These are each contract's statistics, the sums of actual and expected losses by segment and
    period, and the loss totals for the large-loss load.
    """
    filtered, signals = FilteredCells(cells, rating, model.pricing_period), rating.signals
    predicted = cells.mean(signals.expected[WINSORISED].coefficients) * filtered.one_step_modifiers
    sums = period_sums(cells, signals.limits.apply(cells).winsorised, predicted)
    return filtered.statistics(model.principle), sums, LossTotals.sums(cells, signals)


def _lag_correction(levels: Floats, fitted: DynamicParameters, in_force: BookInForce) -> Floats:
    """Return the factor by segment that keeps its total premium unchanged by the exposure lag.

    The exposure lag raises the rate of a contract whose exposure has fallen. Without this factor,
    every rate would rise if exposure were given for only part of the period priced.
    """
    if not fitted.rating.tuning.lag:
        return np.ones(len(levels))
    prices, coding = in_force.price(fitted), fitted.rating.coding
    rows = coding.segment_rows(prices)
    lagged = prices["expected_loss"].to_numpy() * levels.take(rows)
    plain = lagged / prices["exposure_change"].to_numpy()
    return np.nan_to_num(coding.totals(rows, plain) / coding.totals(rows, lagged), nan=1)


def _add_segment_levels(
    tariff: Tariff, book: CodedBook, levels: Floats, loads: Loads
) -> tuple[float, Tariff]:
    """Return the whole book's loss level, and the tariff adjusted for each segment's own level.

    Levels include the large-loss load. Where there are several segments, each one's level and load
    become part of its relativity in the tariff.
    """
    segments = pl.DataFrame({"segment": book.segments})
    rates = levels.take(book.coding.segment_rows(segments)) * (1 + loads.of(segments))
    if len(rates) == 1:
        return float(rates[0]), tariff
    level, coefficients = float(levels[-1] * (1 + loads.default)), tariff.coefficients.copy()
    span = tariff.design.spans[tariff.design.place_of(SEGMENT.column)]
    coefficients[span] += np.log(rates / level)
    return level, replace(tariff, coefficients=coefficients)


def _safety_loading(
    sample: FilteredCells, principle: Principle, largest_x: float
) -> Loading | None:
    """Return the premium principle's fitted safety loading, or None if it cannot be estimated.

    The estimate compares each period's uncapped loss with the net premium predicted from the
    contract's earlier periods.
    """
    if (factor := net_factor(principle)) is not None:
        return Loading.flat(factor)
    cells, rating = sample.cells, sample.rating
    recent = sample.histories.by_cell(recent_exposure(cells).one_step)
    predicted = cells.mean(rating.signals.expected[CAPPED].coefficients) * sample.one_step_modifiers
    predicted *= lag_factor(rating.tuning.lag, recent / cells.w)
    actual, expected = (cells.by_stratum(cells.w * rate) for rate in (cells.x, predicted))
    least = 1e-6 * actual.sum(axis=1, keepdims=True) / expected.sum(axis=1, keepdims=True)
    predicted *= np.fmax(actual / expected, least).take(cells.stratum)
    weighted = WeightedCells(cells.cells, principle)
    return fit_loading(weighted, sample.histories, predicted, largest_x)


def _scale_to_target(
    loading: Loading | None, fitted: DynamicParameters, in_force: BookInForce, principle: Principle
) -> Loading:
    """Return the safety loading, scaled so that the contracts in force carry the user's target.

    A target is set as in `esscher:loading=0.08`, and without one the loading is unchanged. One flat
    percentage is used instead if no loading could be estimated, or if its margins are too small to
    scale up.
    """
    asked = asked_loading(principle)
    if loading is None:
        return Loading.flat(1 + (asked or 0))
    if asked is None or net_factor(principle) is not None:
        return loading
    prices = in_force.price(replace(fitted, loading=loading))
    found = float(prices["margin"].sum()) / float(prices["expected_loss"].sum())
    if found * _MAX_SCALING > asked:
        return replace(loading, margin_scale=asked / found)
    return Loading.flat(1 + asked)
