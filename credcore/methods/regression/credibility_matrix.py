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
# The iteration can never leave a singular matrix, so it is kept this far from one.
_FLOOR = 1e-9


@dataclass(frozen=True)
class Lines:
    """Each contract's own line passes through (`time`, `mean`).

    The mean has the volume `exposure`, and the slope `spread`, which is 0 for a single period.
    """

    time: Floats
    mean: Floats
    slope: Floats
    exposure: Floats
    spread: Floats

    @cached_property
    def has_slope(self) -> Floats:
        return (self.spread > 0).astype(np.float64)

    @cached_property
    def coefficients(self) -> Floats:
        return np.array([self.mean - self.slope * self.time, self.slope])

    def precision(self, between: Floats, within: float) -> Floats:
        """P = (A + s²·(XᵀWX)⁻¹)⁻¹, so that Z = A·P. Neither A nor XᵀWX is inverted.

        It is the sum of what the mean tells, and what the slope tells once the mean is known.
        """
        covariance = between[0, 1] + between[1, 1] * self.time
        variance = between[0, 0] + (between[0, 1] + covariance) * self.time + within / self.exposure
        of_mean, lean = 1 / variance, covariance / variance
        unexplained = self.spread * (between[1, 1] - lean * covariance) + within
        of_slope = self.spread / (unexplained + (1 - self.has_slope))
        rest = 1 - lean * self.time
        cross = of_mean * self.time - of_slope * lean * rest
        return np.array(
            [
                [of_mean + of_slope * lean**2, cross],
                [cross, of_mean * self.time**2 + of_slope * rest**2],
            ]
        )

    def collective(self, precision: Floats) -> tuple[Floats, Floats]:
        """The collective line (ΣP)⁻¹·ΣP·b, and its covariance matrix."""
        covariance = np.linalg.inv(precision.sum(axis=2))
        return covariance @ np.einsum("jki,ki->j", precision, self.coefficients), covariance


def between_matrix(lines: Lines, within: float) -> tuple[Floats, tuple[Finding, ...]]:
    """The fixed point A = ΣZ(b − β)(b − β)ᵀ / (I − 1), over the I contracts that have a slope."""
    # In units of the portfolio's spread in time, the four entries of A are comparable.
    time_variance = (lines.spread.sum() + lines.exposure @ lines.time**2) / lines.exposure.sum()
    units = np.outer([1, time_variance**0.5], [1, time_variance**0.5])
    least = within / lines.exposure.max() + (1e-10 * np.abs(lines.mean).max()) ** 2 + 1e-100

    def definite(matrix: Floats) -> Floats:
        values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
        floor = _FLOOR * (max(values[1], 0) + least)
        return np.asarray(vectors * values.clip(min=floor) @ vectors.T)

    def update(scaled: Floats) -> Floats:
        between = scaled / units
        precision = lines.precision(between, within)
        offsets = (lines.coefficients - lines.collective(precision)[0][:, None]) * lines.has_slope
        products = np.einsum("ji,ki->jk", np.einsum("jki,ki->ji", precision, offsets), offsets)
        return definite(between @ products / (lines.has_slope.sum() - 1) * units)

    start = definite(np.cov(lines.coefficients[:, lines.spread > 0]) * units)
    scaled, converged = _fixed_point(update, definite, start, least)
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
    definite: Callable[[Floats], Floats],
    matrix: Floats,
    least: float,
) -> tuple[Floats, bool]:
    """Repeats `update`, leaping ahead along each two steps (squared extrapolation)."""
    for _ in range(MOST_ITERATIONS // 3):
        once = update(matrix)
        move = once - matrix
        if np.linalg.norm(move) <= _TOLERANCE * (np.linalg.norm(once) + least):
            return once, True
        twice = update(once)
        bend = twice - once - move
        leap = max(0.5, abs((move * bend).sum()) / ((bend * bend).sum() or np.inf))
        matrix = update(definite(matrix + 2 * leap * move + leap**2 * bend))
    return matrix, False
