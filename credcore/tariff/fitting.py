"""Fitting a tariff: a quasi-Poisson GLM in which each factor's penalty is its own credibility."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from credcore.portfolio import Floats
from credcore.tariff.book import Book
from credcore.tariff.coding import CodedCells
from credcore.tariff.design import Curve, Design
from credcore.tariff.glm import Iterate, Score, irls, irls_step

_FIRST_VARIANCE, _LEAST_VARIANCE, _MOST_VARIANCE = 0.1, 1e-5, 4.0
# Newton's error is about the square of its last step, far inside any coefficient's own.
_CONVERGED, _NEAR = 1e-3, 0.1

Response = Callable[[CodedCells], tuple[Floats, Floats]]
"""Gives each cell's value to explain, and the offset that multiplies its relativities."""


@dataclass(frozen=True)
class GlmFit:
    """The coefficients, the variances of their `errors`, and each factor's prior variance.

    A contract's cells are weighted by 1 / (`within` + `between` × its expected losses), so that no
    large contract sets its class's rate. Any `segment_weights` multiply the exposure first, and any
    `period_levels` the offset. A factor shrinks to nothing unless it varies `noise_multiple` times
    as much as noise alone would. Akaike's criterion gives the usual multiple, 2.
    """

    coefficients: Floats
    prior_variances: Floats
    errors: Floats
    within: float = 1.0
    between: float = 0.0
    period_levels: Floats | None = None
    segment_weights: Floats | None = None
    noise_multiple: float = 2.0

    @classmethod
    def flat(cls, cells: CodedCells, y: Floats, offset: Floats) -> "GlmFit":
        """Return the start of a fit of `y`, in which no factor has any effect."""
        design = cells.coding.design
        coefficients, variances = np.zeros(design.size), np.full(len(design.terms), _FIRST_VARIANCE)
        coefficients[0] = np.log(float(cells.w @ y / (cells.w @ offset)) or 1.0)
        return cls(coefficients, variances, np.zeros(design.size))

    def exposure(self, cells: CodedCells) -> Floats:
        if self.segment_weights is None:
            return cells.w
        return cells.w * cells.of_segment(self.segment_weights)

    def offset(self, cells: CodedCells, given: Floats) -> Floats:
        if self.period_levels is None:
            return given
        return given * self.period_levels.take(cells.period)


def fit_sample(
    cells: CodedCells, y: Floats, offset: Floats, fit: GlmFit, *, rounds: int, by_period: bool
) -> GlmFit:
    """Return a GLM of `y` on these cells, after some rounds from `fit`. It is not converged.

    Each round estimates the weights and, if `by_period`, a level for each period; then the
    coefficients by IRLS; and then the prior variances.
    """
    for _ in range(rounds if cells.coding.design.terms and y.any() else 0):
        fit = _updated(cells.coding.design, *_round(cells, y, offset, fit, by_period, _NEAR))
    return fit


def _round(
    cells: CodedCells, y: Floats, offset: Floats, fit: GlmFit, by_period: bool, tolerance: float
) -> tuple[GlmFit, Iterate]:
    """Return the fit with new weights and period levels, and the IRLS solution under them."""
    w, relativities = fit.exposure(cells), cells.profiles.relativities(fit.coefficients)
    if by_period:
        actual, expected = (cells.by_period(w * v) for v in (y, relativities * offset))
        fit = replace(fit, period_levels=np.fmax(actual / expected, 1e-6))
    offset = fit.offset(cells, offset)
    mean = relativities * offset
    within, between = cells.variances(y / mean, w * mean)
    fit = replace(fit, within=within, between=between)
    profiles, (actual, volume) = cells.profiles.merged(*_weighted(cells, fit, y, offset, mean))
    penalty = cells.coding.design.penalty(fit.prior_variances)
    return fit, irls(profiles, actual, volume, fit.coefficients, penalty, tolerance)


def fit_book(
    book: Book, starts: Sequence[tuple[Response, GlmFit]], *, rounds: int, by_period: bool = False
) -> list[GlmFit]:
    """Return the final GLM of each response, with its blanks in range.

    The rounds are on the sample. In a large book, a few passes over every cell then follow.
    """
    cells, design, fits = book.sample, book.coding.design, []
    for response, start in starts:
        y, offset = response(cells)
        fit = fit_sample(cells, y, offset, start, rounds=rounds - 1, by_period=by_period)
        if design.terms and y.any():
            fit, last = _round(cells, y, offset, fit, by_period, _CONVERGED)
            # New prior variances are the costliest part, and only further passes would use them.
            fit = _updated(design, fit, last) if book.is_sampled else _at(fit, last)
        fits.append(fit)
    if book.is_sampled and design.terms:
        fits = _on_every_cell(book, [response for response, _ in starts], fits)
    return [replace(f, coefficients=bound_blanks(design, f.coefficients, f.errors)) for f in fits]


def _on_every_cell(book: Book, responses: Sequence[Response], fits: list[GlmFit]) -> list[GlmFit]:
    design, found = book.coding.design, list(fits)
    moving = list(range(len(found)))
    for _ in range(8):
        if not moving:
            break
        scores = book.stream(partial(_scores, [(responses[i], found[i]) for i in moving]))
        for place, (first, *rest) in zip(moving[:], zip(*scores, strict=True), strict=True):
            fit = found[place]
            iterate = irls_step(
                fit.coefficients, sum(rest, first), design.penalty(fit.prior_variances)
            )
            found[place] = _updated(design, fit, iterate)
            if iterate.step < _NEAR:
                moving.remove(place)
    return found


def bound_blanks(design: Design, coefficients: Floats, errors: Floats) -> Floats:
    """Return the coefficients with each curve's blank held as `Curve.bounded_blank` says."""
    bounded = coefficients.copy()
    for term, span in zip(design.terms, design.spans, strict=True):
        if isinstance(term, Curve):
            bounded[span.stop - 1] = term.bounded_blank(coefficients[span], errors[span.stop - 1])
    return bounded


def _weighted(
    cells: CodedCells, fit: GlmFit, y: Floats, offset: Floats, mean: Floats
) -> tuple[Floats, Floats]:
    """Return `y` and the offset, each times the cell's GLM weight."""
    groups, w = cells.cells.groups, fit.exposure(cells)
    weight = w * groups.repeated(1 / (fit.within + fit.between * groups.add(w * mean)))
    return weight * y, weight * offset


def _scores(fits: Sequence[tuple[Response, GlmFit]], cells: CodedCells) -> list[Score]:
    scores = []
    for response, fit in fits:
        y, offset = response(cells)
        offset = fit.offset(cells, offset)
        relativities = cells.profiles.relativities(fit.coefficients)
        actual, volume = _weighted(cells, fit, y, offset, relativities * offset)
        profiles, sums = cells.profiles.merged(actual, volume * relativities)
        scores.append(Score.of(profiles, *sums))
    return scores


def _updated(design: Design, fit: GlmFit, iterate: Iterate) -> GlmFit:
    """Return the fit at the iterate, with the Fellner–Schall update of its prior variances.

    A factor's variance is its roughness over the `noise_multiple` of its degrees of freedom.
    """
    beta, degrees = iterate.coefficients, iterate.hessian.degrees_of_freedom()
    roughness = beta * design.penalty(np.ones(len(design.terms))).times(beta)
    variances = [
        (roughness[span].sum() + 1e-6) / max(fit.noise_multiple * degrees[span].sum(), 1e-6)
        for span in design.spans
    ]
    bounded = np.clip(variances, _LEAST_VARIANCE, _MOST_VARIANCE)
    return replace(_at(fit, iterate), prior_variances=bounded)


def _at(fit: GlmFit, iterate: Iterate) -> GlmFit:
    return replace(fit, coefficients=iterate.coefficients, errors=iterate.hessian.variances())
