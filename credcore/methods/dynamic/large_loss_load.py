"""The large-loss load: what lies above the caps, spread flat over a segment's capped losses."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from credcore.errors import InputError, suggest
from credcore.methods.dynamic.signals import CAPPED, WINSORISED, Signals
from credcore.portfolio import Floats, Portfolio
from credcore.tariff import CodedCells, Coding

LEAST_SHARE = 0.05
"""Recoveries lower the losses no further than to this share of those before them."""

Selection = float | Mapping[str, float] | None


@dataclass(frozen=True)
class LossTotals:
    """Each segment's totals over all periods.

    `with_tail` is the winsorised losses times the tail tariff, and `capped_cells` counts the cells
    that are above their cap.
    """

    net: Floats
    recoveries: Floats
    capped: Floats
    with_tail: Floats
    capped_cells: Floats

    @staticmethod
    def sums(cells: CodedCells, signals: Signals) -> Floats:
        """Return these cells' part of each field, in order."""
        limited, signed = signals.limits.applied(cells), cells.cells.x.to_numpy()
        tail = signals.expected[CAPPED].coefficients - signals.expected[WINSORISED].coefficients
        with_tail = limited.winsorised * cells.profiles.relativities(tail)
        rates = (signed, cells.x - signed, limited.capped, with_tail)
        above = (cells.x > limited.cap).astype(np.float64)
        return np.array([*(cells.by_segment(cells.w * r) for r in rates), cells.by_segment(above)])

    @property
    def base(self) -> Floats:
        """The capped losses less recoveries, to which the load applies."""
        return np.maximum(self.capped - self.recoveries, LEAST_SHARE * self.capped)

    @property
    def excess(self) -> Floats:
        """The losses that the load must make up."""
        return np.where(self.capped_cells > 0, np.maximum(self.net - self.base, 0), 0)

    @property
    def load(self) -> Floats:
        """The estimate of the load."""
        return self.excess / self.base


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


def estimated_loads(totals: LossTotals, coding: Coding) -> Loads:
    """Return each segment's own load. A thin one has the whole book's."""
    *own, book = totals.load.tolist()
    return Loads(book, dict(zip(coding.segments, own, strict=True)))


def with_selection(estimated: Loads, selection: Selection, portfolio: Portfolio) -> Loads:
    """Return the loads, with those that the setting `large_loss_load` gives in their place."""
    if not isinstance(selection, Mapping):
        return estimated if selection is None else Loads(selection)
    for name in sorted(selection.keys() - portfolio.segments.keys()):
        raise InputError(
            f"large_loss_load names '{name}', which is not a segment. "
            + suggest(name, portfolio.segments)
        )
    return Loads(estimated.default, {**estimated.by_segment, **selection})
