"""Hachemeister's full credibility matrix for a straight line, and the iteration that finds it.

A line is (intercept, slope). Arrays have the contracts along their last axis.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from credcore.findings import Finding
from credcore.methods.shared.between import no_between_variance
from credcore.portfolio import Floats, cached_property

MOST_ITERATIONS = 600
_TOLERANCE = 1e-11
# Once A is singular it stays so. Its eigenvalues are therefore kept above this relative floor.
_FLOOR = 1e-9


@dataclass(frozen=True)
class Lines:
    """Each contract's own least squares trend line, which passes through (`time`, `mean`).

    The mean's credibility volume is `exposure`. The slope's is `sxx`, the sum over periods t of
    exposure × (t − `time`)², which is 0 for a single period.
    """

    time: Floats
    mean: Floats
    slope: Floats
    exposure: Floats
    sxx: Floats

    @cached_property
    def has_slope(self) -> Floats:
        """Return 1 for each contract with two or more periods, and 0 for the others."""
        return (self.sxx > 0).astype(np.float64)

    @cached_property
    def coefficients(self) -> Floats:
        """Return the intercepts and the slopes, as two rows."""
        return np.array([self.mean - self.slope * self.time, self.slope])

    def precision(self, between: Floats, within: float) -> Floats:
        """Return the precision matrix P of each contract's fitted intercept and slope.

        P = (A + s²·(XᵀWX)⁻¹)⁻¹, where A is `between`, s² is `within`, X is the design matrix and W
        holds the exposures. The credibility matrix is A·P. P is computed as the precision of the
        mean plus that of the slope given the mean, so neither A nor XᵀWX has to be inverted.
        """
        covariance = between[0, 1] + between[1, 1] * self.time
        variance = between[0, 0] + (between[0, 1] + covariance) * self.time + within / self.exposure
        mean_precision, gain = 1 / variance, covariance / variance
        unexplained = self.sxx * (between[1, 1] - gain * covariance) + within
        slope_precision = self.sxx / (unexplained + (1 - self.has_slope))
        rest = 1 - gain * self.time
        cross = mean_precision * self.time - slope_precision * gain * rest
        return np.array(
            [
                [mean_precision + slope_precision * gain**2, cross],
                [cross, mean_precision * self.time**2 + slope_precision * rest**2],
            ]
        )

    def collective(self, precision: Floats) -> tuple[Floats, Floats]:
        """Return the portfolio's intercept and slope, and the covariance matrix of that estimate.

        The estimate is the mean of the contracts' own lines, weighted by their `precision`
        matrices.
        """
        covariance = np.linalg.inv(precision.sum(axis=2))
        return covariance @ np.einsum("jki,ki->j", precision, self.coefficients), covariance


def between_matrix(lines: Lines, within: float) -> tuple[Floats, tuple[Finding, ...]]:
    """Return the covariance matrix A of contracts' true intercepts and slopes, and any findings.

    A is the fixed point of A = ΣZ(b − β)(b − β)ᵀ / (I − 1), over the I contracts that have a slope.
    Here b is a contract's own line, Z is its credibility matrix, and β is the portfolio's line.
    """
    # Measuring time in its own standard deviations makes the four entries of A comparable.
    time_variance = (lines.sxx.sum() + lines.exposure @ lines.time**2) / lines.exposure.sum()
    units = np.outer([1, time_variance**0.5], [1, time_variance**0.5])
    least = within / lines.exposure.max() + (1e-10 * np.abs(lines.mean).max()) ** 2 + 1e-100

    def make_definite(matrix: Floats) -> Floats:
        """Return the matrix made symmetric and positive definite, by flooring its eigenvalues."""
        values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
        floor = _FLOOR * (max(values[1], 0) + least)
        return np.asarray(vectors * values.clip(min=floor) @ vectors.T)

    def update(scaled: Floats) -> Floats:
        """Return the next iterate of the covariance matrix of true lines, in scaled time units."""
        between = scaled / units
        precision = lines.precision(between, within)
        offsets = (lines.coefficients - lines.collective(precision)[0][:, None]) * lines.has_slope
        products = np.einsum("ji,ki->jk", np.einsum("jki,ki->ji", precision, offsets), offsets)
        return make_definite(between @ products / (lines.has_slope.sum() - 1) * units)

    start = make_definite(np.cov(lines.coefficients[:, lines.sxx > 0]) * units)
    scaled, converged = _fixed_point(update, make_definite, start, least)
    if np.linalg.norm(scaled) < 100 * _FLOOR * least:
        return np.zeros((2, 2)), (no_between_variance("Contracts' lines"),)
    return scaled / units, () if converged else (_not_converged(),)


def _not_converged() -> Finding:
    message = (
        f"The credibility matrix had not converged after {MOST_ITERATIONS:,} steps, and its last "
        "value was used. There may be too few contracts or periods to give each a trend: compare "
        "the premiums with those of 'buhlmann-straub'."
    )
    return Finding("warning", "not-converged", message)


def _fixed_point(
    update: Callable[[Floats], Floats],
    make_definite: Callable[[Floats], Floats],
    matrix: Floats,
    least: float,
) -> tuple[Floats, bool]:
    """Return the fixed point of `update`, and whether the iteration converged.

    It is accelerated by squared extrapolation (SQUAREM). r and v are the first and second
    differences over two steps, and α is the step length.
    """
    for _ in range(MOST_ITERATIONS // 3):
        once = update(matrix)
        r = once - matrix
        if np.linalg.norm(r) <= _TOLERANCE * (np.linalg.norm(once) + least):
            return once, True
        twice = update(once)
        v = twice - once - r
        alpha = max(0.5, abs((r * v).sum()) / ((v * v).sum() or np.inf))
        matrix = update(make_definite(matrix + 2 * alpha * r + alpha**2 * v))
    return matrix, False
