"""The tariff that prices, and the tariff of each signal."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from credcore.methods.dynamic.large_losses import LossLimits, fit_loss_limits
from credcore.methods.dynamic.levels import Expectation, period_levels, period_sums
from credcore.methods.dynamic.signals import CAPPED, COUNTS, WINSORISED, Signals
from credcore.portfolio import Floats
from credcore.tariff import Book, CodedCells, GlmFit, Tariff, bound_blanks, fit_book, normalised

# The layer up to the caps is made of a few cells, so chance alone often looks like a difference.
_TAIL_NOISE_MULTIPLE = 8.0
_LEAST_COUNTED = 0.9


def fit_tariff(book: Book, limits: LossLimits, start: GlmFit) -> tuple[Tariff, Signals]:
    """Return the tariff that prices, and the signals with what is expected of each.

    The tariff is that of the winsorised losses, times a tail tariff for the layer up to the caps.
    `start` is the GLM behind the limits, which needs few more rounds.
    """
    cells, design = book.sample, book.coding.design
    starts, count_limits = {WINSORISED: start}, None
    if _counts_are_a_signal(cells):
        count_limits, starts[COUNTS] = fit_loss_limits(cells.counted)
    signals = Signals(limits, count_limits, {})
    responses = [(partial(_signal_response, signals, name), glm) for name, glm in starts.items()]
    glms = dict(zip(starts, fit_book(book, responses, rounds=2, by_period=True), strict=True))

    ordinary = glms[WINSORISED]
    tail = _tail_tariff(book, limits, ordinary)
    errors = ordinary.errors + tail.errors
    tariffs = {CAPPED: bound_blanks(design, ordinary.coefficients + tail.coefficients, errors)}
    tariffs |= {name: glm.coefficients for name, glm in glms.items()}
    tariffs = {name: normalised(cells, coefficients) for name, coefficients in tariffs.items()}
    levels = map(period_levels, book.total(partial(_signal_sums, signals, tariffs)))
    expected = dict(zip(tariffs, map(Expectation, tariffs.values(), levels), strict=True))
    return Tariff(design, tariffs[CAPPED], errors), replace(signals, expected=expected)


def _tail_tariff(book: Book, limits: LossLimits, ordinary: GlmFit) -> GlmFit:
    """Return the GLM of capped over winsorised losses. It is flat unless tails clearly differ."""
    cells, coefficients = book.sample, ordinary.coefficients
    sums = period_sums(cells, limits.applied(cells).winsorised, cells.mean(coefficients))
    response = partial(_layer_response, limits, Expectation(coefficients, period_levels(sums)))
    start = replace(
        GlmFit.flat(cells, *response(cells)),
        segment_weights=ordinary.segment_weights,
        noise_multiple=_TAIL_NOISE_MULTIPLE,
    )
    return fit_book(book, [(response, start)], rounds=4)[0]


def lacks_counts(cells: CodedCells) -> bool:
    """Return whether many cells with a loss have a count of 0, in the book or in a segment."""
    if "claims" not in cells.cells.frame:
        return False
    has_loss = (cells.x > 0).astype(np.float64)
    counted = cells.by_segment(has_loss * (cells.counted.x > 0))
    return bool((counted < _LEAST_COUNTED * cells.by_segment(has_loss)).any())


def _counts_are_a_signal(cells: CodedCells) -> bool:
    """Return whether claims are counted, and are not just the losses in another unit."""
    if "claims" not in cells.cells.frame or lacks_counts(cells):
        return False
    frequency = cells.counted.x
    return not np.allclose(frequency * (cells.x.sum() / frequency.sum()), cells.x, 1e-6, 0)


def _signal_response(signals: Signals, name: str, cells: CodedCells) -> tuple[Floats, Floats]:
    return signals.observed(name, cells), cells.offset


def _layer_response(
    limits: LossLimits, winsorised: Expectation, cells: CodedCells
) -> tuple[Floats, Floats]:
    """Return the expected winsorised loss plus the actual layer above it, and that expectation."""
    limited, expected = limits.applied(cells), winsorised.of(cells)
    return expected + (limited.capped - limited.winsorised), expected


def _signal_sums(signals: Signals, tariffs: Mapping[str, Floats], cells: CodedCells) -> Floats:
    return np.array(
        [
            period_sums(cells, signals.observed(name, cells), cells.mean(coefficients))
            for name, coefficients in tariffs.items()
        ]
    )
