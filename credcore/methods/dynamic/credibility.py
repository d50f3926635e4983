"""Bühlmann–Straub's k for each segment, kept cautious where few renewals support it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from credcore.portfolio import Floats
from credcore.tariff import CodedCells, between_variance

# The renewals that are enough: one for every two contracts with a loss, but between these.
_FEWEST_NEEDED, _MOST_NEEDED = 20, 200
# The cautious z of one cell of the mean volume is at most the first figure. It is less where the
# cells vary so much that a between variance of the second would not justify it.
_CAUTIOUS_Z, _CAUTIOUS_BETWEEN = 0.1, 0.1


@dataclass(frozen=True)
class VarianceComponents:
    """Each segment's `within` variance, and one `between` variance for them all.

    A cell of the `mean_volume` gets the z that those give, with the weight `reliability`, and
    otherwise the `cautious_z`.
    """

    within: Floats
    between: float
    mean_volume: Floats
    reliability: Floats
    cautious_z: Floats

    @classmethod
    def of(cls, cells: CodedCells, ratio: Floats, volume: Floats) -> "VarianceComponents":
        """Return the estimates from cells' actual over expected, and their volumes."""
        groups, reliability = cells.cells.groups, _reliability(*renewals_with_losses(cells))
        total, mean_volume = groups.add(volume), cells.in_segments(np.mean, volume)
        own = groups.add(volume * ratio) / total
        scatter = cells.by_segment(volume * np.square(ratio - groups.repeated(own)))
        degrees = cells.coding.totals(
            cells.contract_segment, (groups.lengths - 1).astype(np.float64)
        )
        # The floor keeps k above 0 where the tariff fits every cell exactly.
        within = np.maximum(scatter / np.maximum(degrees, 1), 1e-6 * mean_volume)
        within = np.where(reliability < 1, np.maximum(within, within[-1]), within)
        # Only these show both variances, so that a large loss cannot count in just the one.
        renewed = groups.lengths > 1
        precision = total / within.take(cells.contract_segment)
        between = between_variance(own[renewed], precision[renewed], 1.0)
        between = max(between, len(ratio) / 1000 / precision.sum())
        variance = cells.in_segments(np.mean, volume * np.square(ratio - 1)) / mean_volume
        cautious_z = np.minimum(_CAUTIOUS_Z, _CAUTIOUS_BETWEEN / variance)
        return cls(within, between, mean_volume, reliability, cautious_z)

    def k(self, multiple: float = 1.0) -> Floats:
        """Return each segment's k: with enough renewals, a multiple of within over between."""
        k = multiple * self.within / self.between
        volume, weight = self.mean_volume, self.reliability
        z = weight * volume / (volume + k) + (1 - weight) * self.cautious_z
        return np.where(weight < 1, volume * (1 / z - 1), k)


def _reliability(renewals: Floats, needed: Floats) -> Floats:
    return np.asarray(np.square(np.minimum(renewals / needed, 1)))


def most_z(renewals: Floats, needed: Floats) -> Floats:
    """Return the highest z that one cell of the mean volume may get, after so many renewals."""
    return _CAUTIOUS_Z + (1 - _CAUTIOUS_Z) * _reliability(renewals, needed)


def renewals_with_losses(cells: CodedCells) -> tuple[Floats, Floats]:
    """Return each segment's renewals of contracts that ever had a loss, and the number needed.

    Only those show how far a contract's losses vary from one period to the next.
    """
    groups, totals = cells.cells.groups, partial(cells.coding.totals, cells.contract_segment)
    has_loss = (groups.add(cells.x) > 0).astype(np.float64)
    needed = np.clip(totals(has_loss) // 2, _FEWEST_NEEDED, _MOST_NEEDED)
    return totals(has_loss * (groups.lengths - 1)), needed
