"""Fitting a tariff: a quasi-Poisson GLM with a penalty on each factor.

The penalties are estimated from the data, so they act as each factor's credibility.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from credcore.portfolio import Floats
from credcore.tariff.book import CodedBook
from credcore.tariff.coding import CodedCells
from credcore.tariff.design import Curve, Design
from credcore.tariff.glm import Iterate, Score, irls, irls_step

_FIRST_VARIANCE, _MIN_VARIANCE, _MAX_VARIANCE = 0.1, 1e-5, 4.0
# Newton's method leaves an error of about its last step squared, far below any standard error.
_CONVERGED, _NEAR = 1e-3, 0.1

Response = Callable[[CodedCells], tuple[Floats, Floats]]
"""A function that returns each cell's response, and the offset that multiplies its relativity."""


@dataclass(frozen=True)
class GlmFit:
    """A fitted GLM: its coefficients, their `variances`, and each factor's prior variance.

    A contract's cells are weighted by 1 / (`within` + `between` × its expected losses), so that no
    large contract sets its class's rate. Any `segment_weights` multiply the exposure first, and any
    `period_levels` multiply the offset.

    A factor is shrunk to nothing unless it varies `noise_multiple` times as much as noise alone
    would. The default of 2 corresponds to Akaike's information criterion.
    """

    coefficients: Floats
    prior_variances: Floats
    variances: Floats
    within: float = 1.0
    between: float = 0.0
    period_levels: Floats | None = None
    segment_weights: Floats | None = None
    noise_multiple: float = 2.0

    @classmethod
    def flat(cls, cells: CodedCells, y: Floats, offset: Floats) -> "GlmFit":
        """Return the starting values for a GLM of `y`, in which no factor has any effect."""
        design = cells.coding.design
        coefficients, variances = np.zeros(design.size), np.full(len(design.terms), _FIRST_VARIANCE)
        coefficients[0] = np.log(float(cells.w @ y / (cells.w @ offset)) or 1.0)
        return cls(coefficients, variances, np.zeros(design.size))

    def exposure(self, cells: CodedCells) -> Floats:
        """Return each cell's exposure, times its segment's weight in the GLM if there is one."""
        if self.segment_weights is None:
            return cells.w
        return cells.w * cells.of_segment(self.segment_weights)

    def offset(self, cells: CodedCells, given: Floats) -> Floats:
        """Return each cell's `given` offset, times any overall loss level fitted for its period."""
        if self.period_levels is None:
            return given
        return given * self.period_levels.take(cells.period)


def fit_sample(
    cells: CodedCells, y: Floats, offset: Floats, fit: GlmFit, *, rounds: int, by_period: bool
) -> GlmFit:
    """Return a GLM of `y` on these cells, after `rounds` iterations starting from `fit`.

    Each round estimates the cells' weights and, if `by_period`, an overall loss level for each
    period. It then updates the coefficients by IRLS, and lastly each factor's prior variance. The
    result need not have converged.
    """
    design = cells.coding.design
    for _ in range(rounds if design.terms and y.any() else 0):
        fit = _update_priors(design, *_fit_round(cells, y, offset, fit, by_period, _NEAR))
    return fit


def _fit_round(
    cells: CodedCells, y: Floats, offset: Floats, fit: GlmFit, by_period: bool, tolerance: float
) -> tuple[GlmFit, Iterate]:
    """Re-estimate a GLM's weights and each period's loss level, and then solve it by IRLS.

    The results are the updated fit and the IRLS solution.
    """
    w, relativities = fit.exposure(cells), cells.matrix.relativities(fit.coefficients)
    if by_period:
        actual, expected = (cells.by_period(w * v) for v in (y, relativities * offset))
        fit = replace(fit, period_levels=np.fmax(actual / expected, 1e-6))
    offset = fit.offset(cells, offset)
    mean = relativities * offset
    within, between = cells.variances(y / mean, w * mean)
    fit = replace(fit, within=within, between=between)
    matrix, (actual, volume) = cells.matrix.merge_rows(*_weighted(cells, fit, y, offset, mean))
    penalty = cells.coding.design.penalty(fit.prior_variances)
    return fit, irls(matrix, actual, volume, fit.coefficients, penalty, tolerance)


def fit_book(
    book: CodedBook,
    starts: Sequence[tuple[Response, GlmFit]],
    *,
    rounds: int,
    by_period: bool = False,
) -> list[GlmFit]:
    """Return the final GLM of each response, continuing from the starting fit paired with it.

    The first `rounds` iterations use a sample of the portfolio. If the portfolio is larger than the
    sample, a few IRLS steps over all the data follow. Lastly, each numeric factor's coefficient for
    missing values is bounded.
    """
    cells, design, fits = book.sample, book.coding.design, []
    for response, start in starts:
        y, offset = response(cells)
        fit = fit_sample(cells, y, offset, start, rounds=rounds - 1, by_period=by_period)
        if design.terms and y.any():
            fit, last = _fit_round(cells, y, offset, fit, by_period, _CONVERGED)
            # Only further passes use new priors. Skipping them saves an eighth of a wide fit.
            fit = _update_priors(design, fit, last) if book.is_sampled else _at_iterate(fit, last)
        fits.append(fit)
    if book.is_sampled and design.terms:
        fits = _refine_on_book(book, [response for response, _ in starts], fits)
    return [
        replace(f, coefficients=bound_blanks(design, f.coefficients, f.variances)) for f in fits
    ]


def _refine_on_book(
    book: CodedBook, responses: Sequence[Response], fits: list[GlmFit]
) -> list[GlmFit]:
    """Return the fits after up to eight more IRLS steps, each a pass over the whole portfolio."""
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
            found[place] = _update_priors(design, fit, iterate)
            if iterate.step < _NEAR:
                moving.remove(place)
    return found


def bound_blanks(design: Design, coefficients: Floats, variances: Floats) -> Floats:
    """Return the coefficients, with each numeric factor's one for missing values kept in range.

    `Curve.bounded_blank` gives the rule.
    """
    bounded = coefficients.copy()
    for term, span in zip(design.terms, design.spans, strict=True):
        if isinstance(term, Curve):
            bounded[span][-1] = term.bounded_blank(coefficients[span], variances[span][-1])
    return bounded


def _weighted(
    cells: CodedCells, fit: GlmFit, y: Floats, offset: Floats, mean: Floats
) -> tuple[Floats, Floats]:
    """Return `y` and the offset, each times the cell's GLM weight."""
    groups, w = cells.cells.groups, fit.exposure(cells)
    weight = w * groups.repeat(1 / (fit.within + fit.between * groups.add(w * mean)))
    return weight * y, weight * offset


def _scores(fits: Sequence[tuple[Response, GlmFit]], cells: CodedCells) -> list[Score]:
    """Return the gradient and Fisher information of each fit, summed over these cells."""
    scores = []
    for response, fit in fits:
        y, offset = response(cells)
        offset = fit.offset(cells, offset)
        relativities = cells.matrix.relativities(fit.coefficients)
        actual, volume = _weighted(cells, fit, y, offset, relativities * offset)
        matrix, sums = cells.matrix.merge_rows(actual, volume * relativities)
        scores.append(Score.of(matrix, *sums))
    return scores


def _update_priors(design: Design, fit: GlmFit, iterate: Iterate) -> GlmFit:
    """Return the fit with the latest IRLS coefficients, and each factor's prior variance updated.

    The update is Fellner and Schall's. A factor's new prior variance is its unscaled penalty β'Pβ,
    divided by its effective degrees of freedom and by `fit.noise_multiple`.
    """
    beta, degrees = iterate.coefficients, iterate.hessian.degrees_of_freedom()
    roughness = beta * design.penalty(np.ones(len(design.terms))).times(beta)
    priors = [
        (roughness[span].sum() + 1e-6) / max(fit.noise_multiple * degrees[span].sum(), 1e-6)
        for span in design.spans
    ]
    bounded = np.clip(priors, _MIN_VARIANCE, _MAX_VARIANCE)
    return replace(_at_iterate(fit, iterate), prior_variances=bounded)


def _at_iterate(fit: GlmFit, iterate: Iterate) -> GlmFit:
    """Return the fit with the coefficients of this IRLS step, and their variances."""
    return replace(fit, coefficients=iterate.coefficients, variances=iterate.hessian.variances())
