"""The one GLM solver: penalised quasi-Poisson regression with a log link, by IRLS.

It maximises Σ (actual·log μ − volume·μ) − β'Pβ / 2, where μ = exp(Xβ) and P is the penalty.
"""

from dataclasses import dataclass

import numpy as np

from credcore.portfolio import Floats, cached_property
from credcore.tariff.profiles import Information, Profiles

# From this many dense coefficients, a Cholesky factor saves more than SciPy takes to import.
_MANY = 200


@dataclass(frozen=True)
class Penalty:
    """The matrix P: a `ridge` on its diagonal, and a dense block for each curve."""

    ridge: Floats
    blocks: tuple[tuple[slice, Floats], ...] = ()

    def times(self, coefficients: Floats) -> Floats:
        """Return Pβ."""
        product = self.ridge * coefficients
        for span, block in self.blocks:
            product[span] += block @ coefficients[span]
        return product

    def diagonal(self) -> Floats:
        diagonal = self.ridge.copy()
        for span, block in self.blocks:
            diagonal[span] += block.diagonal()
        return diagonal


@dataclass(frozen=True)
class Score:
    """The gradient of the quasi-likelihood, and its Fisher information. Both add over rows."""

    gradient: Floats
    information: Information

    @classmethod
    def of(cls, profiles: Profiles, actual: Floats, expected: Floats) -> "Score":
        return cls(profiles.by_coefficient(actual - expected), profiles.information(expected))

    def __add__(self, other: "Score") -> "Score":
        return Score(self.gradient + other.gradient, self.information + other.information)


class Hessian:
    """The information plus the penalty.

    The widest category's block is diagonal. It is eliminated through the Schur complement, so that
    category may have any number of levels.
    """

    def __init__(self, information: Information, penalty: Penalty) -> None:
        self._information, self._penalty = information, penalty
        self._size = size = information.narrow.shape[0]
        self._wide = information.wide + penalty.ridge[size:]
        self._scaled_cross = information.cross * (1 / self._wide)

    def _complement(self) -> Floats:
        matrix = self._information.narrow - self._scaled_cross @ self._information.cross.T
        dense: Floats = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        dense[np.diag_indices(self._size)] += self._penalty.ridge[: self._size]
        for span, block in self._penalty.blocks:
            dense[span, span] += block
        return dense

    @cached_property
    def _cholesky(self) -> Floats | None:
        """The complement's lower factor. None where it is small, or rounding left it indefinite."""
        if self._size < _MANY:
            return None
        from scipy.linalg.lapack import dpotrf

        factor, failed = dpotrf(self._complement().T, lower=1, overwrite_a=1)
        return None if failed else np.asarray(factor)

    @cached_property
    def covariance(self) -> Floats:
        """The block of the inverse that belongs to the coefficients outside the widest category."""
        if self._cholesky is None:
            return np.asarray(np.linalg.inv(self._complement()), np.float64)
        from scipy.linalg.lapack import dpotri

        lower = dpotri(self._cholesky, lower=1)[0]
        inverse: Floats = lower + lower.T
        inverse[np.diag_indices(self._size)] /= 2
        return inverse

    def solve(self, gradient: Floats) -> Floats:
        """Return the Newton step."""
        wide = gradient[self._size :]
        reduced = gradient[: self._size] - self._scaled_cross @ wide
        if self._cholesky is None:
            step = self.covariance @ reduced
        else:
            from scipy.linalg import cho_solve

            step = cho_solve((self._cholesky, True), reduced, check_finite=False)
        return np.concatenate([step, (wide - step @ self._information.cross) / self._wide])

    def variances(self) -> Floats:
        """Return each coefficient's variance, given the others."""
        information = self._information.narrow.diagonal(), self._information.wide
        return 1 / (np.concatenate(information) + self._penalty.diagonal())

    def degrees_of_freedom(self) -> Floats:
        """Return effective degrees of freedom, whose sum over one factor is that factor's."""
        covariance, ridge, size = self.covariance, self._penalty.ridge, self._size
        lost = ridge * np.concatenate([covariance.diagonal(), 1 / self._wide])
        for span, block in self._penalty.blocks:
            lost[span] += (covariance[span, span] * block).sum(axis=1)
        if len(self._wide):
            lost[size] += (
                ridge[size] * (self._scaled_cross @ self._scaled_cross.T * covariance).sum()
            )
        return np.asarray(1 - lost)


@dataclass(frozen=True)
class Iterate:
    """The coefficients after one IRLS step, the step's largest element, and its Hessian."""

    coefficients: Floats
    step: float
    hessian: Hessian


def irls_step(coefficients: Floats, score: Score, penalty: Penalty) -> Iterate:
    """Return the next iterate. A step is shortened so that no coefficient moves by more than 1."""
    hessian = Hessian(score.information, penalty)
    step = hessian.solve(score.gradient - penalty.times(coefficients))
    size = float(np.abs(step).max())
    return Iterate(coefficients + step / max(1, size), size, hessian)


def irls(
    profiles: Profiles,
    actual: Floats,
    volume: Floats,
    coefficients: Floats,
    penalty: Penalty,
    tolerance: float,
    most_steps: int = 8,
) -> Iterate:
    """Return the fit, from a start at `coefficients`, once a step is below the `tolerance`."""
    for _ in range(most_steps):
        expected = volume * profiles.relativities(coefficients)
        iterate = irls_step(coefficients, Score.of(profiles, actual, expected), penalty)
        coefficients = iterate.coefficients
        if iterate.step < tolerance:
            break
    return iterate
