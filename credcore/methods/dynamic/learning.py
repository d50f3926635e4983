"""All that `dynamic` learns from a portfolio, after which any contract is priced on its own."""

from dataclasses import dataclass

import numpy as np

from credcore.methods.base import Model
from credcore.methods.dynamic.filtering import Filter, Path
from credcore.methods.dynamic.loading import Loading, learnt_loading
from credcore.methods.dynamic.signals import LOSSES, Observed, Signals, learnt_signals
from credcore.methods.dynamic.tuning import Tuning, tuned
from credcore.portfolio import Floats, Portfolio, cached_property
from credcore.principles import WeightedCells
from credcore.tariff import Book, Coding, Tariff


@dataclass(frozen=True)
class Learnt:
    """`between` is the variance of true modifiers, and `level_error` that of the book's level.

    `age_weights` is the mean weight in a modifier of the experience one year old, two, and so on.
    """

    coding: Coding
    signals: Signals
    tariff: Tariff
    tuning: Tuning
    loading: Loading | None
    between: float
    level_error: float
    age_weights: Floats


@dataclass(frozen=True)
class Followed:
    """One bucket's contracts, followed through every signal."""

    observed: Observed
    tuning: Tuning

    @cached_property
    def _evidence(self) -> dict[str, tuple[Floats, Floats]]:
        return {name: self.observed.evidence(name) for name in self.tuning.ks}

    @cached_property
    def _filters(self) -> dict[str, Filter]:
        histories, tuning = self.observed.histories, self.tuning
        return {
            name: Filter.of(histories, volume[histories.order], tuning.ks[name], tuning.persistence)
            for name, (_, volume) in self._evidence.items()
        }

    def _mixed(self, paths: dict[str, Path]) -> Path:
        """With its cells back in their own order."""
        before = self.tuning.mixed({name: path.before for name, path in paths.items()})
        priced = self.tuning.mixed({name: path.priced for name, path in paths.items()})
        return Path(self.observed.histories.by_cell(before), priced)

    @cached_property
    def departure(self) -> Path:
        """The modifier less 1."""
        order = self.observed.histories.order
        surprises = {name: ratio[order] - 1 for name, (ratio, _) in self._evidence.items()}
        return self._mixed(
            {name: one.smoothed(surprises[name]) for name, one in self._filters.items()}
        )

    @cached_property
    def variance(self) -> Path:
        """The share of the variance between contracts that a history leaves unexplained."""
        return self._mixed({name: one.variance for name, one in self._filters.items()})

    @cached_property
    def weights(self) -> tuple[Floats, Floats]:
        """Each cell's weight in the modifier, and that times its actual over expected."""
        by_cell = self.observed.histories.by_cell
        weights = {name: by_cell(one.weights()) for name, one in self._filters.items()}
        amounts = {name: weights[name] * ratio for name, (ratio, _) in self._evidence.items()}
        return self.tuning.mixed(weights), self.tuning.mixed(amounts)


@np.errstate(all="ignore")
def learn(portfolio: Portfolio, model: Model) -> Learnt:
    book = Book.of(portfolio)
    signals, errors = learnt_signals(book, model.tariff)
    cells = book.sample
    sample = Observed(cells, signals, portfolio.pricing_period)
    followed = Followed(sample, tuned(sample))
    tariff = Tariff(book.coding.design, signals.expected[LOSSES].coefficients, errors)

    mean = cells.mean(tariff.coefficients)
    foretold = mean * (1 + followed.departure.before)
    foretold *= followed.tuning.charged_lag(sample.exposure_so_far()[0] / cells.w)
    actual, expected = (cells.by_period(cells.w * rate) for rate in (cells.x, foretold))
    foretold *= np.fmax(actual / expected, 1e-6)[cells.period] * book.coding.units.loss
    weighted = WeightedCells(cells.cells, model.principle)
    loading = learnt_loading(weighted, sample.histories, foretold, book.largest_x)

    ratio, volume = sample.evidence(LOSSES)
    within, between = cells.variances(ratio, volume)
    ages = portfolio.pricing_period - cells.cells.frame["period"].to_numpy()
    years = np.ceil(ages / portfolio.periods_per_year).astype(np.intp)
    age_weights = np.bincount(years, followed.weights[0])[1:] / len(cells.cells.runs)
    recent = volume * sample.recency
    level_error = within * (recent @ (recent / volume)) / recent.sum() ** 2
    drift = _between(followed, ratio, 1 / (within / volume + between))
    return Learnt(
        book.coding, signals, tariff, followed.tuning, loading, drift, level_error, age_weights
    )


def _between(followed: Followed, ratio: Floats, weight: Floats) -> float:
    """A modifier's covariance with the next cell is that variance times the share explained.

    Unlike Bühlmann and Straub's estimate, this holds when risks drift. Its own error is added.
    """
    products = weight * followed.departure.before * (ratio - 1)
    explained = weight * (1 - followed.variance.before)
    if explained.sum() <= 0:
        return 0.0
    estimate = products.sum() / explained.sum()
    error = np.linalg.norm(products - estimate * explained) / explained.sum()
    return float(np.hypot(max(estimate, 0), error))
