"""Each contract's level, followed from cell to cell as it drifts back towards 1."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from credcore.portfolio import Cells, Floats, Indices


@dataclass(frozen=True)
class Histories:
    """Cells arranged as every contract's first, then every second, and so on.

    The longest histories lead, so each turn is one slice, and works on a prefix of the contracts.
    `gaps` are the periods since the contract's cell before, and `waits` those from its last cell
    to the period priced.
    """

    order: Indices
    turns: list[slice]
    contracts: Indices
    gaps: Indices
    waits: Indices
    periods_per_year: int

    @classmethod
    def of(cls, cells: Cells, pricing_period: int, periods_per_year: int) -> "Histories":
        runs, period = cells.runs, cells.frame["period"].to_numpy()
        contracts = np.argsort(-runs.lengths, kind="stable")
        starts = runs.offsets[contracts]
        counts = len(runs) - np.cumsum(np.bincount(runs.lengths))[:-1]
        order = np.concatenate([starts[:count] + turn for turn, count in enumerate(counts)])
        turns = [slice(*ends) for ends in pairwise([0, *np.cumsum(counts).tolist()])]
        gaps = np.diff(period, prepend=0)[order].astype(np.intp, copy=False)
        gaps[turns[0]] = 0
        waits = pricing_period - period[runs.offsets[1:] - 1][contracts].astype(np.intp)
        return cls(order, turns, contracts, gaps, waits, periods_per_year)

    def lasting(self, persistence: float, periods: Indices) -> Floats:
        """ρ to the power of each time in years. Few times differ, so they are looked up."""
        if periods.min() < 0 or (longest := int(periods.max())) > len(periods):
            return np.asarray(persistence ** (periods / self.periods_per_year))
        powers = persistence ** (np.arange(longest + 1) / self.periods_per_year)
        return np.asarray(powers.take(periods))

    @property
    def renewals(self) -> slice:
        """The arranged cells that have one before them."""
        return slice(len(self.contracts), None)

    def by_cell(self, arranged: Floats) -> Floats:
        restored = np.empty(len(arranged))
        restored[self.order] = arranged
        return restored

    def by_contract(self, longest_first: Floats) -> Floats:
        restored = np.empty(len(longest_first))
        restored[self.contracts] = longest_first
        return restored

    def earlier(self, per_cell: Floats) -> Floats:
        """For each cell, the sum over its contract's earlier cells."""
        arranged, sums = per_cell[self.order], np.zeros(len(per_cell))
        for before, turn in pairwise(self.turns):
            same = slice(before.start, before.start + turn.stop - turn.start)
            np.add(sums[same], arranged[same], out=sums[turn])
        return self.by_cell(sums)


@dataclass(frozen=True)
class Path:
    """A figure just before each arranged cell, and for each contract in the period priced."""

    before: Floats
    priced: Floats


@dataclass(frozen=True)
class Filter:
    """The gain g of each arranged cell, and the share `kept` of what was known before it.

    `left` is the share of what each contract's last cell knew that lasts to the period priced.
    """

    histories: Histories
    kept: Floats
    left: Floats
    gain: Floats
    variance: Path

    @classmethod
    def of(cls, histories: Histories, volume: Floats, k: float, persistence: float) -> "Filter":
        """With a persistence ρ of 1, this is Bühlmann–Straub about a known mean."""
        kept = histories.lasting(persistence, histories.gaps)
        gain, before = np.empty(len(volume)), np.empty(len(volume))
        known = np.zeros(len(histories.contracts))  # 1 − P
        for turn in histories.turns:
            present = known[: turn.stop - turn.start]
            variance = np.subtract(1, present * np.square(kept[turn]), out=before[turn])
            evidence = variance * volume[turn]
            np.divide(evidence, evidence + k, out=gain[turn])
            np.subtract(1, variance * (1 - gain[turn]), out=present)
        left = histories.lasting(persistence, histories.waits)
        priced = histories.by_contract(1 - known * np.square(left))
        return cls(histories, kept, left, gain, Path(before, priced))

    def smoothed(self, arranged: Floats) -> Path:
        """The sum of each cell's weight times its value. Of ones, that is z."""
        before, level = np.empty(len(arranged)), np.zeros(len(self.histories.contracts))
        for turn in self.histories.turns:
            present = level[: turn.stop - turn.start]
            np.multiply(present, self.kept[turn], out=before[turn])
            np.add(before[turn], self.gain[turn] * (arranged[turn] - before[turn]), out=present)
        return Path(before, self.histories.by_contract(level * self.left))

    def weights(self) -> Floats:
        """Each arranged cell's weight in the period priced."""
        weights, left = np.empty(len(self.gain)), self.left.copy()
        for turn in reversed(self.histories.turns):
            present = left[: turn.stop - turn.start]
            weights[turn] = self.gain[turn] * present
            present *= (1 - self.gain[turn]) * self.kept[turn]
        return weights
