"""A penalised quasi-Poisson fit, in which each factor's penalty is its own credibility."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from credcore.portfolio import Floats
from credcore.tariff.book import Book, CodedCells
from credcore.tariff.design import Design
from credcore.tariff.profiles import Profiles

_ROUNDS = 6
_FIRST_SPREAD, _LEAST_SPREAD, _MOST_SPREAD = 0.1, 1e-5, 4.0
# Newton's error is about the square of its last step, far inside any coefficient's own.
_SETTLED, _NEAR = 1e-3, 0.1

Response = Callable[[CodedCells], tuple[Floats, Floats]]
"""For each cell, what is to be explained, and the offset that multiplies its relativities."""


@dataclass(frozen=True)
class Estimate:
    """`spreads` are the variances of each factor's true effects, and `errors` those of the fit.

    A contract's cells count for 1/(`within` + `between` × its expected losses).
    """

    coefficients: Floats
    spreads: Floats
    errors: Floats
    within: float = 1.0
    between: float = 0.0


@dataclass(frozen=True)
class _Score:
    """The likelihood's slope, and the narrow coefficients' rows of its information."""

    slope: Floats
    narrow: Floats

    def __add__(self, other: "_Score") -> "_Score":
        return _Score(self.slope + other.slope, self.narrow + other.narrow)


def estimates(book: Book, responses: Sequence[Response]) -> list[Estimate]:
    """Learnt on the sample. In a large book, a few passes over every cell then finish the fit."""
    design = book.coding.design
    found = [_on_sample(book.sample, response) for response in responses]
    unsettled = list(range(len(found))) if book.is_sampled and design.terms else []
    for _ in range(8):
        if not unsettled:
            break
        scores = book.map(partial(_scores, [(responses[i], found[i]) for i in unsettled]))
        for place, (first, *rest) in zip(unsettled[:], zip(*scores, strict=True), strict=True):
            stepped, size, freedom = _newton(design, found[place], sum(rest, first))
            found[place] = _respread(design, stepped, freedom)
            if size < _NEAR:
                unsettled.remove(place)
    return found


def _on_sample(cells: CodedCells, response: Response) -> Estimate:
    design, (y, offset) = cells.coding.design, response(cells)
    coefficients = np.zeros(design.size)
    coefficients[0] = np.log(max(float(cells.w @ y / (cells.w @ offset)), 1e-9))
    fit = Estimate(coefficients, np.full(len(design.terms), _FIRST_SPREAD), np.zeros(design.size))
    for left in reversed(range(_ROUNDS if design.terms and y.any() else 0)):
        mean = cells.profiles.relativities(fit.coefficients) * offset
        within, between = cells.variances(y / mean, cells.w * mean)
        fit = replace(fit, within=within, between=between)
        profiles, (actual, volume) = cells.profiles.merged(*_weighted(cells, fit, y, offset, mean))
        fit, freedom = settled(design, fit, profiles, actual, volume, _NEAR if left else _SETTLED)
        fit = _respread(design, fit, freedom)
    return fit


def settled(
    design: Design,
    fit: Estimate,
    profiles: Profiles,
    actual: Floats,
    volume: Floats,
    last_step: float,
) -> tuple[Estimate, Floats]:
    """The best coefficients under the present weights and penalties, and their freedom."""
    for _ in range(8):
        expected = volume * profiles.relativities(fit.coefficients)
        fit, size, freedom = _newton(design, fit, _score(design, profiles, actual, expected))
        if size < last_step:
            break
    return fit, freedom


def _weighted(
    cells: CodedCells, fit: Estimate, y: Floats, offset: Floats, mean: Floats
) -> tuple[Floats, Floats]:
    """Otherwise one large contract would set its class's rate."""
    runs = cells.cells.runs
    weight = cells.w * runs.repeated(1 / (fit.within + fit.between * runs.add(cells.w * mean)))
    return weight * y, weight * offset


def _scores(fits: Sequence[tuple[Response, Estimate]], cells: CodedCells) -> list[_Score]:
    scores = []
    for response, fit in fits:
        y, offset = response(cells)
        relativities = cells.profiles.relativities(fit.coefficients)
        actual, volume = _weighted(cells, fit, y, offset, relativities * offset)
        profiles, sums = cells.profiles.merged(actual, volume * relativities)
        scores.append(_score(cells.coding.design, profiles, *sums))
    return scores


def _score(design: Design, profiles: Profiles, actual: Floats, expected: Floats) -> _Score:
    narrow = profiles.information(expected, design.narrow)
    return _Score(profiles.by_coefficient(actual - expected), narrow)


def _newton(design: Design, fit: Estimate, score: _Score) -> tuple[Estimate, float, Floats]:
    """One step, its size, and each coefficient's degrees of freedom.

    The last category's block is diagonal, and is eliminated, so it may have any number of levels.
    """
    n, beta = design.narrow, fit.coefficients
    penalty, ridge = np.zeros((n, n)), 1 / fit.spreads[-1]
    for term, span, spread in zip(design.terms, design.spans, fit.spreads, strict=True):
        if span.stop <= n:
            penalty[span, span] = term.roughness() / spread
    # A category's entries are 0 or 1, so its diagonal is its row against the intercept.
    cross, diagonal = score.narrow[:, n:], score.narrow[0, n:] + ridge
    leaning = cross / diagonal
    inverse = np.linalg.inv(score.narrow[:, :n] + penalty - leaning @ cross.T)
    slope, wide_slope = score.slope[:n] - penalty @ beta[:n], score.slope[n:] - ridge * beta[n:]
    step = inverse @ (slope - leaning @ wide_slope)
    step = np.concatenate([step, (wide_slope - step @ cross) / diagonal])
    size = float(np.abs(step).max())
    wide_variance = 1 / diagonal + (leaning * (inverse @ leaning)).sum(axis=0)
    freedom = 1 - np.concatenate([(inverse * penalty).sum(axis=1), ridge * wide_variance])
    errors = 1 / np.concatenate([np.diag(score.narrow[:, :n] + penalty), diagonal])
    return replace(fit, coefficients=beta + step / max(1, size), errors=errors), size, freedom


def _respread(design: Design, fit: Estimate, freedom: Floats) -> Estimate:
    """The Fellner–Schall update: a factor's roughness over its degrees of freedom.

    As in Akaike's criterion, a factor must show twice the roughness that noise alone would.
    """
    spreads = []
    for term, span in zip(design.terms, design.spans, strict=True):
        beta = fit.coefficients[span]
        size = beta @ beta if span.stop > design.narrow else beta @ term.roughness() @ beta
        spreads.append((size + 1e-6) / max(2 * freedom[span].sum(), 1e-6))
    return replace(fit, spreads=np.clip(spreads, _LEAST_SPREAD, _MOST_SPREAD))
