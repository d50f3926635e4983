"""Fitting the tariffs of `dynamic`: the one that prices, and those for losses and claim counts."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from credcore.methods.dynamic.large_losses import LossLimits, fit_loss_limits
from credcore.methods.dynamic.levels import Expectation, period_sums, smoothed_period_levels
from credcore.methods.dynamic.signals import CAPPED, COUNTS, WINSORISED, Signals
from credcore.portfolio import Floats
from credcore.tariff import CodedBook, CodedCells, GlmFit, Tariff, bound_blanks, fit_book, normalise

# Few cells reach the layer between winsorising and the cap, so a factor needs stronger evidence.
_TAIL_NOISE_MULTIPLE = 8.0
_MIN_COUNTED_SHARE = 0.9


def fit_tariff(book: CodedBook, limits: LossLimits, start: GlmFit) -> tuple[Tariff, Signals]:
    """Return the tariff that prices, and the models of expected losses and claim counts.

    The tariff is a GLM of the winsorised losses, times a second GLM for the layer between those and
    the capped losses. Fitting continues from `start`, the GLM that `fit_loss_limits` returned, so
    it needs few iterations.
    """
    cells, design = book.sample, book.coding.design
    starts, count_limits = {WINSORISED: start}, None
    if _counts_are_a_signal(cells):
        count_limits, starts[COUNTS] = fit_loss_limits(cells.claim_counts)
    signals = Signals(limits, count_limits, {})
    responses = [(partial(_signal_response, signals, name), glm) for name, glm in starts.items()]
    glms = dict(zip(starts, fit_book(book, responses, rounds=2, by_period=True), strict=True))

    ordinary = glms[WINSORISED]
    tail = _tail_tariff(book, limits, ordinary)
    variances = ordinary.variances + tail.variances
    tariffs = {CAPPED: bound_blanks(design, ordinary.coefficients + tail.coefficients, variances)}
    tariffs |= {name: glm.coefficients for name, glm in glms.items()}
    tariffs = {name: normalise(cells, coefficients) for name, coefficients in tariffs.items()}
    levels = map(smoothed_period_levels, book.total(partial(_signal_sums, signals, tariffs)))
    expected = dict(zip(tariffs, map(Expectation, tariffs.values(), levels), strict=True))
    return Tariff(design, tariffs[CAPPED], variances), replace(signals, expected=expected)


def _tail_tariff(book: CodedBook, limits: LossLimits, ordinary: GlmFit) -> GlmFit:
    """Return the GLM of the ratio of capped to winsorised losses.

    Its relativities stay at 1 unless the classes' tails clearly differ.
    """
    cells, coefficients = book.sample, ordinary.coefficients
    sums = period_sums(cells, limits.apply(cells).winsorised, cells.mean(coefficients))
    winsorised = Expectation(coefficients, smoothed_period_levels(sums))
    response = partial(_layer_response, limits, winsorised)
    start = replace(
        GlmFit.flat(cells, *response(cells)),
        segment_weights=ordinary.segment_weights,
        noise_multiple=_TAIL_NOISE_MULTIPLE,
    )
    return fit_book(book, [(response, start)], rounds=4)[0]


def lacks_counts(cells: CodedCells) -> bool:
    """Return whether over a tenth of the cells with a loss have a claim count of 0.

    The test is applied to the whole book, and to each segment that is large enough to have its own
    parameters.
    """
    if "claims" not in cells.cells.frame:
        return False
    has_loss = (cells.x > 0).astype(np.float64)
    counted = cells.by_segment(has_loss * (cells.claim_counts.x > 0))
    return bool((counted < _MIN_COUNTED_SHARE * cells.by_segment(has_loss)).any())


def _counts_are_a_signal(cells: CodedCells) -> bool:
    """Return whether the claim counts are present, complete and not proportional to the losses."""
    if "claims" not in cells.cells.frame or lacks_counts(cells):
        return False
    frequency = cells.claim_counts.x
    return not np.allclose(frequency * (cells.x.sum() / frequency.sum()), cells.x, 1e-6, 0)


def _signal_response(signals: Signals, name: str, cells: CodedCells) -> tuple[Floats, Floats]:
    """Return the response and offset of a GLM of the losses or claim counts that `name` selects."""
    return signals.observed(name, cells), cells.offset


def _layer_response(
    limits: LossLimits, winsorised: Expectation, cells: CodedCells
) -> tuple[Floats, Floats]:
    """Return the response and offset for the GLM of the ratio of capped to winsorised losses.

    The offset is the expected winsorised loss. The response is the offset plus the cell's actual
    loss in the layer between its winsorised and capped amounts.
    """
    limited, expected = limits.apply(cells), winsorised.of(cells)
    return expected + (limited.capped - limited.winsorised), expected


def _signal_sums(signals: Signals, tariffs: Mapping[str, Floats], cells: CodedCells) -> Floats:
    """Return the sums of actual and expected by segment and period, for each measure of experience.

    The measures are the capped losses, the winsorised losses and any claim counts. Each takes its
    expected values from its own entry in `tariffs`.
    """
    return np.array(
        [
            period_sums(cells, signals.observed(name, cells), cells.mean(coefficients))
            for name, coefficients in tariffs.items()
        ]
    )
