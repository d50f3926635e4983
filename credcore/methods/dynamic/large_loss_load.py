"""The large-loss load, which spreads the losses above the caps over a segment's capped losses."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from credcore.errors import InputError, suggest
from credcore.methods.dynamic.signals import CAPPED, WINSORISED, Signals
from credcore.portfolio import Floats
from credcore.tariff import CodedBook, CodedCells

MIN_NET_SHARE = 0.05
"""Recoveries cannot lower a segment's capped losses below this share of their gross amount."""

MAX_LOAD = 10
"""The highest load that a user may select. A larger number was probably meant as a percentage."""

Selection = float | Mapping[str, float] | None


@dataclass(frozen=True)
class LossTotals:
    """The loss totals over all periods, for each segment and lastly for the whole book.

    `capped` is the losses up to the large-loss caps, and `excess` the losses above them. Within a
    contract, `excess` and `recoveries` are netted against each other. `with_tail` is the winsorised
    losses times the modelled ratio of capped to winsorised losses. `capped_cells` counts the cells
    that exceed their cap.
    """

    capped: Floats
    with_tail: Floats
    capped_cells: Floats
    excess: Floats
    recoveries: Floats

    @staticmethod
    def sums(cells: CodedCells, signals: Signals) -> Floats:
        """Return these cells' sums for each field of `LossTotals`, such as the capped losses."""
        limited, w = signals.limits.apply(cells), cells.w
        tail = signals.expected[CAPPED].coefficients - signals.expected[WINSORISED].coefficients
        with_tail = limited.winsorised * cells.matrix.relativities(tail)
        by_cell = (w * limited.capped, w * with_tail, (cells.x > limited.cap).astype(np.float64))
        by_contract = signals.limits.excess_and_recoveries(cells)
        totals = (cells.coding.totals(cells.contract_segment, part) for part in by_contract)
        return np.array([*map(cells.by_segment, by_cell), *totals])

    @property
    def net(self) -> Floats:
        """The total losses, including those above the large-loss caps, net of recoveries."""
        return self.capped + self.excess - self.recoveries

    @property
    def base(self) -> Floats:
        """The losses to which the large-loss load applies: the capped losses net of recoveries."""
        return np.maximum(self.capped - self.recoveries, MIN_NET_SHARE * self.capped)

    @property
    def load(self) -> Floats:
        """Each segment's large-loss load: losses above the caps ÷ capped losses net of recoveries.

        If a segment has too little data for its own load, its losses above the caps are spread over
        the whole book.
        """
        past_floor = np.maximum(self.recoveries - (1 - MIN_NET_SHARE) * self.capped, 0)
        excess = np.maximum(self.excess - past_floor, 0)
        of_thin = max(excess[-1] - excess[:-1].sum(), 0) / self.base[-1]
        own = excess[:-1] / self.base[:-1] + of_thin
        return np.append(own, self.mean(own) if len(own) else of_thin)

    def mean(self, loads: Floats) -> float:
        """Return the mean of the segments' large-loss `loads`, weighted by their net capped losses.

        Only segments with enough data for a load of their own are counted.
        """
        return float(np.average(loads, weights=self.base[:-1]))


@dataclass(frozen=True)
class Loads:
    """The large-loss load of each named segment, and the `default` load of any other segment."""

    default: float = 0.0
    by_segment: Mapping[str, float] = field(default_factory=dict)

    def of(self, contracts: pl.DataFrame) -> Floats:
        """Return the large-loss load of each contract, according to its segment."""
        if not self.by_segment:
            return np.full(contracts.height, self.default)
        segment = contracts["segment"]
        return segment.replace_strict(self.by_segment, default=self.default).to_numpy()

    def mean(self, prices: pl.DataFrame, other: "Loads | None" = None) -> float:
        """Return the contracts' mean large-loss load, weighted by expected losses before the load.

        `prices` must have been computed with this object's loads. If `other` is given, its loads
        are averaged instead, with the same weights.
        """
        if not (wanted := other or self).by_segment:
            return wanted.default
        before_load = prices["expected_loss"].to_numpy() / (1 + self.of(prices))
        return float(np.average(wanted.of(prices), weights=before_load))


def large_loss_loads(totals: LossTotals, book: CodedBook, selection: Selection = None) -> Loads:
    """Return the large-loss loads: the user's `selection` where given, and otherwise the estimates.

    A segment with too little data gets the mean load of the other segments.
    """
    if selection is not None and not isinstance(selection, Mapping):
        return Loads(selection)
    for name in sorted((selection or {}).keys() - set(book.segments)):
        raise InputError(
            f"large_loss_load names '{name}', which is not a segment with any experience. "
            + suggest(name, book.segments)
        )
    *estimates, whole = totals.load.tolist()
    if len(book.segments) == 1:
        return Loads((selection or {}).get(book.segments[0], whole))
    loads = dict(zip(book.coding.segments, estimates, strict=True)) | dict(selection or {})
    own = np.array([loads[segment] for segment in book.coding.segments])
    return Loads(totals.mean(own) if len(own) else whole, loads)
