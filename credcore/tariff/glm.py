"""The library's GLM solver: penalised quasi-Poisson regression with a log link, by IRLS.

It maximises Σ (actual·log μ − volume·μ) − β'Pβ / 2, where μ = exp(Xβ) and P is the penalty.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from credcore.portfolio import Floats, cached_property
from credcore.tariff.design_matrix import DesignMatrix, Information

# From this many coefficients, a Cholesky factor saves more time than importing SciPy costs. With
# two factors of thousands of levels, it halves the time of a fit.
_CHOLESKY_SIZE = 200


@dataclass(frozen=True)
class Penalty:
    """The GLM's penalty matrix: a `ridge` on its diagonal, and a block for each numeric factor."""

    ridge: Floats
    blocks: tuple[tuple[slice, Floats], ...] = ()

    def times(self, coefficients: Floats) -> Floats:
        """Return the penalty matrix times the coefficients, Pβ."""
        product = self.ridge * coefficients
        for span, block in self.blocks:
            product[span] += block @ coefficients[span]
        return product

    def diagonal(self) -> Floats:
        """Return the diagonal of the penalty matrix."""
        diagonal = self.ridge.copy()
        for span, block in self.blocks:
            diagonal[span] += block.diagonal()
        return diagonal


@dataclass(frozen=True)
class Score:
    """The gradient and Fisher information of the quasi-likelihood.

    Both are sums over rows, so the results for separate parts of the data can be added.
    """

    gradient: Floats
    information: Information

    @classmethod
    def of(cls, matrix: DesignMatrix, actual: Floats, expected: Floats) -> "Score":
        """Return the gradient and Fisher information from each row's actual and expected amount."""
        return cls(matrix.by_coefficient(actual - expected), matrix.information(expected))

    def __add__(self, other: "Score") -> "Score":
        return Score(self.gradient + other.gradient, self.information + other.information)


class Hessian:
    """The Hessian of the penalised objective: the Fisher information plus the penalty.

    The block of the category with the most levels is diagonal. It is eliminated through the Schur
    complement, so that category may have any number of levels.
    """

    def __init__(self, information: Information, penalty: Penalty) -> None:
        self._information, self._penalty = information, penalty
        self._size = size = information.narrow.shape[0]
        self._wide = information.wide + penalty.ridge[size:]
        self._scaled_cross = information.cross * (1 / self._wide)

    def _complement(self) -> Floats:
        """Return the Schur complement of the diagonal block, as a dense matrix."""
        matrix = self._information.narrow - self._scaled_cross @ self._information.cross.T
        dense: Floats = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        dense[np.diag_indices(self._size)] += self._penalty.ridge[: self._size]
        for span, block in self._penalty.blocks:
            dense[span, span] += block
        return dense

    @cached_property
    def _lower_inverse(self) -> Floats:
        """The lower triangle of the inverse of the Schur complement."""
        if self._size >= _CHOLESKY_SIZE:
            from scipy.linalg.lapack import dpotrf, dpotri

            factor, is_indefinite = dpotrf(self._complement().T, lower=1, overwrite_a=1)
            if not is_indefinite:
                return np.asarray(dpotri(factor, lower=1, overwrite_c=1)[0])
        return np.asarray(np.tril(np.linalg.inv(self._complement())), np.float64)

    def covariance(self) -> Floats:
        """Return the coefficients' covariance matrix, omitting the factor with the most levels."""
        return self._lower_inverse + np.tril(self._lower_inverse, -1).T

    def solve(self, gradient: Floats) -> Floats:
        """Return the Newton step for the given gradient."""
        wide = gradient[self._size :]
        reduced = gradient[: self._size] - self._scaled_cross @ wide
        is_dense = isinstance(self._scaled_cross, np.ndarray)
        if is_dense or (step := self._conjugate_gradients(reduced)) is None:
            step = self.covariance() @ reduced
        return np.concatenate([step, (wide - step @ self._information.cross) / self._wide])

    def _conjugate_gradients(self, reduced: Floats) -> Floats | None:
        """Solve a sparse Schur system by conjugate gradients, or return None if that fails.

        Compared with inverting the matrix, this more than halves the time of a fit with two factors
        of thousands of levels.
        """
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import LinearOperator, cg

        size, narrow, cross = self._size, self._information.narrow, self._information.cross.T

        def times(step: Floats) -> Floats:
            penalty = self._penalty.times(np.pad(step, (0, len(self._wide))))[:size]
            return np.asarray(narrow @ step - self._scaled_cross @ (cross @ step) + penalty)

        operator = LinearOperator((size, size), times, dtype=np.float64)
        jacobi = diags_array(self.variances()[:size])
        step, failed = cg(operator, reduced, rtol=1e-12, maxiter=500, M=jacobi)
        return None if failed else np.asarray(step, np.float64)

    def variances(self) -> Floats:
        """Return each coefficient's variance, with all other coefficients held fixed."""
        information = self._information.narrow.diagonal(), self._information.wide
        return 1 / (np.concatenate(information) + self._penalty.diagonal())

    def degrees_of_freedom(self) -> Floats:
        """Return the effective degrees of freedom, with one element for each coefficient.

        Only the sum over a whole factor's coefficients is meaningful.
        """
        lower, ridge, size = self._lower_inverse, self._penalty.ridge, self._size
        lost = ridge * np.concatenate([lower.diagonal(), 1 / self._wide])
        for span, block in self._penalty.blocks:
            lost[span.start] += _trace_of_product(block, lower[span, span])
        if len(self._wide):
            outer = self._scaled_cross @ self._scaled_cross.T
            lost[size] += ridge[size] * _trace_of_product(outer, lower)
        return np.asarray(1 - lost)


def _trace_of_product(symmetric: Any, lower: Floats) -> float:
    """Return tr(AB) for a symmetric A, and a symmetric B that is given by its lower triangle."""
    return float(2 * (symmetric * lower).sum() - symmetric.diagonal() @ lower.diagonal())


@dataclass(frozen=True)
class Iterate:
    """The result of one IRLS step: the coefficients, the largest change, and the Hessian."""

    coefficients: Floats
    step: float
    hessian: Hessian


def irls_step(coefficients: Floats, score: Score, penalty: Penalty) -> Iterate:
    """Take one IRLS step, shortened if needed so that no coefficient moves by more than 1."""
    hessian = Hessian(score.information, penalty)
    step = hessian.solve(score.gradient - penalty.times(coefficients))
    size = float(np.abs(step).max())
    return Iterate(coefficients + step / max(1, size), size, hessian)


def irls(
    matrix: DesignMatrix,
    actual: Floats,
    volume: Floats,
    coefficients: Floats,
    penalty: Penalty,
    tolerance: float,
    max_steps: int = 8,
) -> Iterate:
    """Fit the GLM by iteratively reweighted least squares, starting from `coefficients`.

    It stops once a step is smaller than `tolerance`, or after `max_steps` steps.
    """
    for _ in range(max_steps):
        expected = volume * matrix.relativities(coefficients)
        iterate = irls_step(coefficients, Score.of(matrix, actual, expected), penalty)
        coefficients = iterate.coefficients
        if iterate.step < tolerance:
            break
    return iterate
