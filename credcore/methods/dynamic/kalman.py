"""The Kalman filter of a contract's true experience modifier, an AR(1) process with mean 1.

The state is the estimated modifier m and its variance P. Variances are in units of the variance
between contracts, so a new contract has P = 1. A period with actual over expected y and volume V
has the gain g = P·V / (P·V + k), where k is the credibility constant. It moves m to m + g·(y − m),
and P to P·(1 − g). With the autocorrelation ρ, each year then takes m to 1 + ρ·(m − 1), and P to
ρ²·P + 1 − ρ².
"""

from dataclasses import dataclass

import numpy as np

from credcore.methods.dynamic.histories import Histories, OneStepValues
from credcore.portfolio import Floats, Indices


@dataclass(frozen=True)
class Transitions:
    """The share of an experience modifier's distance from 1 that remains after each gap in time.

    Each share is the yearly AR(1) coefficient ρ to the power of the years that pass.
    `between_cells` covers the gap since the contract's previous cell, listing all first cells, then
    all second cells, and so on. `to_priced` covers the gap from each contract's last cell to the
    period priced.
    """

    histories: Histories
    between_cells: Floats
    to_priced: Floats

    @classmethod
    def of(
        cls, histories: Histories, persistence: float, per_year: int, pricing_period: int
    ) -> "Transitions":
        """Return the AR(1) factors: the yearly `persistence` to the power of each gap in years.

        The gaps are those between each contract's periods, and up to the period priced. A year has
        `per_year` periods.
        """

        def power(periods: Indices) -> Floats:
            # There are few distinct gaps. Looking up their powers saves a tenth of a fit.
            if periods.min() >= 0 and (longest := int(periods.max())) < len(periods):
                return np.asarray(persistence ** (np.arange(longest + 1) / per_year)).take(periods)
            return np.asarray(persistence ** (periods / per_year))

        return cls(histories, power(histories.gaps), power(pricing_period - histories.last_periods))


@dataclass(frozen=True)
class KalmanFilter:
    """The Kalman `gain` g of each cell, and the `variance` P of the predicted state.

    Neither depends on the observed values, so one filter can be applied to several series.
    """

    transitions: Transitions
    gain: Floats
    variance: OneStepValues

    @classmethod
    def of(cls, transitions: Transitions, precision: Floats) -> "KalmanFilter":
        """Return the Kalman filter for cells of the given `precision`.

        A cell's precision is its volume divided by the credibility constant k. The array lists
        every contract's first cell, then every second, and so on. If risks do not change over time,
        the filter is Bühlmann–Straub credibility about a known mean.
        """
        histories, rho = transitions.histories, transitions.between_cells
        gain, before = np.empty(len(precision)), np.empty(len(precision))
        explained = np.zeros(len(histories.contracts))  # 1 − P
        for step in histories.steps:
            present = explained[: step.stop - step.start]
            before[step] = variance = 1 - present * np.square(rho[step])
            signal_to_noise = variance * precision[step]
            gain[step] = signal_to_noise / (signal_to_noise + 1)
            present[:] = 1 - variance * (1 - gain[step])
        final = histories.by_contract(1 - explained * np.square(transitions.to_priced))
        return cls(transitions, gain, OneStepValues(before, final))

    def weighted_sum(self, arranged: Floats) -> OneStepValues:
        """Return the credibility-weighted sum of each contract's earlier values of a series.

        For a series of ones, that sum is the credibility factor z.
        """
        histories, rho = self.transitions.histories, self.transitions.between_cells
        before, state = np.empty(len(arranged)), np.zeros(len(histories.contracts))
        for step in histories.steps:
            present = state[: step.stop - step.start]
            before[step] = predicted = present * rho[step]
            present[:] = predicted + self.gain[step] * (arranged[step] - predicted)
        return OneStepValues(before, histories.by_contract(state * self.transitions.to_priced))

    def weights(self) -> Floats:
        """Return the weight of each of a contract's past periods in the prediction of its next.

        The array has the first period of all the contracts, then their second period, and so on.
        """
        weights, left = np.empty(len(self.gain)), self.transitions.to_priced.copy()
        for step in reversed(self.transitions.histories.steps):
            present = left[: step.stop - step.start]
            weights[step] = self.gain[step] * present
            present *= (1 - self.gain[step]) * self.transitions.between_cells[step]
        return weights
