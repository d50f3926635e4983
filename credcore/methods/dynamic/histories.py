"""Cells arranged so that a recursion over time runs for every contract at once."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from credcore.portfolio import Cells, Floats, Indices
from credcore.tariff import CodedCells


@dataclass(frozen=True)
class Prediction:
    """A figure from a contract's earlier cells: before each arranged cell, and after its last."""

    one_step: Floats
    final: Floats


@dataclass(frozen=True)
class Histories:
    """Cells arranged as every contract's first, then every second, and so on.

    The longest histories lead, so each of the `steps` is one slice, which covers a prefix of the
    `contracts`. `gaps` are the periods since the contract's cell before.
    """

    order: Indices
    steps: list[slice]
    contracts: Indices
    gaps: Indices
    last_periods: Indices

    @classmethod
    def of(cls, cells: Cells) -> "Histories":
        groups, period = cells.groups, cells.frame["period"].to_numpy()
        contracts = np.argsort(-groups.lengths, kind="stable")
        starts = groups.offsets[contracts]
        counts = len(groups) - np.cumsum(np.bincount(groups.lengths))[:-1]
        order = np.concatenate([starts[:count] + step for step, count in enumerate(counts)])
        steps = [slice(*ends) for ends in pairwise([0, *np.cumsum(counts).tolist()])]
        gaps = np.diff(period, prepend=0)[order].astype(np.intp, copy=False)
        gaps[steps[0]] = 0
        last_periods = period[groups.offsets[1:] - 1][contracts].astype(np.intp)
        return cls(order, steps, contracts, gaps, last_periods)

    @property
    def renewals(self) -> slice:
        """The arranged cells that have one before them."""
        return slice(len(self.contracts), None)

    def by_cell(self, arranged: Floats) -> Floats:
        """Return arranged values in the cells' own order."""
        restored = np.empty(len(arranged))
        restored[self.order] = arranged
        return restored

    def by_contract(self, longest_first: Floats) -> Floats:
        """Return values in the contracts' own order."""
        restored = np.empty(len(longest_first))
        restored[self.contracts] = longest_first
        return restored

    def running_sum(self, per_cell: Floats) -> Prediction:
        """Return the sum over each contract's earlier cells."""
        arranged, total = per_cell[self.order], np.zeros(len(self.contracts))
        earlier = np.empty(len(per_cell))
        for step in self.steps:
            present = total[: step.stop - step.start]
            earlier[step] = present
            present += arranged[step]
        return Prediction(earlier, self.by_contract(total))

    def earlier(self, per_cell: Floats) -> Floats:
        """Return, in the cells' own order, the sum over the contract's earlier cells."""
        return self.by_cell(self.running_sum(per_cell).one_step)


def histories_of(cells: CodedCells) -> Histories:
    return cells.cells.cache.get(Histories, lambda: Histories.of(cells.cells))
