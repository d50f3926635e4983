"""The safety loading: the ratio of a principle's premium to the net premium."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from credcore.errors import InputError
from credcore.methods.dynamic.histories import Histories
from credcore.methods.dynamic.volatility import Volatility
from credcore.portfolio import Floats, Indices
from credcore.principles import Principle, WeightedCells, apply_v, log_weights
from credcore.tariff import DesignMatrix, Penalty, irls

# The loading's slopes are estimated only if this many contracts have a loss with a weight above 0.
_MIN_CONTRACTS = 20


@dataclass(frozen=True)
class Loading:
    """The fitted safety loading: the ratio of premium to net premium, as a log-linear model.

    Its three covariates are the log net premium, the log exposure and the volatility of the
    contract's losses, each clipped to lie between `lows` and `highs`. The ratio is at least
    `floor`, and raises no premium above `ceiling`. The ratio's excess over 1 is then multiplied by
    `margin_scale`. `variance` is the variance of the volatility's contribution to the log ratio.
    """

    intercept: float
    slopes: Floats
    lows: Floats
    highs: Floats
    volatility: Volatility
    variance: float = 0.0
    floor: float = 0.0
    ceiling: float = np.inf
    margin_scale: float = 1.0

    @classmethod
    def flat(cls, factor: float) -> "Loading":
        """Return the loading that multiplies every premium by `factor`."""
        slopes, lows, highs = np.zeros((3, 3))
        return cls(float(np.log(factor)), slopes, lows, highs, Volatility(1.0, np.zeros(1)))

    @property
    def is_flat(self) -> bool:
        """Whether the loading is the same factor for every contract, with no ceiling or scaling."""
        return not self.slopes.any() and (self.ceiling, self.margin_scale) == (np.inf, 1)

    def of(self, net: Floats, exposure: Floats, ratio: Floats, periods: Floats) -> Floats:
        """Return the safety loading of each contract, as a factor on its `net` premium.

        `ratio` is the premium principle applied to the contract's own history, divided by its mean
        loss rate.
        """
        loading = np.full(len(net), self.intercept)
        if self.slopes.any():
            covariates = _covariates(net, exposure, self.volatility.covariate(ratio, periods))
            loading += np.clip(covariates, self.lows, self.highs) @ self.slopes
        loading = np.minimum(np.maximum(np.exp(loading), self.floor), self.ceiling / net)
        return np.asarray(loading + (loading - 1) * (self.margin_scale - 1))

    def error(self, periods: Floats) -> Floats:
        """Return the error variance of the log safety loading, for histories of the given lengths.

        The variance is lower for a longer history, which shows better how volatile the contract's
        losses are.
        """
        return np.asarray(
            self.variance * 4 / np.maximum(periods, 1) * min(self.margin_scale, 1) ** 2
        )


NO_LOADING = Loading.flat(1.0)


def _covariates(net: Floats, exposure: Floats, volatility: Floats) -> Floats:
    return np.column_stack([np.log(net), np.log(exposure), volatility])


def fit_loading(
    weighted: WeightedCells, histories: Histories, predicted: Floats, largest_x: float
) -> Loading | None:
    """Estimate the safety loading, or return None if the principle gives no loss any weight.

    Two quasi-Poisson GLMs are fitted. The offset of both is `predicted`, each cell's net premium
    from its contract's earlier cells. One models the loss rate x, weighted by exposure. The other
    models the principle's value v(x), weighted by exposure times its weight function h(x). The
    loading is the ratio of the two, so noise in the net premium cancels.
    """
    cells, log_b = weighted.cells, weighted.log_b.to_numpy()
    w, x, v = cells.w.to_numpy(), cells.x.to_numpy().clip(0), weighted.v.to_numpy().clip(0)
    use = histories.order[histories.renewals]
    if not (x[use].any() and (v[use] * (log_b[use] > -np.inf)).any()):
        use = histories.order
    b = np.exp(log_b[use] - log_b[use].max())
    if not (x[use].any() and b @ v[use] > 0):
        return None
    volatility, past_volatility = Volatility.fit(weighted, histories)
    covariates = _covariates(predicted, w, past_volatility)[use]
    lows, highs = np.quantile(covariates, [0.005, 0.995], axis=0)
    covariates = np.clip(covariates, lows, highs)
    contract = cells.groups.numbers.to_numpy()[use].astype(np.intp)
    varies = covariates.std(axis=0) > 1e-9
    varies &= np.count_nonzero(np.bincount(contract, b * v[use] * x[use])) >= _MIN_CONTRACTS
    centre, scale = covariates.mean(axis=0)[varies], covariates.std(axis=0)[varies]
    design = np.column_stack([np.ones(len(use)), (covariates[:, varies] - centre) / scale])

    plain, plain_influence = _fit_glm(design, x[use], w[use], predicted[use])
    tilted, tilted_influence = _fit_glm(design, v[use], b, predicted[use])
    delta = _shrink_slopes(tilted - plain, tilted_influence - plain_influence, contract)
    intercept = np.log(b @ v[use] / (b @ (predicted[use] * np.exp(design @ (plain + delta)))))
    slopes = np.zeros(3)
    slopes[varies] = delta[1:] / scale
    intercept -= centre @ slopes[varies]
    variance, bounds = float(np.var(slopes[2] * covariates[:, 2])), _bounds(weighted, largest_x)
    return Loading(float(intercept), slopes, lows, highs, volatility, variance, *bounds)


def _fit_glm(design: Floats, y: Floats, weight: Floats, offset: Floats) -> tuple[Floats, Floats]:
    """Return a quasi-Poisson GLM's coefficients, and each row's influence on them."""
    size, actual, volume = design.shape[1], weight * y, weight * offset
    start = np.eye(size)[0] * np.log(actual.sum() / volume.sum())
    # A faint ridge on the slopes keeps them finite where two covariates coincide.
    penalty = Penalty(1e-9 * actual.sum() * (np.arange(size) > 0))
    matrix = DesignMatrix(design, np.arange(len(y)), size)
    fit = irls(matrix, actual, volume, start, penalty, 1e-9, 40)
    beta, influence = fit.coefficients, design @ fit.hessian.covariance()
    expected = volume * np.exp(design @ beta)
    leverage = np.einsum("ij,ij->i", influence, design) * expected
    return beta, influence * ((actual - expected) / np.maximum(1 - leverage, 0.02))[:, None]


def _shrink_slopes(delta: Floats, influences: Floats, contract: Indices) -> Floats:
    """Return the coefficients with each slope shrunk towards 0, and with an intercept of 0.

    A slope is shrunk more the larger its sampling variance, which is clustered by contract.
    """
    noise = np.array([np.square(np.bincount(contract, column)).sum() for column in influences.T])
    shrunk = delta * np.maximum(0, 1 - 2 * noise / np.maximum(np.square(delta), 1e-300))
    return np.array([0, *shrunk[1:]])


def _bounds(weighted: WeightedCells, largest_x: float) -> tuple[float, float]:
    """Return the floor on the safety loading factor, and the ceiling on the premium.

    The principle gives a loss x the value v(x) and the weight h(x). If v(x) = x and h is
    increasing, the premium cannot be below the mean, so the floor is 1. If h(0) = 0, the premium
    measures the size of a loss given that there is one, so it cannot exceed the largest v(x).
    """
    principle, x = weighted.principle, weighted.cells.x.sort()
    log_h = log_weights(principle, x).to_numpy()
    is_loading = apply_v(principle, x).equals(x) and bool((log_h[1:] >= log_h[:-1] - 1e-12).all())
    largest = max(weighted.v.to_numpy().max(), apply_v(principle, pl.Series([largest_x]))[0])
    return float(is_loading), float(largest) if _ignores_no_loss(principle) else np.inf


def _ignores_no_loss(principle: Principle) -> bool:
    """Return whether the principle gives no weight to a loss of 0, that is, whether h(0) = 0.

    A custom h that is undefined at 0 gives False.
    """
    try:
        return bool(log_weights(principle, pl.Series([0.0]))[0] == -np.inf)
    except InputError:
        return False
