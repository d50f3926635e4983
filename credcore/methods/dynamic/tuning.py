"""Estimating the Kalman filters' parameters from how well they predict the next capped loss."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from credcore.methods.dynamic.exposure_lag import lag_factor, recent_exposure
from credcore.methods.dynamic.histories import histories_of
from credcore.methods.dynamic.kalman import KalmanFilter, Transitions
from credcore.methods.dynamic.signals import CAPPED, WINSORISED, Signals
from credcore.methods.dynamic.variance_components import VarianceComponents
from credcore.portfolio import Floats, Mask
from credcore.tariff import CodedCells

# The prior on −log ρ is half-normal. A prior on logit ρ would give the objective two optima.
_DECAY_SD = 0.06
# The prior mean of the log share of the capped losses, which are the noisiest signal.
_CAPPED_SHARE = -2.25
# Prior variances. The signals' ks may move far together, but not far apart. Otherwise they would
# trade off against the shares, the optimum would be flat, and one claim could move it a long way.
_COMMON_K_VAR, _K_VAR, _SHARE_VAR, _LAG_VAR = 2.0, 0.5, 1.0, 0.01
_MAX_LOG_MOVE, _MAX_DECAY, _MAX_LAG = 12.0, 5.0, 0.95
_DIFFERENCE, _MAX_STEP = 1e-5, 1.5
# The search stops when a step would lower the scaled deviance by less than the first figure, which
# is far below sampling noise, or by less than the second figure for each cell.
_CONVERGED, _CONVERGED_SHARE = 0.01, 2e-6


@dataclass(frozen=True)
class Tuning:
    """The estimated parameters of the Kalman filters that give each contract's experience modifier.

    `persistence` is the modifier's yearly autocorrelation. Each series filtered (capped losses,
    winsorised losses, claim counts) has a credibility constant k by segment, and a share of the
    modifier. `lag` measures how slowly losses follow a change in exposure.
    """

    persistence: float
    ks: Mapping[str, Floats]
    shares: Mapping[str, float]
    lag: float

    def blend(self, by_signal: Mapping[str, Floats]) -> Floats:
        """Return the weighted mean of the results for capped losses, winsorised losses and counts.

        The weights are their fitted shares of the experience modifier.
        """
        return np.asarray(sum(share * by_signal[name] for name, share in self.shares.items()))


@dataclass(frozen=True)
class _Trial:
    """One candidate set of Kalman filter parameters, with its predicted modifiers and losses.

    The predictions cover every period of a contract but its first.
    """

    tuning: Tuning
    modifiers: dict[str, Floats]
    predicted: Floats


class _Objective:
    """The objective for fitting the Kalman filters: predicting each capped loss from earlier ones.

    There is one filter each for capped losses, winsorised losses and claim counts. The parameter
    vector θ holds, in order:

    1. −log of the modifier's yearly autocorrelation, in prior standard deviations.
    2. The log of each filter's credibility constant k over its Bühlmann–Straub estimate.
    3. The log of each filter's share of the modifier.
    4. The exposure lag, which measures how slowly losses follow a change in exposure.
    """

    def __init__(self, cells: CodedCells, signals: Signals) -> None:
        self._cells, self._observations = cells, (observations := signals.observations(cells))
        self._histories = histories = histories_of(cells)
        self._segment = cells.segment[histories.order] if cells.coding.segments else 0
        self._components = {
            name: VarianceComponents.of(cells, *map(histories.by_cell, (one.ratio, one.volume)))
            for name, one in observations.items()
        }
        # Capped and winsorised losses have the same between variance, and the winsorised losses
        # estimate it with less noise.
        between = self._components[WINSORISED].between
        self._components[CAPPED] = replace(self._components[CAPPED], between=between)
        renewed, capped = histories.order[histories.renewals], observations[CAPPED]
        self._stratum = cells.stratum[renewed]
        self._exposure_ratio = (
            recent_exposure(cells).one_step[histories.renewals] / cells.w[renewed]
        )
        # Cells are weighted by precision rather than money. The weight levels off in large cells.
        precision = capped.volume / self._components[CAPPED].within.take(self._segment)
        precision = precision[histories.renewals]
        self._weight = precision / (1 + precision / np.quantile(precision, 0.9))
        self.actual = self._weight * capped.ratio[histories.renewals]
        levels = signals.expected[CAPPED].levels
        self.actual *= (levels / levels.mean(axis=1, keepdims=True)).take(self._stratum)
        self._totals = np.bincount(self._stratum, self.actual)

    def _tuning(self, theta: Floats) -> Tuning:
        """Return the Kalman filters' parameters, decoded from the optimiser's vector `theta`."""
        count = len(self._observations)
        multiples, shares = np.exp(theta[1 : 1 + count]), np.exp(theta[1 + count : -1])
        ks = (one.k(m) for one, m in zip(self._components.values(), multiples, strict=True))
        return Tuning(
            float(np.exp(-_DECAY_SD * theta[0])),
            dict(zip(self._observations, ks, strict=True)),
            dict(zip(self._observations, (shares / shares.sum()).tolist(), strict=True)),
            float(theta[-1]),
        )

    def _modifiers(self, tuning: Tuning) -> dict[str, Floats]:
        """Return each Kalman filter's experience modifiers, each predicted from earlier periods.

        A contract's first period is left out.
        """
        coding, modifiers = self._cells.coding, {}
        transitions = Transitions.of(
            self._histories, tuning.persistence, coding.periods_per_year, coding.periods[-1]
        )
        for name, one in self._observations.items():
            kalman = KalmanFilter.of(transitions, one.volume / tuning.ks[name].take(self._segment))
            modifiers[name] = one.modifier(kalman)[self._histories.renewals]
        return modifiers

    def evaluate(self, theta: Floats) -> _Trial:
        """Return the capped losses that the Kalman filters predict with the parameters `theta`.

        The predictions are scaled to each period's actual total, since no contract's history can
        predict the level of the whole book.
        """
        tuning = self._tuning(theta)
        modifiers = self._modifiers(tuning)
        amounts = (
            self._weight * tuning.blend(modifiers) * lag_factor(tuning.lag, self._exposure_ratio)
        )
        levels = self._totals / np.maximum(np.bincount(self._stratum, amounts), 1e-300)
        return _Trial(tuning, modifiers, np.maximum(amounts * levels.take(self._stratum), 1e-300))

    def jacobian(self, theta: Floats, trial: _Trial) -> Floats:
        """Return the derivatives of the log predicted losses, with a row for each parameter."""
        tuning, count = trial.tuning, len(self._observations)
        blend, shift = tuning.blend(trial.modifiers), np.zeros((2, len(theta)))
        # Each k moves only its own signal, so one difference serves them all.
        shift[0, 0] = shift[1, 1 : 1 + count] = _DIFFERENCE
        by_rho, by_k = (self._modifiers(self._tuning(theta + each)) for each in shift)
        parts = [(tuning.shares[name], own, by_k[name]) for name, own in trial.modifiers.items()]
        rows = [
            (tuning.blend(by_rho) - blend) / _DIFFERENCE,
            *((moved - own) * (share / _DIFFERENCE) for share, own, moved in parts),
            *(share * (own - blend) for share, own, _ in parts),
        ]
        lags = (lag_factor(tuning.lag + each, self._exposure_ratio) for each in (_DIFFERENCE, 0))
        return np.array([*(np.array(rows) / blend), np.log(np.divide(*lags)) / _DIFFERENCE])

    def information(self, jacobian: Floats, predicted: Floats) -> Floats:
        """Return the Fisher information of the Kalman filters' parameters.

        Each period's overall loss level is treated as a nuisance parameter, and profiled out.
        """
        weighted = jacobian * predicted
        sums = np.array([np.bincount(self._stratum, row) for row in weighted])
        totals = np.maximum(np.bincount(self._stratum, predicted), 1e-300)
        return np.asarray(weighted @ jacobian.T - sums / totals @ sums.T)


def _prior(signals: list[str]) -> tuple[Floats, Floats]:
    """Return the mean and precision matrix of the Kalman filter parameters' normal prior."""
    count = len(signals)
    shares = [_CAPPED_SHARE * (name == CAPPED) for name in signals]
    covariance = np.diag([1, *[_K_VAR] * count, *[_SHARE_VAR] * count, _LAG_VAR])
    covariance[1 : 1 + count, 1 : 1 + count] += _COMMON_K_VAR
    return np.array([*[0.0] * (1 + count), *shares, 0.0]), np.linalg.inv(covariance)


def tune(cells: CodedCells, signals: Signals) -> Tuning:
    """Return the Kalman filter parameters that best predict each capped loss from earlier periods.

    The criterion is Poisson deviance. A normal prior keeps the parameters near the Bühlmann–Straub
    estimates where the history is short. The search is Fisher scoring with Levenberg–Marquardt
    damping.
    """
    objective, (start, prior) = _Objective(cells, signals), _prior(list(signals.expected))
    actual, theta, trial = objective.actual, start, objective.evaluate(start)
    if not actual.any():
        return trial.tuning
    lows = np.array([0, *(start[1:-1] - _MAX_LOG_MOVE), 0])
    highs = np.array([_MAX_DECAY / _DECAY_SD, *(start[1:-1] + _MAX_LOG_MOVE), _MAX_LAG])

    def cost(theta: Floats, trial: _Trial, dispersion: float) -> float:
        deviance = -2 * (actual @ np.log(trial.predicted))
        return float(deviance / dispersion + (theta - start) @ prior @ (theta - start))

    damping, negligible = 0.0, max(_CONVERGED, _CONVERGED_SHARE * len(actual))
    for _ in range(30):
        pearson = np.mean(np.square(actual - trial.predicted) / trial.predicted)
        dispersion = max(float(pearson), 1e-6 * actual.mean())
        jacobian, lowest = objective.jacobian(theta, trial), cost(theta, trial, dispersion)
        gradient = jacobian @ (actual - trial.predicted) / dispersion - prior @ (theta - start)
        information = objective.information(jacobian, trial.predicted) / dispersion + prior
        free = np.where(gradient < 0, theta > lows, theta < highs)
        while True:
            step, damping = _damped_step(information, gradient, free, damping)
            predicted_gain = step @ (2 * gradient - information @ step)
            if not predicted_gain > negligible:
                return trial.tuning
            further = np.clip(theta + step, lows, highs)
            gain = lowest - cost(further, attempt := objective.evaluate(further), dispersion)
            damping = damping / 4 if gain > predicted_gain / 2 else max(4 * damping, 1)
            if gain > 0:
                theta, trial = further, attempt
                break
    return trial.tuning


def _damped_step(
    information: Floats, gradient: Floats, free: Mask, damping: float
) -> tuple[Floats, float]:
    """Return the Levenberg–Marquardt step in the `free` parameters, and the damping used.

    The damping is raised until no element of the step exceeds `_MAX_STEP`.
    """
    step, matrix = np.zeros(len(gradient)), information[free][:, free]
    while True:
        step[free] = np.linalg.solve(matrix + damping * np.eye(len(matrix)), gradient[free])
        if not np.abs(step).max() > _MAX_STEP:
            return step, damping
        damping = max(1.5 * damping, 0.1)
