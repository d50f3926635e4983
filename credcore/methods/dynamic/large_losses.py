"""Winsorising and capping large losses.

The part of a loss above its cap affects net premiums only through the large-loss load, which is one
percentage on every premium in the segment.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from credcore.errors import NotApplicableError
from credcore.methods.dynamic.histories import histories_of
from credcore.methods.dynamic.levels import Expectation, period_sums, smoothed_period_levels
from credcore.methods.dynamic.variance_components import VarianceComponents
from credcore.portfolio import Floats
from credcore.tariff import SEGMENT, CodedCells, GlmFit, fit_sample

WINSOR_QUANTILE = 0.97
CAP_MULTIPLE = 3


@dataclass(frozen=True, eq=False)
class Threshold:
    """An upper limit on a cell's loss, stated for each segment as a standardised `residual`.

    A cell with expected loss V has the residual (actual / expected − 1)·√(V / (1 + V/V₉₀)). V₉₀ is
    the `large_volume`, beyond which a cell's size adds little to its precision.
    """

    large_volume: Floats
    residual: Floats

    @classmethod
    def winsorising(cls, cells: CodedCells, expected: Floats) -> "Threshold":
        """Return the winsorising threshold: a high quantile of the residuals of nonzero losses."""
        volume = cells.w * expected
        large_volume = cells.in_segments(lambda v: float(np.quantile(v, 0.9)), volume)
        residuals = (cells.x / expected - 1) * _precision(volume, cells.of_segment(large_volume))
        return cls(large_volume, np.maximum(_high_among_losses(cells, residuals), 0))

    def limit(self, cells: CodedCells, expected: Floats) -> Floats:
        """Return the highest loss per unit of exposure that each cell may have."""
        precision = _precision(cells.w * expected, cells.of_segment(self.large_volume))
        return expected * (1 + cells.of_segment(self.residual) / precision)


def _precision(volume: Floats, large_volume: Floats) -> Floats:
    """Return the factor that standardises the residual of a cell with the given expected loss."""
    return np.sqrt(volume / (1 + volume / large_volume))


def _high_among_losses(cells: CodedCells, values: Floats) -> Floats:
    """Return each segment's 97th percentile of `values`, over the cells that have a loss."""
    return cells.in_segments(high_order_statistic, np.where(cells.x > 0, values, -np.inf))


def high_order_statistic(values: Floats) -> float:
    """Return the order statistic of the finite values at the quantile `WINSOR_QUANTILE`.

    It is never the largest of several values, so the largest loss cannot set its own limit.
    """
    values = values[values > -np.inf]
    place = max(0, min(int(WINSOR_QUANTILE * (len(values) - 1)), len(values) - 2))
    return float(np.partition(values, place)[place])


@dataclass(frozen=True)
class LimitedLosses:
    """Each cell's `winsorised` loss, `capped` loss and `cap`, all per unit of exposure."""

    winsorised: Floats
    capped: Floats
    cap: Floats


@dataclass(frozen=True, eq=False)
class LossLimits:
    """The fitted rules that winsorise and cap the losses of any contract.

    A cell's limits are relative to its expected loss. That is the `tariff` times the contract's
    Bühlmann–Straub modifier from earlier cells, if the modifier is above 1, so a contract whose
    losses are always high gets higher limits. The modifier uses the credibility constant `k`, and
    losses limited by the threshold `first_winsorising`. Models saved by an older release (warehouse
    format 2) set the cap relative to `cap_tariff` instead.
    """

    tariff: Expectation
    first_winsorising: Threshold
    k: Floats
    winsorising: Threshold
    cap: Threshold
    cap_tariff: Expectation | None = None

    def apply(self, cells: CodedCells) -> LimitedLosses:
        """Return the cells' winsorised and capped losses."""
        # Every step needs these. Caching them saves about a seventh of a fit.
        return cells.cells.cache.get(self, partial(self._limit_losses, cells))

    def excess_and_recoveries(self, cells: CodedCells) -> tuple[Floats, Floats]:
        """Return each contract's losses above its caps, and its recoveries.

        The two are netted within the contract, so one of them is 0. This is because a recovery most
        likely reverses the contract's largest loss.
        """
        groups, capped = cells.cells.groups, self.apply(cells).capped
        net = groups.add(cells.w * (cells.cells.x.to_numpy() - capped))
        return np.maximum(net, 0), np.maximum(-net, 0)

    def _limit_losses(self, cells: CodedCells) -> LimitedLosses:
        """Return the cells' winsorised and capped losses, without using the cache of `apply`."""
        tariff = self.tariff.of(cells)
        first_pass = np.minimum(cells.x, self.first_winsorising.limit(cells, tariff))
        expected = _with_earlier_experience(cells, tariff, first_pass, self.k)
        cap = self.cap.limit(cells, self.cap_tariff.of(cells) if self.cap_tariff else expected)
        winsorised = np.minimum(cells.x, self.winsorising.limit(cells, expected))
        return LimitedLosses(winsorised, np.minimum(cells.x, cap), cap)


def _with_earlier_experience(cells: CodedCells, tariff: Floats, loss: Floats, k: Floats) -> Floats:
    """Return each cell's tariff, raised if its contract's earlier losses were above the tariff.

    The factor is the Bühlmann–Straub experience modifier from the earlier cells, but at least 1.
    """
    histories, k = histories_of(cells), cells.of_segment(k)
    actual, expected = (histories.sum_of_earlier(cells.w * rate) for rate in (loss, tariff))
    return tariff * np.maximum(1, (actual + k) / (expected + k))


def fit_loss_limits(cells: CodedCells) -> tuple[LossLimits, GlmFit]:
    """Estimate the winsorising thresholds and caps, and return them with the last GLM fitted.

    Losses are first winsorised against a flat rate. Then, twice over, a tariff is fitted to the
    winsorised losses and the losses are winsorised against it. So no GLM sees an unlimited loss.
    """
    if not cells.x.any():
        raise NotApplicableError("it needs a loss above 0 among the contracts that it samples")
    flat = _flat_rate(cells)
    winsorised = np.minimum(cells.x, Threshold.winsorising(cells, flat).limit(cells, flat))
    glm = _first_glm(cells, winsorised, flat)
    for rounds in (3, 2):
        glm = fit_sample(cells, winsorised, cells.offset, glm, rounds=rounds, by_period=True)
        sums = period_sums(cells, winsorised, cells.mean(glm.coefficients))
        expectation = Expectation(glm.coefficients, smoothed_period_levels(sums))
        tariff = expectation.of(cells)
        first_winsorising = Threshold.winsorising(cells, tariff)
        first_pass = np.minimum(cells.x, first_winsorising.limit(cells, tariff))
        k = VarianceComponents.of(cells, first_pass / tariff, cells.w * tariff).k()
        expected = _with_earlier_experience(cells, tariff, first_pass, k)
        threshold = Threshold.winsorising(cells, expected)
        winsorised = np.minimum(cells.x, threshold.limit(cells, expected))
    cap = Threshold(threshold.large_volume, CAP_MULTIPLE * threshold.residual)
    return LossLimits(expectation, first_winsorising, k, threshold, cap), glm


def _first_glm(cells: CodedCells, winsorised: Floats, flat: Floats) -> GlmFit:
    """Return the starting values of the first GLM, in which only the segments' rates differ."""
    glm, design = GlmFit.flat(cells, winsorised, cells.offset), cells.coding.design
    if not cells.coding.segments:
        return glm
    # The segments share the relativities, so weight each by its precision rather than its money.
    within = VarianceComponents.of(cells, winsorised / flat, cells.w * flat).within
    # Segments' rates may differ a thousandfold, too far for a few rounds from a common start.
    place = design.place_of(SEGMENT.column)
    rates = cells.by_segment(cells.w * winsorised) / cells.by_segment(cells.w * cells.offset)
    rows = cells.coding.segment_rows(pl.DataFrame({"segment": design.terms[place].labels}))
    logs = np.log(rates.take(rows))
    glm.coefficients[0], glm.coefficients[design.spans[place]] = logs.mean(), logs - logs.mean()
    glm.prior_variances[place] += logs.var()
    return replace(glm, segment_weights=within[-1] / within)


def _flat_rate(cells: CodedCells) -> Floats:
    """Return a starting expected loss rate for each cell: its segment's mean times any manual rate.

    To be robust, the mean leaves out the segment's largest losses, and limits its highest loss
    rates.
    """
    amount, rate = cells.w * cells.x, cells.x / cells.offset
    highest_amount, highest_rate = (
        cells.of_segment(_high_among_losses(cells, values)) for values in (amount, rate)
    )
    # A large contract's rate may be ordinary even where its loss is the largest of all.
    volume = cells.w * cells.offset * (amount <= highest_amount * (1 + 1e-9))
    mean = cells.by_segment(volume * np.minimum(rate, highest_rate)) / cells.by_segment(volume)
    return cells.offset * cells.of_segment(mean)
