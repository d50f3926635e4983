"""How fast experience fades, and how far each signal is believed: what foretold the past best."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from credcore.methods.dynamic.filtering import Filter, Histories
from credcore.methods.dynamic.signals import LOSSES, Observed
from credcore.methods.dynamic.trimming import Limit
from credcore.portfolio import Floats, Indices

_FIRST_PERSISTENCE = 3.0  # a logit
# The variances of the pull to the start, which decides what a short history cannot.
_PULL, _PULL_ON_LAG = 7.5, 0.01
_FURTHEST, _MOST_LAG = 12.0, 0.95
_NUDGE = 1e-5
# A gain in the scaled deviance that is far below what chance gives.
_SETTLED = 0.01


@dataclass(frozen=True)
class Tuning:
    """ρ a year, each signal's k and share, and the share of losses that follow past exposure."""

    persistence: float
    ks: dict[str, float]
    shares: dict[str, float]
    lag: float

    @classmethod
    def at(cls, theta: Floats, names: Collection[str]) -> "Tuning":
        """θ is logit ρ, each log k, the log of each later share over the first, and the lag."""
        ks, shares = np.exp(theta[1 : 1 + len(names)]), np.exp([0, *theta[1 + len(names) : -1]])
        return cls(
            float(1 / (1 + np.exp(-theta[0]))),
            dict(zip(names, ks.tolist(), strict=True)),
            dict(zip(names, (shares / shares.sum()).tolist(), strict=True)),
            float(theta[-1]),
        )

    def mixed(self, by_signal: dict[str, Floats]) -> Floats:
        return np.asarray(sum(share * by_signal[name] for name, share in self.shares.items()))

    def lagged(self, shrinkage: Floats) -> Floats:
        """The factor on a rate, where past exposure is `shrinkage` times the present."""
        return 1 + self.lag * (shrinkage - 1)

    def charged_lag(self, shrinkage: Floats) -> Floats:
        """A rate is charged on whatever exposure comes, so a collapse may at most double it."""
        return np.minimum(self.lagged(shrinkage), 2.0)


@dataclass(frozen=True)
class _Trial:
    tuning: Tuning
    levels: dict[str, Floats]
    modifier: Floats
    foretold: Floats


@dataclass(frozen=True)
class _Renewals:
    """The sample's cells that have one before them, and the signals that are to foretell them."""

    histories: Histories
    evidence: dict[str, tuple[Floats, Floats]]
    period: Indices
    shrinkage: Floats
    actual: Floats
    expected: Floats

    def _level(self, name: str, k: float, persistence: float) -> Floats:
        surprise, volume = self.evidence[name]
        path = Filter.of(self.histories, volume, k, persistence).smoothed(surprise)
        return 1 + path.before[self.histories.renewals]

    def tried(self, theta: Floats) -> _Trial:
        """Levelled to each period's total, which no contract's own history can foresee."""
        tuning = Tuning.at(theta, self.evidence)
        levels = {name: self._level(name, k, tuning.persistence) for name, k in tuning.ks.items()}
        modifier = tuning.mixed(levels)
        amounts = self.expected * modifier * tuning.lagged(self.shrinkage)
        actual, expected = (np.bincount(self.period, part) for part in (self.actual, amounts))
        foretold = amounts * (actual / np.maximum(expected, 1e-300))[self.period]
        return _Trial(tuning, levels, modifier, np.maximum(foretold, 1e-300))

    def slopes(self, trial: _Trial) -> Floats:
        """How the log of what is foretold moves with each element of θ."""
        tuning, rho = trial.tuning, trial.tuning.persistence
        by_rho, by_k, by_share = np.zeros(len(trial.modifier)), [], []
        for name, level in trial.levels.items():
            k, share = tuning.ks[name], tuning.shares[name]
            nudged = self._level(name, k, rho + _NUDGE * rho * (1 - rho))
            by_rho += (nudged - level) * (share / _NUDGE)
            by_k.append((self._level(name, k * (1 + _NUDGE), rho) - level) * (share / _NUDGE))
            by_share.append(share * (level - trial.modifier))
        by_lag = (self.shrinkage - 1) / tuning.lagged(self.shrinkage)
        return np.array([*(np.array([by_rho, *by_k, *by_share[1:]]) / trial.modifier), by_lag])

    def information(self, slopes: Floats, foretold: Floats) -> Floats:
        """Less the part that each period's own level takes up."""
        weighted = slopes * foretold
        sums = np.array([np.bincount(self.period, row) for row in weighted])
        totals = np.maximum(np.bincount(self.period, foretold), 1e-300)
        return np.asarray(weighted @ slopes.T - sums / totals @ sums.T)


def tuned(sample: Observed) -> Tuning:
    """Fisher scoring on the Poisson deviance, with a weak pull to Bühlmann–Straub."""
    renewals, start = _prepared(sample)
    actual, theta, trial = renewals.actual, start, renewals.tried(start)
    if not actual.any():
        return trial.tuning
    pearson = np.mean(np.square(actual - trial.foretold) / trial.foretold)
    dispersion = max(float(pearson), 1e-6 * actual.mean())
    pull = np.array([*[_PULL] * (len(start) - 1), _PULL_ON_LAG])
    lows, highs = np.append(start[:-1] - _FURTHEST, 0), np.append(start[:-1] + _FURTHEST, _MOST_LAG)

    def cost(theta: Floats, trial: _Trial) -> float:
        deviance = -2 * (actual @ np.log(trial.foretold))
        return float(deviance / dispersion + np.square(theta - start) @ (1 / pull))

    lowest = cost(theta, trial)
    for _ in range(30):
        slopes = renewals.slopes(trial)
        gradient = slopes @ (actual - trial.foretold) / dispersion - (theta - start) / pull
        information = renewals.information(slopes, trial.foretold) / dispersion + np.diag(1 / pull)
        free = np.where(gradient < 0, theta > lows, theta < highs)
        step = np.zeros(len(theta))
        step[free] = np.linalg.solve(information[free][:, free], gradient[free])
        if step @ gradient < _SETTLED:
            break
        step /= max(1, np.abs(step).max() / 2)
        for length in (1, 0.4, 0.1, 0.02):
            further = np.clip(theta + length * step, lows, highs)
            if (reached := cost(further, attempt := renewals.tried(further))) < lowest:
                theta, lowest, trial = further, reached, attempt
                break
        else:
            break
    return trial.tuning


def _prepared(sample: Observed) -> tuple[_Renewals, Floats]:
    """No one cell may decide the tuning: its loss is lightly trimmed, and its weight levels off."""
    cells, histories, expected = sample.cells, sample.histories, sample.signals.expected
    evidence, log_ks = {}, []
    for name in expected:
        ratio, volume = sample.evidence(name)
        within, between = cells.variances(ratio, volume)
        evidence[name] = (ratio - 1)[histories.order], volume[histories.order]
        log_ks.append(np.log(within / max(between, within / 1000 / volume.mean())))
    start = np.array([_FIRST_PERSISTENCE, *log_ks, *[0.0] * len(expected)])

    renewed, mean = histories.order[histories.renewals], expected[LOSSES].of(cells)
    w, shrinkage = cells.w[renewed], (sample.exposure_so_far()[0] / cells.w)[renewed]
    amounts = w * cells.x[renewed], w * mean[renewed]
    renewals = _Renewals(histories, evidence, cells.period[renewed], shrinkage, *amounts)
    mean[renewed] = np.maximum(renewals.tried(start).foretold / w, 1e-12)
    target = Limit.of(cells, mean, 0.99).trimmed(cells, mean)[renewed]
    tariff = cells.mean(expected[LOSSES].coefficients)[renewed]
    weight = w / (1 + w * tariff / np.quantile(w * tariff, 0.9))
    return replace(renewals, actual=weight * target, expected=weight * tariff), start
