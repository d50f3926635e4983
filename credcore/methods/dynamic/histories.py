"""Cells rearranged so that a recursion over time can run for every contract at once."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from credcore.portfolio import Cells, Floats, Indices
from credcore.tariff import CodedCells


@dataclass(frozen=True)
class OneStepValues:
    """A running quantity, such as a total, that is computed from a contract's earlier cells only.

    `one_step` has its value just before each cell, listing every contract's first cell, then every
    second cell, and so on. `final` has its value after each contract's last cell, in the contracts'
    original order.
    """

    one_step: Floats
    final: Floats


@dataclass(frozen=True)
class Histories:
    """An ordering of cells that lists every contract's first cell, then every second, and so on.

    `order` lists the cells in this time-major order, and the code calls an array in that order
    "arranged". `steps` has a slice for the first cells, one for the second cells, and so on.
    `contracts` are sorted with the longest history first, so each slice covers a prefix of them.
    `gaps` has the number of periods since the contract's previous cell, and `last_periods` has each
    contract's last period.
    """

    order: Indices
    steps: list[slice]
    contracts: Indices
    gaps: Indices
    last_periods: Indices

    @classmethod
    def of(cls, cells: Cells) -> "Histories":
        """Return the order that lists every contract's first cell, then every second, and so on."""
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
        """The slice of cells after each contract's first, in an array listing first cells first."""
        return slice(len(self.contracts), None)

    def by_cell(self, arranged: Floats) -> Floats:
        """Return per-cell values in the cells' original order, by contract and then period.

        `arranged` lists every contract's first cell, then every second cell, and so on.
        """
        restored = np.empty(len(arranged))
        restored[self.order] = arranged
        return restored

    def by_contract(self, longest_first: Floats) -> Floats:
        """Return per-contract values in their original order, given them longest history first."""
        restored = np.empty(len(longest_first))
        restored[self.contracts] = longest_first
        return restored

    def running_sum(self, per_cell: Floats) -> OneStepValues:
        """Return each contract's running total, before each of its cells and after the last."""
        arranged, total = per_cell[self.order], np.zeros(len(self.contracts))
        earlier = np.empty(len(per_cell))
        for step in self.steps:
            present = total[: step.stop - step.start]
            earlier[step] = present
            present += arranged[step]
        return OneStepValues(earlier, self.by_contract(total))

    def sum_of_earlier(self, per_cell: Floats) -> Floats:
        """Return, for each cell, the sum of `per_cell` over the same contract's earlier cells."""
        return self.by_cell(self.running_sum(per_cell).one_step)


def histories_of(cells: CodedCells) -> Histories:
    """Return the ordering that lists every contract's first cell, then every second, and so on.

    Caching it saves about a twentieth of a fit's time.
    """
    return cells.cells.cache.get(Histories, lambda: Histories.of(cells.cells))
