"""The three signals of a contract's risk: capped losses, winsorised losses and claim counts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from credcore.methods.dynamic.histories import OneStepValues, histories_of
from credcore.methods.dynamic.kalman import KalmanFilter
from credcore.methods.dynamic.large_losses import LossLimits
from credcore.methods.dynamic.levels import Expectation
from credcore.portfolio import Floats
from credcore.tariff import CodedCells

# These strings are public, as the endings of the structure parameters share_* and k_*.
CAPPED, WINSORISED, COUNTS = "losses", "trimmed", "counts"
SEVERITY_K = 50.0


@dataclass(frozen=True)
class Observations:
    """Each cell's actual over expected and its volume, for either losses or claim counts.

    The arrays list every contract's first cell, then every second cell, and so on. Claim counts
    also have a `severity` modifier, which values the claims at the contract's own mean claim size.
    """

    ratio: Floats
    volume: Floats
    severity: OneStepValues | None = None

    def modifier(self, kalman: KalmanFilter) -> Floats:
        """Return each cell's modifier, predicted from earlier cells: 1 − z + z × experience."""
        if self.severity is None:
            return 1 + kalman.weighted_sum(self.ratio - 1).one_step
        z, own = (kalman.weighted_sum(v).one_step for v in (np.ones(len(self.ratio)), self.ratio))
        return 1 - z + own * self.severity.one_step


@dataclass(frozen=True, eq=False)
class Signals:
    """The fitted rules that turn a contract's history into the series that the Kalman filters read.

    These series, or signals, are the capped losses, winsorised losses and claim counts. `limits`
    caps and winsorises the losses, and `count_limits` any claim counts. `expected` has each
    signal's expected value. Models saved by an older release (warehouse format 2) have no
    `count_limits` or `severity_k`, and their credibility volumes include each period's overall loss
    level.
    """

    limits: LossLimits
    count_limits: LossLimits | None
    expected: Mapping[str, Expectation]
    severity_k: float | None = SEVERITY_K
    volume_has_level: bool = False

    def observed(self, name: str, cells: CodedCells) -> Floats:
        """Return each cell's capped loss, winsorised loss or claim count, per unit of exposure.

        `name` says which of the three.
        """
        if name == COUNTS:
            limits, counted = self.count_limits, cells.claim_counts
            return limits.apply(counted).capped if limits else counted.x
        limited = self.limits.apply(cells)
        return limited.capped if name == CAPPED else limited.winsorised

    def observations(self, cells: CodedCells) -> dict[str, Observations]:
        """Return each cell's actual over expected and volume, for each measure of experience.

        The measures are the capped losses, the winsorised losses and any claim counts.
        """
        # Tuning and filtering both need these. Caching them saves about 2% of a fit.
        return cells.cells.cache.get(self, lambda: self._observations(cells))

    def _observations(self, cells: CodedCells) -> dict[str, Observations]:
        order, found, means = histories_of(cells).order, {}, {}
        for name, expectation in self.expected.items():
            tariff = cells.mean(expectation.coefficients)
            means[name] = mean = tariff * expectation.levels.take(cells.stratum)
            # Without the period's level, a bad year for the whole book does not count for more.
            volume = cells.w * (mean if self.volume_has_level else tariff)
            severity = self._severity(cells, means) if name == COUNTS else None
            ratio = self.observed(name, cells) / mean
            found[name] = Observations(ratio[order], volume[order], severity)
        return found

    def _severity(self, cells: CodedCells, means: Mapping[str, Floats]) -> OneStepValues | None:
        """Return each contract's modifier for claim size, or None if the model does not use one.

        The modifier is the contract's mean claim divided by its class's, given the credibility n /
        (n + k) after n claims, as in Gerber's frequency-severity model.
        """
        if (k := self.severity_k) is None:
            return None
        losses, claims = (cells.w * self.observed(name, cells) for name in (WINSORISED, COUNTS))
        at_class_size = claims * means[WINSORISED] / means[COUNTS]
        sums = [histories_of(cells).running_sum(v) for v in (claims, losses, at_class_size)]

        def modifier(count: Floats, actual: Floats, expected: Floats) -> Floats:
            return np.where(count > 0, 1 + count / (count + k) * (actual / expected - 1), 1)

        one_step, final = [s.one_step for s in sums], [s.final for s in sums]
        return OneStepValues(modifier(*one_step), modifier(*final))
