"""The large-loss load: what lies above the caps, spread flat over a segment's capped losses."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from credcore.errors import InputError, suggest
from credcore.methods.dynamic.signals import CAPPED, WINSORISED, Signals
from credcore.portfolio import Floats
from credcore.tariff import Book, CodedCells

LEAST_SHARE = 0.05
"""Recoveries lower the losses no further than to this share of those before them."""

MOST_LOAD = 10
"""The highest load that may be selected. More is probably a percentage."""

Selection = float | Mapping[str, float] | None


@dataclass(frozen=True)
class LossTotals:
    """Each segment's totals over all periods.

    `excess` and `recoveries` are net of each other within a contract. `with_tail` is the winsorised
    losses times the tail tariff, and `capped_cells` counts the cells that are above their cap.
    """

    capped: Floats
    with_tail: Floats
    capped_cells: Floats
    excess: Floats
    recoveries: Floats

    @staticmethod
    def sums(cells: CodedCells, signals: Signals) -> Floats:
        """Return these cells' part of each field, in order."""
        limited, w = signals.limits.applied(cells), cells.w
        tail = signals.expected[CAPPED].coefficients - signals.expected[WINSORISED].coefficients
        with_tail = limited.winsorised * cells.profiles.relativities(tail)
        by_cell = (w * limited.capped, w * with_tail, (cells.x > limited.cap).astype(np.float64))
        by_contract = signals.limits.excess_and_recoveries(cells)
        totals = (cells.coding.totals(cells.contract_segment, part) for part in by_contract)
        return np.array([*map(cells.by_segment, by_cell), *totals])

    @property
    def net(self) -> Floats:
        """All the losses, less all the recoveries."""
        return self.capped + self.excess - self.recoveries

    @property
    def base(self) -> Floats:
        """The capped losses less recoveries, to which the load applies."""
        return np.maximum(self.capped - self.recoveries, LEAST_SHARE * self.capped)

    @property
    def load(self) -> Floats:
        """The estimate of the load. The whole book bears the excess of the thin segments."""
        past_floor = np.maximum(self.recoveries - (1 - LEAST_SHARE) * self.capped, 0)
        excess = np.maximum(self.excess - past_floor, 0)
        of_thin = max(excess[-1] - excess[:-1].sum(), 0) / self.base[-1]
        own = excess[:-1] / self.base[:-1] + of_thin
        return np.append(own, self.mean(own) if len(own) else of_thin)

    def mean(self, loads: Floats) -> float:
        """Return the mean of a load for each of the segments that stand alone."""
        return float(np.average(loads, weights=self.base[:-1]))


@dataclass(frozen=True)
class Loads:
    """The load of each named segment, and the `default` for any other."""

    default: float = 0.0
    by_segment: Mapping[str, float] = field(default_factory=dict)

    def of(self, contracts: pl.DataFrame) -> Floats:
        """Return each contract's load."""
        if not self.by_segment:
            return np.full(contracts.height, self.default)
        segment = contracts["segment"]
        return segment.replace_strict(self.by_segment, default=self.default).to_numpy()

    def mean(self, prices: pl.DataFrame, other: "Loads | None" = None) -> float:
        """Return the mean load in these contracts' `expected_loss`, or that of `other` loads."""
        if not (wanted := other or self).by_segment:
            return wanted.default
        before_load = prices["expected_loss"].to_numpy() / (1 + self.of(prices))
        return float(np.average(wanted.of(prices), weights=before_load))


def large_loss_loads(totals: LossTotals, book: Book, selection: Selection = None) -> Loads:
    """Return the loads as selected, or else as estimated. A thin segment has the others' mean."""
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
