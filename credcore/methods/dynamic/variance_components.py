"""Bühlmann–Straub's variance components and credibility constant k, for each segment.

Where a segment has too few renewals to estimate them, k is moved towards a value that gives little
credibility.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from credcore.portfolio import Floats
from credcore.tariff import CodedCells, between_variance

# A segment needs one renewal for every two contracts with a loss, within these bounds.
_MIN_RENEWALS, _MAX_RENEWALS = 20, 200
# The cautious z of one cell of the mean volume is at most _CAUTIOUS_Z. Where cells are very
# volatile, it is only what a between variance of _CAUTIOUS_BETWEEN would justify.
_CAUTIOUS_Z, _CAUTIOUS_BETWEEN = 0.1, 0.1


@dataclass(frozen=True)
class VarianceComponents:
    """The `within` variance of each segment, and one `between` variance that all segments share.

    With little data, the credibility z of a cell of average size (`mean_volume`) is a blend. The z
    that the two variances imply has the weight `reliability`, and a low default, `cautious_z`, has
    the rest.
    """

    within: Floats
    between: float
    mean_volume: Floats
    reliability: Floats
    cautious_z: Floats

    @classmethod
    def of(cls, cells: CodedCells, ratio: Floats, volume: Floats) -> "VarianceComponents":
        """Estimate the within and between variances from each cell's actual over expected `ratio`.

        Each ratio is weighted by the cell's `volume`.
        """
        groups, reliability = cells.cells.groups, _reliability(*renewals_with_losses(cells))
        mean_volume = cells.in_segments(np.mean, volume)
        total, own, squares = groups.within_squares(volume, ratio)
        scatter = cells.by_segment(squares)
        degrees = cells.coding.totals(
            cells.contract_segment, (groups.lengths - 1).astype(np.float64)
        )
        # The floor keeps k above 0 where the tariff fits every cell exactly.
        within = np.maximum(scatter / np.maximum(degrees, 1), 1e-6 * mean_volume)
        within = np.where(reliability < 1, np.maximum(within, within[-1]), within)
        # Use renewed contracts only, so that a large loss raises both variances or neither.
        renewed = groups.lengths > 1
        precision = total / within.take(cells.contract_segment)
        between = between_variance(own[renewed], precision[renewed], 1.0)
        between = max(between, len(ratio) / 1000 / precision.sum())
        variance = cells.in_segments(np.mean, volume * np.square(ratio - 1)) / mean_volume
        cautious_z = np.minimum(_CAUTIOUS_Z, _CAUTIOUS_BETWEEN / variance)
        return cls(within, between, mean_volume, reliability, cautious_z)

    def k(self, multiple: float = 1.0) -> Floats:
        """Return each segment's credibility constant k.

        With enough renewals, k is `multiple` × within variance / between variance. With fewer, it
        is moved towards a value that gives little credibility.
        """
        k = multiple * self.within / self.between
        volume, weight = self.mean_volume, self.reliability
        z = weight * volume / (volume + k) + (1 - weight) * self.cautious_z
        return np.where(weight < 1, volume * (1 / z - 1), k)


def _reliability(renewals: Floats, needed: Floats) -> Floats:
    """Return the weight that the estimated credibility factor gets against a low default value.

    The weight is (renewals / needed)², but at most 1.
    """
    return np.asarray(np.square(np.minimum(renewals / needed, 1)))


def max_z(renewals: Floats, needed: Floats) -> Floats:
    """Return the highest credibility that one period of average size can get, given the `renewals`.

    Credibility is held down where there are fewer renewals than are `needed` to estimate it.
    """
    return _CAUTIOUS_Z + (1 - _CAUTIOUS_Z) * _reliability(renewals, needed)


def renewals_with_losses(cells: CodedCells) -> tuple[Floats, Floats]:
    """Return each segment's count of renewals, and the count needed to estimate credibility.

    Only renewals of contracts that have had a loss are counted, since only they show how much
    losses vary from one period to the next.
    """
    groups, totals = cells.cells.groups, partial(cells.coding.totals, cells.contract_segment)
    has_loss = (groups.add(cells.x) > 0).astype(np.float64)
    needed = np.clip(totals(has_loss) // 2, _MIN_RENEWALS, _MAX_RENEWALS)
    return totals(has_loss * (groups.lengths - 1)), needed
