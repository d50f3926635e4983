"""Bühlmann–Straub's k for each segment, kept cautious where few renewals support it."""

from dataclasses import dataclass

import numpy as np

from credcore.portfolio import Floats
from credcore.tariff import CodedCells, between_variance

ENOUGH_RENEWALS = 20
_CAUTIOUS_Z = 0.1


@dataclass(frozen=True)
class VarianceComponents:
    """Each segment's `within` variance and `least_k`, and one `between` variance for them all."""

    within: Floats
    between: float
    least_k: Floats

    @classmethod
    def of(cls, cells: CodedCells, ratio: Floats, volume: Floats) -> "VarianceComponents":
        """Return the estimates from cells' actual over expected, and their volumes."""
        runs, renewals = cells.cells.runs, renewals_with_losses(cells)
        total, mean_volume = runs.add(volume), cells.in_segments(np.mean, volume)
        own = runs.add(volume * ratio) / total
        scatter = cells.by_segment(volume * np.square(ratio - runs.repeated(own)))
        degrees = cells.by_segment(runs.repeated(1 - 1 / runs.lengths))
        # The floor keeps k above 0 where the tariff fits every cell exactly.
        within = np.maximum(scatter / np.maximum(degrees, 1), 1e-6 * mean_volume)
        within = np.where(renewals < ENOUGH_RENEWALS, np.maximum(within, within[-1]), within)
        # Only these show both variances, so that a large loss cannot count in just the one.
        renewed = runs.lengths > 1
        precision = total / within.take(cells.contract_segment)
        between = between_variance(own[renewed], precision[renewed], 1.0)
        between = max(between, len(ratio) / 1000 / precision.sum())
        return cls(within, between, mean_volume * (1 / most_z(renewals) - 1))

    def k(self, multiple: float = 1.0) -> Floats:
        """Return each segment's k: a multiple of within over between, or else its `least_k`."""
        return np.maximum(multiple * self.within / self.between, self.least_k)


def most_z(renewals: Floats) -> Floats:
    """Return the highest z that one cell of the mean volume may get, after so many renewals."""
    return np.minimum(_CAUTIOUS_Z + (1 - _CAUTIOUS_Z) * renewals / ENOUGH_RENEWALS, 1)


def renewals_with_losses(cells: CodedCells) -> Floats:
    """Return each segment's number of renewals among the contracts that ever had a loss.

    Only those show how far a contract's losses vary from one period to the next.
    """

    def count() -> Floats:
        runs = cells.cells.runs
        share = (1 - 1 / runs.lengths) * (runs.add(cells.x) > 0)
        return cells.by_segment(runs.repeated(share)).round()

    return cells.cells.cache.get(renewals_with_losses, count)
