"""A Gaussian model of each period's log loss level, for telling a real effect from chance.

    log level = constant + trend + season + random walk + white noise + sampling error

A few periods say little about the variances of these terms. So each standard deviation has a prior
on a grid, and every result is averaged over the posterior.
"""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from credcore.experience.checks.period_levels import PeriodLevels
from credcore.portfolio import Floats

# Each maps a standard deviation to its prior probability.
_YEARLY_NOISE = {0.01: 0.1, 0.025: 0.25, 0.05: 0.45, 0.09: 0.16, 0.16: 0.035, 0.3: 0.005}
_TREND = {0.04: 0.85, 0.15: 0.15}
_SEASONS = {0.0: 0.5, 0.12: 0.3, 0.4: 0.2}
_NOISE_WITHIN_YEARS = {0.02: 0.45, 0.07: 0.45, 0.2: 0.1}
_CONSTANT = {10.0: 1.0}


@dataclass(frozen=True)
class LevelEffect:
    """A regression coefficient and its standard error, under each candidate set of variances.

    The candidates form a grid over the model's variance components. `probabilities` are their
    posterior probabilities, and `log_evidence` is the log marginal likelihood.
    """

    estimates: Floats
    errors: Floats
    probabilities: Floats
    log_evidence: float

    @property
    def mean(self) -> float:
        """The posterior mean of the coefficient."""
        return float(self.probabilities @ self.estimates)

    def lower_tail(self, distances: Floats) -> float:
        """Return the probability that, with no true effect, the estimate is at most `distances`.

        The probability is averaged over the posterior of the model's variance components.
        """
        tails = [math.erfc(-z / math.sqrt(2)) / 2 for z in distances / self.errors]
        return float(self.probabilities @ tails)


@dataclass(frozen=True)
class LevelModel:
    """A Gaussian model of the periods' log loss levels, over a grid of variance components.

    It holds the precision matrix at each grid point. `log_weights` has each point's log prior
    probability, less half the log determinant of its covariance matrix.
    """

    precisions: Floats
    log_weights: Floats
    season_variances: Floats
    trend_variances: Floats

    @classmethod
    def of(cls, levels: PeriodLevels, per_year: int) -> "LevelModel":
        """Build the model for the periods' loss `levels`, with `per_year` periods in a year."""
        years = (levels.periods - levels.periods[:1]) / per_year
        year, season = np.divmod(levels.periods, per_year)
        terms = [
            (_SEASONS if per_year > 1 else {0.0: 1.0}, np.equal.outer(season, season)),
            (_TREND, np.outer(years, years)),
            (_NOISE_WITHIN_YEARS if per_year > 1 else {0.0: 1.0}, np.eye(len(years))),
            (_YEARLY_NOISE, np.minimum.outer(years, years) + np.equal.outer(year, year)),
            (_CONSTANT, np.ones((len(years), len(years)))),
        ]
        grid = np.meshgrid(*(list(prior) for prior, _ in terms), indexing="ij")
        variances = np.reshape(grid, (len(terms), -1)) ** 2
        priors = reduce(np.multiply.outer, (np.array([*prior.values()]) for prior, _ in terms))
        shapes = np.array([shape for _, shape in terms])
        covariances = levels.covariance + np.einsum("kg,kij->gij", variances, shapes)
        log_weights = np.log(priors.ravel()) - np.linalg.slogdet(covariances)[1] / 2
        return cls(np.linalg.inv(covariances), log_weights, variances[0], variances[1])

    def effect(self, logs: Floats, regressor: Floats) -> LevelEffect:
        """Regress the periods' log loss levels, `logs`, on `regressor`, and return its coefficient.

        The estimate is by generalised least squares, under a flat prior.
        """
        weighted = self.precisions @ regressor
        information = weighted @ regressor
        estimates = weighted @ logs / information
        gain = (estimates**2 * information - np.log(information)) / 2
        return LevelEffect(estimates, information**-0.5, *self._posterior(logs, gain))

    def trend(self, levels: PeriodLevels, per_year: int) -> LevelEffect:
        """Return the yearly trend, as the slope of the periods' log loss levels against time."""
        slope = self.effect(levels.logs, (levels.periods - levels.periods[0]) / per_year)
        # The model's own trend term is the effect sought here, and so is no part of its error.
        return replace(slope, errors=np.sqrt(slope.errors**2 - self.trend_variances))

    def seasons(self, levels: PeriodLevels, per_year: int) -> tuple[float, Floats]:
        """Return the probability that losses are seasonal, and each season's ratio to the mean."""
        probabilities = self._posterior(levels.logs, 0.0)[0]
        scores = (probabilities * self.season_variances) @ (self.precisions @ levels.logs)
        ratios = np.exp(np.bincount(levels.periods % per_year, scores, per_year))
        return float(probabilities @ (self.season_variances > 0)), ratios / ratios.mean()

    def _posterior(self, logs: Floats, gain: Floats | float) -> tuple[Floats, float]:
        """Return the posterior on the variance component grid, and the log marginal likelihood."""
        weights = self.log_weights - self.precisions @ logs @ logs / 2 + gain
        evidence = float(np.logaddexp.reduce(weights))
        return np.exp(weights - evidence), evidence
