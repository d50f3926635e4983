"""The Kalman filter of a contract's true modifier, which follows an AR(1) process about 1.

Variances are in units of the variance between contracts, so a new contract has P = 1. A cell of
volume V has the gain g = P·V / (P·V + k). It moves the state m to m + g·(y − m), and P to
P·(1 − g). Each year then takes m to 1 + ρ·(m − 1), and P to ρ²·P + 1 − ρ².
"""

from dataclasses import dataclass

import numpy as np

from credcore.methods.dynamic.histories import Histories, Prediction
from credcore.portfolio import Floats, Indices


@dataclass(frozen=True)
class Transitions:
    """ρ to the power of the years before each arranged cell, and before the period priced."""

    histories: Histories
    between_cells: Floats
    to_priced: Floats

    @classmethod
    def of(
        cls, histories: Histories, persistence: float, per_year: int, pricing_period: int
    ) -> "Transitions":
        def power(periods: Indices) -> Floats:
            # Few gaps differ, so their powers are looked up.
            if periods.min() >= 0 and (longest := int(periods.max())) < len(periods):
                return np.asarray(persistence ** (np.arange(longest + 1) / per_year)).take(periods)
            return np.asarray(persistence ** (periods / per_year))

        return cls(histories, power(histories.gaps), power(pricing_period - histories.last_periods))


@dataclass(frozen=True)
class KalmanFilter:
    """Each arranged cell's `gain` g, and the `variance` P of the predicted state."""

    transitions: Transitions
    gain: Floats
    variance: Prediction

    @classmethod
    def of(cls, transitions: Transitions, precision: Floats) -> "KalmanFilter":
        """Return the filter for arranged cells of the given V / k.

        With ρ = 1, it is Bühlmann–Straub about a known mean.
        """
        histories, kept = transitions.histories, transitions.between_cells
        gain, before = np.empty(len(precision)), np.empty(len(precision))
        explained = np.zeros(len(histories.contracts))  # 1 − P
        for step in histories.steps:
            present = explained[: step.stop - step.start]
            variance = np.subtract(1, present * np.square(kept[step]), out=before[step])
            evidence = variance * precision[step]
            np.divide(evidence, evidence + 1, out=gain[step])
            np.subtract(1, variance * (1 - gain[step]), out=present)
        final = histories.by_contract(1 - explained * np.square(transitions.to_priced))
        return cls(transitions, gain, Prediction(before, final))

    def weighted_sum(self, arranged: Floats) -> Prediction:
        """Return the sum of the earlier cells' values times their weights. Of ones, that is z."""
        histories, kept = self.transitions.histories, self.transitions.between_cells
        before, state = np.empty(len(arranged)), np.zeros(len(histories.contracts))
        for step in histories.steps:
            present = state[: step.stop - step.start]
            np.multiply(present, kept[step], out=before[step])
            np.add(before[step], self.gain[step] * (arranged[step] - before[step]), out=present)
        return Prediction(before, histories.by_contract(state * self.transitions.to_priced))

    def weights(self) -> Floats:
        """Return each arranged cell's weight in the period priced."""
        weights, left = np.empty(len(self.gain)), self.transitions.to_priced.copy()
        for step in reversed(self.transitions.histories.steps):
            present = left[: step.stop - step.start]
            weights[step] = self.gain[step] * present
            present *= (1 - self.gain[step]) * self.transitions.between_cells[step]
        return weights
