"""How fast experience fades, and how far each signal is believed: what foretold the past best."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from credcore.methods.dynamic.filtering import Filter, Histories
from credcore.methods.dynamic.signals import TRIMMED, Observed
from credcore.portfolio import Floats, Indices

_FIRST_PERSISTENCE = 3.0  # a logit
_PULL = 7.5
_NUDGE = 1e-5
_FURTHEST = 12.0


@dataclass(frozen=True)
class Tuning:
    """ρ a year, and each signal's k and share."""

    persistence: float
    ks: dict[str, float]
    shares: dict[str, float]

    @classmethod
    def at(cls, theta: Floats, names: list[str]) -> "Tuning":
        """θ is logit ρ, each log k, and the log of each later signal's share over the first's."""
        ks, shares = np.exp(theta[1 : 1 + len(names)]), np.exp([0, *theta[1 + len(names) :]])
        by_name = (
            dict(zip(names, part.tolist(), strict=True)) for part in (ks, shares / sum(shares))
        )
        return cls(float(1 / (1 + np.exp(-theta[0]))), *by_name)


@dataclass(frozen=True)
class _Renewals:
    """The sample's cells that have one before them, and the signals that are to foretell them."""

    histories: Histories
    evidence: dict[str, tuple[Floats, Floats]]
    period: Indices
    actual: Floats
    expected: Floats

    @cached_property
    def _period_totals(self) -> Floats:
        return np.asarray(np.bincount(self.period, self.actual), np.float64)

    def level(self, name: str, k: float, persistence: float) -> Floats:
        surprise, volume = self.evidence[name]
        path = Filter.of(self.histories, volume, k, persistence).smoothed(surprise)
        return 1 + path.before[self.histories.renewals]

    def levels(self, tuning: Tuning) -> dict[str, Floats]:
        return {name: self.level(name, k, tuning.persistence) for name, k in tuning.ks.items()}

    def foretold(self, modifier: Floats) -> Floats:
        """Levelled to each period's total, which no contract's own history can foresee."""
        amounts = self.expected * modifier
        totals = np.maximum(np.bincount(self.period, amounts), 1e-300)
        return np.asarray(np.maximum(amounts * (self._period_totals / totals)[self.period], 1e-300))

    def slopes(self, tuning: Tuning, levels: dict[str, Floats], modifier: Floats) -> Floats:
        """How the log of each modifier moves with each element of θ."""
        rho = tuning.persistence
        by_rho, by_k, by_share = np.zeros(len(modifier)), [], []
        for name, level in levels.items():
            k, share = tuning.ks[name], tuning.shares[name]
            nudged = self.level(name, k, rho + _NUDGE * rho * (1 - rho))
            by_rho += (nudged - level) * (share / _NUDGE)
            by_k.append((self.level(name, k * (1 + _NUDGE), rho) - level) * (share / _NUDGE))
            by_share.append(share * (level - modifier))
        return np.array([by_rho, *by_k, *by_share[1:]]) / modifier


def mixed(shares: dict[str, float], by_signal: dict[str, Floats]) -> Floats:
    return np.asarray(sum(share * by_signal[name] for name, share in shares.items()))


def tuned(sample: Observed) -> Tuning:
    """Fisher scoring on the Poisson deviance, with a weak pull to Bühlmann–Straub."""
    renewals, start = _prepared(sample)
    names, actual, theta = list(renewals.evidence), renewals.actual, start

    def tried(theta: Floats) -> tuple[Tuning, dict[str, Floats], Floats, Floats]:
        tuning = Tuning.at(theta, names)
        modifier = mixed(tuning.shares, levels := renewals.levels(tuning))
        return tuning, levels, modifier, renewals.foretold(modifier)

    def cost(theta: Floats, foretold: Floats) -> float:
        pull = np.square(theta - start).sum() / _PULL
        return float(pull - 2 * (actual @ np.log(foretold)) / dispersion)

    tuning, levels, modifier, foretold = tried(theta)
    dispersion = max(np.mean(np.square(actual - foretold) / foretold), 1e-6 * actual.mean())
    lowest = cost(theta, foretold) if actual.any() else 0.0
    for _ in range(25 if actual.any() else 0):
        slopes = renewals.slopes(tuning, levels, modifier)
        gradient = slopes @ (actual - foretold) / dispersion - (theta - start) / _PULL
        information = _information(slopes, foretold, renewals.period) / dispersion
        step = np.linalg.solve(information + np.eye(len(theta)) / _PULL, gradient)
        if step @ gradient < 0.002:
            break
        step /= max(1, np.abs(step).max() / 2)
        for length in (1, 0.4, 0.1, 0.02):
            further = np.clip(theta + length * step, start - _FURTHEST, start + _FURTHEST)
            trial = tried(further)
            if (reached := cost(further, trial[-1])) < lowest:
                theta, lowest, (tuning, levels, modifier, foretold) = further, reached, trial
                break
        else:
            break
    return tuning


def _information(slopes: Floats, foretold: Floats, period: Indices) -> Floats:
    """Less the part that each period's own level takes up."""
    weighted = slopes * foretold
    sums = np.array([np.bincount(period, row) for row in weighted])
    return np.asarray(
        weighted @ slopes.T - sums / np.maximum(np.bincount(period, foretold), 1e-300) @ sums.T
    )


def _prepared(sample: Observed) -> tuple[_Renewals, Floats]:
    cells, histories, expected = sample.cells, sample.histories, sample.signals.expected
    evidence, start = {}, [_FIRST_PERSISTENCE]
    for name in expected:
        ratio, volume = sample.evidence(name)
        within, between = cells.variances(ratio, volume)
        evidence[name] = (ratio - 1)[histories.order], volume[histories.order]
        start.append(np.log(within / max(between, within / 1000 / volume.mean())))
    renewed = histories.order[histories.renewals]
    tariff = cells.mean(expected[TRIMMED].coefficients)
    amounts = ((cells.w * rate)[renewed] for rate in (cells.x, tariff))
    renewals = _Renewals(histories, evidence, cells.period[renewed], *amounts)
    return renewals, np.array([*start, *[0.0] * (len(expected) - 1)])
