"""Each contract's experience modifier, from Kalman filters of its losses and claim counts.

The modifier is a weighted average of up to three estimates: from capped losses, winsorised losses
and claim counts.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from credcore.errors import InputError
from credcore.methods.dynamic.exposure_lag import recent_exposure
from credcore.methods.dynamic.histories import histories_of
from credcore.methods.dynamic.kalman import KalmanFilter, Transitions
from credcore.methods.dynamic.signals import CAPPED, COUNTS, Signals
from credcore.methods.dynamic.tuning import Tuning
from credcore.methods.dynamic.variance_components import VarianceComponents
from credcore.methods.history import h_bar_of, history_of
from credcore.portfolio import Floats, cached_property
from credcore.principles import Principle, WeightedCells
from credcore.tariff import CodedCells, Coding


@dataclass(frozen=True, eq=False)
class ExperienceRating:
    """The fitted parameters that turn a contract's cells into its experience modifier."""

    coding: Coding
    signals: Signals
    tuning: Tuning


class FilteredCells:
    """Some contracts' full histories, with Kalman filters run on their losses and claim counts."""

    def __init__(self, cells: CodedCells, rating: ExperienceRating, pricing_period: int) -> None:
        if COUNTS in rating.signals.expected and "claims" not in cells.cells.frame:
            raise InputError("These prices rest on claim counts too. Give each period's claims.")
        self.cells, self.rating, self.histories = cells, rating, histories_of(cells)
        self.observations = rating.signals.observations(cells)
        tuning, per_year = rating.tuning, rating.coding.periods_per_year
        transitions = Transitions.of(self.histories, tuning.persistence, per_year, pricing_period)
        segment = cells.segment[self.histories.order]
        self._filters = {
            name: KalmanFilter.of(transitions, one.volume / tuning.ks[name].take(segment))
            for name, one in self.observations.items()
        }

    @cached_property
    def one_step_modifiers(self) -> Floats:
        """Each cell's modifier, as predicted from the same contract's earlier cells."""
        each = {name: self.observations[name].modifier(one) for name, one in self._filters.items()}
        return self.histories.by_cell(self.rating.tuning.blend(each))

    def weights(self) -> tuple[Floats, Floats]:
        """Return each cell's weight in the modifier, and that weight × actual over expected."""
        by_cell, weights, amounts = self.histories.by_cell, {}, {}
        for name, kalman in self._filters.items():
            observations, weight = self.observations[name], kalman.weights()
            weights[name], amounts[name] = weight, weight * observations.ratio
            if observations.severity:
                by_contract = self.cells.cells.groups.repeat(observations.severity.final)
                amounts[name] *= by_contract[self.histories.order]
        blend = self.rating.tuning.blend
        return by_cell(blend(weights)), by_cell(blend(amounts))

    def statistics(self, principle: Principle) -> pl.DataFrame:
        """Return a row for each contract, with every statistic of its cells that pricing needs."""
        cells, groups = self.cells, self.cells.cells.groups
        weighted, (weight, amount) = WeightedCells(cells.cells, principle), self.weights()
        variances = {name: one.variance.final for name, one in self._filters.items()}
        own = {
            "z": groups.add(weight),
            "weighted_ratio": groups.add(amount),
            "state_variance": self.rating.tuning.blend(variances),
            "recent_exposure": recent_exposure(cells).final,
            "last_exposure": cells.w[groups.offsets[1:] - 1],
            "excess_loss": self.rating.signals.limits.excess_and_recoveries(cells)[0],
        }
        return pl.DataFrame([*history_of(weighted), h_bar_of(weighted), *pl.DataFrame(own)])

    def between_variance(self) -> float:
        """Return a prudent estimate of the variance of the contracts' true experience modifiers.

        The estimate rests on this identity: Cov(predicted modifier, next period's actual over
        expected) = that variance × the share of it that the Kalman filter explains. Unlike Bühlmann
        and Straub's estimator, it holds when risks drift. For prudence, its standard error is added
        in quadrature.
        """
        cells, by_cell, capped = self.cells, self.histories.by_cell, self.observations[CAPPED]
        ratio, volume = by_cell(capped.ratio), by_cell(capped.volume)
        components = VarianceComponents.of(cells, ratio, volume)
        weight = 1 / (cells.of_segment(components.within) / volume + components.between)
        variances = {name: one.variance.one_step for name, one in self._filters.items()}
        explained = weight * (1 - by_cell(self.rating.tuning.blend(variances)))
        if explained.sum() <= 0:
            return 0.0
        products = weight * (self.one_step_modifiers - 1) * (ratio - 1)
        estimate = products.sum() / explained.sum()
        error = np.linalg.norm(products - estimate * explained) / explained.sum()
        return float(np.hypot(max(estimate, 0), error))
