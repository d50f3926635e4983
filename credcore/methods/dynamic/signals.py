"""The signals of a contract's risk: its capped losses, its winsorised losses and its claims."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from credcore.methods.dynamic.histories import Prediction, histories_of
from credcore.methods.dynamic.kalman import KalmanFilter
from credcore.methods.dynamic.large_losses import LossLimits
from credcore.methods.dynamic.levels import Expectation
from credcore.portfolio import Floats
from credcore.tariff import CodedCells

# These names are public: they end those of the structure parameters share_ and k_.
CAPPED, WINSORISED, COUNTS = "losses", "trimmed", "counts"
SEVERITY_K = 50.0


@dataclass(frozen=True)
class Evidence:
    """One signal in arranged cells: actual over expected, and the volume behind each ratio.

    Claim counts also have a `severity` modifier, which values them at the contract's own size.
    """

    ratio: Floats
    volume: Floats
    severity: Prediction | None = None

    def modifier(self, kalman: KalmanFilter) -> Floats:
        """Return the one-step predictions of 1 − z + z × own experience."""
        if self.severity is None:
            return 1 + kalman.weighted_sum(self.ratio - 1).one_step
        z, own = (kalman.weighted_sum(v).one_step for v in (np.ones(len(self.ratio)), self.ratio))
        return 1 - z + own * self.severity.one_step


@dataclass(frozen=True, eq=False)
class Signals:
    """The `limits` on the losses and on any claim counts, and what is `expected` of each signal.

    Models of format 2 have no `count_limits` or `severity_k`, and a volume that includes the
    period's level.
    """

    limits: LossLimits
    count_limits: LossLimits | None
    expected: Mapping[str, Expectation]
    severity_k: float | None = SEVERITY_K
    volume_has_level: bool = False

    def observed(self, name: str, cells: CodedCells) -> Floats:
        """Return each cell's value of one signal, for a unit of exposure."""
        if name == COUNTS:
            limits, counted = self.count_limits, cells.counted
            return limits.applied(counted).capped if limits else counted.x
        limited = self.limits.applied(cells)
        return limited.capped if name == CAPPED else limited.winsorised

    def evidence(self, cells: CodedCells) -> dict[str, Evidence]:
        """Return each signal's evidence in these cells."""
        return cells.cells.cache.get(self, partial(self._evidence, cells))

    def _evidence(self, cells: CodedCells) -> dict[str, Evidence]:
        order, found, means = histories_of(cells).order, {}, {}
        for name, expectation in self.expected.items():
            tariff = cells.mean(expectation.coefficients)
            means[name] = mean = tariff * expectation.levels.take(cells.stratum)
            # Without the period's level, a bad year for the whole book does not count for more.
            volume = cells.w * (mean if self.volume_has_level else tariff)
            severity = self._severity(cells, means) if name == COUNTS else None
            ratio = self.observed(name, cells) / mean
            found[name] = Evidence(ratio[order], volume[order], severity)
        return found

    def _severity(self, cells: CodedCells, means: Mapping[str, Floats]) -> Prediction | None:
        """Return Gerber's severity modifier: own mean claim over its class's, with credibility."""
        if (k := self.severity_k) is None:
            return None
        losses, claims = (cells.w * self.observed(name, cells) for name in (WINSORISED, COUNTS))
        at_class_size = claims * means[WINSORISED] / means[COUNTS]
        sums = [histories_of(cells).running_sum(v) for v in (claims, losses, at_class_size)]

        def modifier(count: Floats, actual: Floats, expected: Floats) -> Floats:
            return np.where(count > 0, 1 + count / (count + k) * (actual / expected - 1), 1)

        return Prediction(modifier(*(s.one_step for s in sums)), modifier(*(s.final for s in sums)))
