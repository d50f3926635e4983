"""The signals of a contract's risk: its capped losses, its winsorised losses and its claims."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from credcore.methods.dynamic.histories import Prediction, histories_of
from credcore.methods.dynamic.kalman import KalmanFilter
from credcore.methods.dynamic.large_losses import LossLimits
from credcore.methods.dynamic.levels import Expectation, period_levels, period_sums
from credcore.portfolio import Floats
from credcore.tariff import (
    Book,
    CodedCells,
    GlmFit,
    Tariff,
    bound_blanks,
    finish_fits,
    fit_sample,
    normalised,
)

# These names are public: they end those of the structure parameters share_ and k_.
CAPPED, WINSORISED, COUNTS = "losses", "trimmed", "counts"
SEVERITY_K = 50.0
# The layer up to the caps is made of a few cells, so chance alone often looks like a difference.
_TAIL_NOISE_MULTIPLE = 8.0


@dataclass(frozen=True)
class Evidence:
    """One signal in arranged cells: actual over expected, and the volume behind each ratio.

    Claim counts also have a `severity` modifier, which values them at the contract's own size.
    """

    ratio: Floats
    volume: Floats
    severity: Prediction | None = None

    def modifier(self, kalman: KalmanFilter) -> Floats:
        """Return the one-step predictions of 1 − z + z × own experience."""
        if self.severity is None:
            return 1 + kalman.weighted_sum(self.ratio - 1).one_step
        z, own = (kalman.weighted_sum(v).one_step for v in (np.ones(len(self.ratio)), self.ratio))
        return 1 - z + own * self.severity.one_step


@dataclass(frozen=True, eq=False)
class Signals:
    """What is `expected` of each signal, and the `limits` on the losses in them.

    Models of format 2 have no `severity_k`, and a volume that includes the period's level.
    """

    limits: LossLimits
    expected: Mapping[str, Expectation]
    severity_k: float | None = SEVERITY_K
    volume_has_level: bool = False

    def evidence(self, cells: CodedCells) -> dict[str, Evidence]:
        """Return each signal's evidence in these cells."""
        return cells.cells.cache.get(self, partial(self._evidence, cells))

    def _evidence(self, cells: CodedCells) -> dict[str, Evidence]:
        order, found, means = histories_of(cells).order, {}, {}
        for name, expectation in self.expected.items():
            tariff = cells.mean(expectation.coefficients)
            means[name] = mean = tariff * expectation.levels.take(cells.stratum)
            # Without the period's level, a bad year for the whole book does not count for more.
            volume = cells.w * (mean if self.volume_has_level else tariff)
            severity = self._severity(cells, means) if name == COUNTS else None
            ratio = _observed(self.limits, name, cells) / mean
            found[name] = Evidence(ratio[order], volume[order], severity)
        return found

    def _severity(self, cells: CodedCells, means: Mapping[str, Floats]) -> Prediction | None:
        """Return Gerber's severity modifier: own mean claim over its class's, with credibility."""
        if (k := self.severity_k) is None:
            return None
        losses = cells.w * self.limits.applied(cells).winsorised
        at_class_size = cells.claims * means[WINSORISED] / means[COUNTS]
        sums = [histories_of(cells).running_sum(v) for v in (cells.claims, losses, at_class_size)]

        def modifier(count: Floats, actual: Floats, expected: Floats) -> Floats:
            return np.where(count > 0, 1 + count / (count + k) * (actual / expected - 1), 1)

        return Prediction(modifier(*(s.one_step for s in sums)), modifier(*(s.final for s in sums)))


def _observed(limits: LossLimits, name: str, cells: CodedCells) -> Floats:
    if name == COUNTS:
        return cells.claims / cells.w
    limited = limits.applied(cells)
    return limited.capped if name == CAPPED else limited.winsorised


def fit_tariff(book: Book, limits: LossLimits, start: GlmFit) -> tuple[Tariff, Signals]:
    """Return the tariff that prices, and what is expected of each signal.

    The tariff is that of the winsorised losses, times a tail tariff for the layer up to the caps.
    `start` is a GLM of nearly the same winsorised losses, which needs few more rounds.
    """
    cells, design = book.sample, book.coding.design
    winsorised, counts = (partial(_signal_response, limits, name) for name in (WINSORISED, COUNTS))
    fits = [
        (winsorised, fit_sample(cells, *winsorised(cells), by_period=True, start=start, rounds=2))
    ]
    if _has_counts(cells):
        fits.append((counts, fit_sample(cells, *counts(cells), by_period=True)))
    ordinary, *frequency = finish_fits(book, fits)
    tail = _tail_tariff(book, limits, ordinary.coefficients)
    errors = ordinary.errors + tail.errors

    tariffs = {
        CAPPED: bound_blanks(design, ordinary.coefficients + tail.coefficients, errors),
        WINSORISED: ordinary.coefficients,
    } | ({COUNTS: frequency[0].coefficients} if frequency else {})
    tariffs = {name: normalised(cells, coefficients) for name, coefficients in tariffs.items()}
    by_signal = zip(
        tariffs.items(), book.total(partial(_signal_sums, limits, tariffs)), strict=True
    )
    expected = {name: Expectation(own, period_levels(sums)) for (name, own), sums in by_signal}
    return Tariff(design, tariffs[CAPPED], errors), Signals(limits, expected)


def _tail_tariff(book: Book, limits: LossLimits, ordinary: Floats) -> GlmFit:
    """Return the GLM of capped over winsorised losses. It is flat unless tails clearly differ."""
    cells = book.sample
    sums = period_sums(cells, limits.applied(cells).winsorised, cells.mean(ordinary))
    response = partial(_layer_response, limits, Expectation(ordinary, period_levels(sums)))
    y, offset = response(cells)
    flat = GlmFit.flat(book.coding.design, float(cells.w @ y / (cells.w @ offset)))
    start = replace(flat, noise_multiple=_TAIL_NOISE_MULTIPLE)
    return finish_fits(book, [(response, fit_sample(cells, y, offset, start=start, rounds=4))])[0]


def _has_counts(cells: CodedCells) -> bool:
    """Return whether claims are counted, and are not just the losses in another unit."""
    if "claims" not in cells.cells.frame or not cells.claims.any():
        return False
    losses = cells.w * cells.x
    return not np.allclose(cells.claims * (losses.sum() / cells.claims.sum()), losses, 1e-6, 0)


def _signal_response(limits: LossLimits, name: str, cells: CodedCells) -> tuple[Floats, Floats]:
    return _observed(limits, name, cells), cells.offset


def _layer_response(
    limits: LossLimits, winsorised: Expectation, cells: CodedCells
) -> tuple[Floats, Floats]:
    """Return the expected winsorised loss plus the actual layer above it, and that expectation."""
    limited, expected = limits.applied(cells), winsorised.of(cells)
    return expected + (limited.capped - limited.winsorised), expected


def _signal_sums(limits: LossLimits, tariffs: Mapping[str, Floats], cells: CodedCells) -> Floats:
    return np.array(
        [
            period_sums(cells, _observed(limits, name, cells), cells.mean(coefficients))
            for name, coefficients in tariffs.items()
        ]
    )
