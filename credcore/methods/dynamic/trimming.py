"""Cutting each cell down to an ordinary loss, so that one large claim cannot decide a price."""

from dataclasses import dataclass

import numpy as np

from credcore.methods.dynamic.filtering import Histories
from credcore.portfolio import Floats
from credcore.tariff import CodedCells


@dataclass(frozen=True)
class Limit:
    """A cell may exceed its mean by `deviations`. Beyond the `large` volume, size adds little."""

    large: float
    deviations: float

    @classmethod
    def of(cls, cells: CodedCells, mean: Floats, kept_whole: float = 0.97) -> "Limit":
        """`kept_whole` is the share of the cells with a loss that it leaves as they are."""
        volume, claimed = cells.w * mean, cells.x > 0
        large = float(np.quantile(volume, 0.9))
        excess = ((cells.x / mean - 1) * _precision(volume, large))[claimed]
        return cls(large, max(np.quantile(excess, kept_whole), 1e-9) if len(excess) else np.inf)

    @classmethod
    def of_precedent(cls, cells: CodedCells, mean: Floats) -> "Limit":
        """Twice the largest loss whose sequel is known: nothing shows what more foretells."""
        large = float(np.quantile(cells.w * mean, 0.9))
        excess = (cells.x / mean - 1) * _precision(cells.w * mean, large)
        excess[cells.cells.runs.offsets[1:] - 1] = 0
        return cls(large, max(2 * float(excess.max()), 1e-9))

    def trimmed(self, cells: CodedCells, mean: Floats) -> Floats:
        highest = mean * (1 + self.deviations / _precision(cells.w * mean, self.large))
        return np.minimum(cells.x, highest)


def _precision(volume: Floats, large: float) -> Floats:
    return np.sqrt(volume / (1 + volume / large))


@dataclass(frozen=True)
class Trimming:
    """Against the tariff, then against the contract's usual level: one always high is believed."""

    first: Limit
    k: float
    second: Limit

    @classmethod
    def of(cls, cells: CodedCells, histories: Histories, mean: Floats) -> "Trimming":
        first = Limit.of(cells, mean)
        once, expected = first.trimmed(cells, mean), cells.w * mean
        within, between = cells.variances(once / mean, expected)
        k = within / max(between, within / 1000 / expected.mean())
        return cls(first, k, Limit.of(cells, _usual(cells, histories, mean, once, k)))

    def trimmed(self, cells: CodedCells, histories: Histories, mean: Floats) -> Floats:
        once = self.first.trimmed(cells, mean)
        return self.second.trimmed(cells, _usual(cells, histories, mean, once, self.k))


def _usual(cells: CodedCells, histories: Histories, mean: Floats, once: Floats, k: float) -> Floats:
    actual, expected = (histories.earlier(cells.w * rate) for rate in (once, mean))
    return mean * np.maximum(1, (actual + k) / (expected + k))
