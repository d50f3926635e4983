"""The premium under a principle as a ratio to the net premium, in which the net's noise cancels."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from credcore.errors import InputError
from credcore.methods.dynamic.filtering import Histories
from credcore.methods.dynamic.volatility import Volatility
from credcore.portfolio import Floats, Indices
from credcore.principles import Principle, WeightedCells, log_weights, net_factor, values

# Fewer contracts with a weighted loss than this cannot show how the loading varies.
_ENOUGH = 20


@dataclass(frozen=True)
class Loading:
    """Log-linear in a contract's traits, each held between `lows` and `highs`.

    It is at least `least`, and takes no premium above `ceiling`. `spread` is the variance in its
    log that volatility explains.
    """

    intercept: float
    slopes: Floats
    lows: Floats
    highs: Floats
    volatility: Volatility
    spread: float = 0.0
    least: float = 0.0
    ceiling: float = np.inf

    @classmethod
    def even(cls, factor: float) -> "Loading":
        slopes, lows, highs = np.zeros((3, 3))
        return cls(float(np.log(factor)), slopes, lows, highs, Volatility(1.0, np.zeros(1)))

    def of(self, net: Floats, exposure: Floats, ratio: Floats, periods: Floats) -> Floats:
        """`ratio` is the contract's H̄ over its X̄."""
        loading = np.full(len(net), self.intercept)
        if self.slopes.any():
            traits = _traits(net, exposure, self.volatility.trait(ratio, periods))
            loading += np.clip(traits, self.lows, self.highs) @ self.slopes
        return np.asarray(np.minimum(np.maximum(np.exp(loading), self.least), self.ceiling / net))

    def error(self, periods: Floats) -> Floats:
        """The variance of its log: a short history shows only part of a contract's volatility."""
        return np.asarray(self.spread * 4 / np.maximum(periods, 1))


def _traits(net: Floats, exposure: Floats, volatility: Floats) -> Floats:
    return np.column_stack([np.log(net), np.log(exposure), volatility])


def learnt_loading(
    weighted: WeightedCells, histories: Histories, foretold: Floats, largest_x: float
) -> Loading | None:
    """`foretold` is each cell's net premium from the cells before it. None if nothing shows."""
    if (factor := net_factor(weighted.principle)) is not None:
        return Loading.even(factor)
    cells, log_b = weighted.cells, weighted.log_b.to_numpy()
    w, x, v = cells.w.to_numpy(), cells.x.to_numpy().clip(0), weighted.v.to_numpy().clip(0)
    use = histories.order[histories.renewals]
    if not (x[use].any() and (v[use] * (log_b[use] > -np.inf)).any()):
        use = histories.order
    b = np.exp(log_b[use] - log_b[use].max())
    if not (x[use].any() and b @ v[use] > 0):
        return None
    volatility, so_far = Volatility.learnt(weighted, histories)
    traits = _traits(foretold, w, so_far)[use]
    lows, highs = np.quantile(traits, [0.005, 0.995], axis=0)
    traits, contract = (
        np.clip(traits, lows, highs),
        cells.runs.numbers.to_numpy()[use].astype(np.intp),
    )
    varies = traits.std(axis=0) > 1e-9
    varies &= np.count_nonzero(np.bincount(contract, b * v[use] * x[use])) >= _ENOUGH
    centre, scale = traits.mean(axis=0)[varies], traits.std(axis=0)[varies]
    design = np.column_stack([np.ones(len(use)), (traits[:, varies] - centre) / scale])

    plain, plain_pull = _log_linear(design, x[use], w[use], foretold[use])
    tilted, tilted_pull = _log_linear(design, v[use], b, foretold[use])
    delta = _shrunk(tilted - plain, tilted_pull - plain_pull, contract)
    intercept = np.log(b @ v[use] / (b @ (foretold[use] * np.exp(design @ (plain + delta)))))
    slopes = np.zeros(3)
    slopes[varies] = delta[1:] / scale
    intercept -= centre @ slopes[varies]
    spread, bounds = float(np.var(slopes[2] * traits[:, 2])), _bounds(weighted, largest_x)
    return Loading(float(intercept), slopes, lows, highs, volatility, spread, *bounds)


def _log_linear(design: Floats, y: Floats, weight: Floats, offset: Floats) -> tuple[Floats, Floats]:
    """A quasi-Poisson fit, and each row's pull on its coefficients."""
    beta = np.zeros(design.shape[1])
    beta[0] = np.log(weight @ y / (weight @ offset))
    for _ in range(40):
        expected = weight * offset * np.exp(design @ beta)
        information = (design.T * expected) @ design
        inverse = np.linalg.inv(information + 1e-9 * information[0, 0] * np.eye(len(beta)))
        step = inverse @ ((weight * y - expected) @ design)
        beta += step / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-9:
            break
    reach = design @ inverse
    leverage = np.einsum("ij,ij->i", reach, design) * expected
    return beta, reach * ((weight * y - expected) / np.maximum(1 - leverage, 0.02))[:, None]


def _shrunk(delta: Floats, pulls: Floats, contract: Indices) -> Floats:
    """Each slope by its own noise, clustered by contract. The intercept is fitted afresh."""
    noise = np.array([np.square(np.bincount(contract, pull)).sum() for pull in pulls.T])
    shrunk = delta * np.maximum(0, 1 - 2 * noise / np.maximum(np.square(delta), 1e-300))
    return np.array([0, *shrunk[1:]])


def _bounds(weighted: WeightedCells, largest_x: float) -> tuple[float, float]:
    """A rising h cannot lower the mean; and the size of a loss is no more than the largest."""
    principle, x = weighted.principle, weighted.cells.x.sort()
    log_h = log_weights(principle, x).to_numpy()
    is_loading = values(principle, x).equals(x) and bool((log_h[1:] >= log_h[:-1] - 1e-12).all())
    largest = max(weighted.v.to_numpy().max(), values(principle, pl.Series([largest_x]))[0])
    return float(is_loading), float(largest) if _ignores_no_loss(principle) else np.inf


def _ignores_no_loss(principle: Principle) -> bool:
    """Whether h(0) = 0. A custom h need not be defined there."""
    try:
        return bool(log_weights(principle, pl.Series([0.0]))[0] == -np.inf)
    except InputError:
        return False
