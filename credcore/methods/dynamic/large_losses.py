"""Limiting large losses, so that what lies above a cell's cap reaches only one flat load."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from credcore.errors import NotApplicableError
from credcore.methods.dynamic.credibility import VarianceComponents
from credcore.methods.dynamic.histories import histories_of
from credcore.methods.dynamic.levels import Expectation, period_levels, period_sums
from credcore.portfolio import Floats
from credcore.tariff import SEGMENT, CodedCells, GlmFit, fit_sample

WINSOR_QUANTILE = 0.97
CAP_MULTIPLE = 3


@dataclass(frozen=True, eq=False)
class Threshold:
    """The highest standardised `residual` that a cell may have, by segment.

    A cell of expected loss V has the residual (actual / expected − 1)·√(V / (1 + V/V₉₀)), where
    V₉₀ is the `large_volume`. Beyond that, a cell's size adds little to its precision.
    """

    large_volume: Floats
    residual: Floats

    @classmethod
    def winsorising(cls, cells: CodedCells, expected: Floats) -> "Threshold":
        """Return the threshold at a high order statistic of the cells that have a loss."""
        volume = cells.w * expected
        large_volume = cells.in_segments(lambda v: float(np.quantile(v, 0.9)), volume)
        residuals = (cells.x / expected - 1) * _precision(volume, cells.of_segment(large_volume))
        return cls(large_volume, np.maximum(_high_among_losses(cells, residuals), 0))

    def limit(self, cells: CodedCells, expected: Floats) -> Floats:
        """Return the highest loss per unit of exposure that each cell may have."""
        precision = _precision(cells.w * expected, cells.of_segment(self.large_volume))
        return expected * (1 + cells.of_segment(self.residual) / precision)


def _precision(volume: Floats, large_volume: Floats) -> Floats:
    return np.sqrt(volume / (1 + volume / large_volume))


def _high_among_losses(cells: CodedCells, values: Floats) -> Floats:
    return cells.in_segments(high_order_statistic, np.where(cells.x > 0, values, -np.inf))


def high_order_statistic(values: Floats) -> float:
    """Return the quantile of the finite values as one of them, and never as the largest."""
    values = values[values > -np.inf]
    place = max(0, min(int(WINSOR_QUANTILE * (len(values) - 1)), len(values) - 2))
    return float(np.partition(values, place)[place])


@dataclass(frozen=True)
class LimitedLosses:
    """Each cell's loss per unit of exposure, `winsorised` and `capped`, and its `cap`."""

    winsorised: Floats
    capped: Floats
    cap: Floats


@dataclass(frozen=True, eq=False)
class LossLimits:
    """The rules that winsorise and cap any contract's cells.

    A cell is judged against the `tariff` times its contract's modifier from earlier cells, if that
    is above 1, so a contract that is always high is believed. That modifier has the constant `k`,
    and sees losses limited by `on_tariff`. Models of format 2 cap against a `cap_tariff` instead.
    """

    tariff: Expectation
    on_tariff: Threshold
    k: Floats
    winsorising: Threshold
    cap: Threshold
    cap_tariff: Expectation | None = None

    def applied(self, cells: CodedCells) -> LimitedLosses:
        return cells.cells.cache.get(self, partial(self._limited, cells))

    def excess_and_recoveries(self, cells: CodedCells) -> tuple[Floats, Floats]:
        """Return each contract's losses above its caps, and its recoveries, net of each other.

        A recovery most likely reverses the contract's largest loss.
        """
        groups, capped = cells.cells.groups, self.applied(cells).capped
        net = groups.add(cells.w * (cells.cells.x.to_numpy() - capped))
        return np.maximum(net, 0), np.maximum(-net, 0)

    def _limited(self, cells: CodedCells) -> LimitedLosses:
        tariff = self.tariff.of(cells)
        once = np.minimum(cells.x, self.on_tariff.limit(cells, tariff))
        expected = _with_earlier_experience(cells, tariff, once, self.k)
        cap = self.cap.limit(cells, self.cap_tariff.of(cells) if self.cap_tariff else expected)
        winsorised = np.minimum(cells.x, self.winsorising.limit(cells, expected))
        return LimitedLosses(winsorised, np.minimum(cells.x, cap), cap)


def _with_earlier_experience(cells: CodedCells, tariff: Floats, loss: Floats, k: Floats) -> Floats:
    """Return the tariff times the Bühlmann–Straub modifier of earlier cells, if that is above 1."""
    actual, expected = (histories_of(cells).earlier(cells.w * rate) for rate in (loss, tariff))
    k = cells.of_segment(k)
    return tariff * np.maximum(1, (actual + k) / (expected + k))


def fit_loss_limits(cells: CodedCells) -> tuple[LossLimits, GlmFit]:
    """Return the limits, and the last GLM behind them. No fit sees a loss that was not limited.

    Losses are winsorised against a flat rate, and then twice against a tariff fitted to the last
    winsorised losses.
    """
    if not cells.x.any():
        raise NotApplicableError("it needs a loss above 0 among the contracts that it samples")
    flat = _flat_rate(cells)
    winsorised = np.minimum(cells.x, Threshold.winsorising(cells, flat).limit(cells, flat))
    glm = _first_glm(cells, winsorised, flat)
    for rounds in (3, 2):
        glm = fit_sample(cells, winsorised, cells.offset, glm, rounds=rounds, by_period=True)
        sums = period_sums(cells, winsorised, cells.mean(glm.coefficients))
        expectation = Expectation(glm.coefficients, period_levels(sums))
        tariff = expectation.of(cells)
        on_tariff = Threshold.winsorising(cells, tariff)
        once = np.minimum(cells.x, on_tariff.limit(cells, tariff))
        k = VarianceComponents.of(cells, once / tariff, cells.w * tariff).k()
        expected = _with_earlier_experience(cells, tariff, once, k)
        threshold = Threshold.winsorising(cells, expected)
        winsorised = np.minimum(cells.x, threshold.limit(cells, expected))
    cap = Threshold(threshold.large_volume, CAP_MULTIPLE * threshold.residual)
    return LossLimits(expectation, on_tariff, k, threshold, cap), glm


def _first_glm(cells: CodedCells, winsorised: Floats, flat: Floats) -> GlmFit:
    """Return the start of the first GLM, in which only the segments differ."""
    glm, design = GlmFit.flat(cells, winsorised, cells.offset), cells.coding.design
    if not cells.coding.segments:
        return glm
    # In the common relativities, a segment counts by its precision and not by its money.
    within = VarianceComponents.of(cells, winsorised / flat, cells.w * flat).within
    # Covers may differ a thousandfold, which a few rounds from a common rate would not make up.
    place = design.place_of(SEGMENT.column)
    rates = cells.by_segment(cells.w * winsorised) / cells.by_segment(cells.w * cells.offset)
    rows = cells.coding.segment_rows(pl.DataFrame({"segment": design.terms[place].labels}))
    logs = np.log(rates.take(rows))
    glm.coefficients[0], glm.coefficients[design.spans[place]] = logs.mean(), logs - logs.mean()
    glm.prior_variances[place] += logs.var()
    return replace(glm, segment_weights=within[-1] / within)


def _flat_rate(cells: CodedCells) -> Floats:
    """Return each segment's mean rate, times any manual rate, without its highest losses."""
    amount, rate = cells.w * cells.x, cells.x / cells.offset
    highest_amount, highest_rate = (
        cells.of_segment(_high_among_losses(cells, values)) for values in (amount, rate)
    )
    # A large contract's rate may be ordinary even where its loss is the largest of all.
    volume = cells.w * cells.offset * (amount <= highest_amount * (1 + 1e-9))
    mean = cells.by_segment(volume * np.minimum(rate, highest_rate)) / cells.by_segment(volume)
    return cells.offset * cells.of_segment(mean)
