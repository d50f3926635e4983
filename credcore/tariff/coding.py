"""Cells as arrays, with their rating factors, periods and segments numbered."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from credcore.portfolio import Cells, Factor, Floats, Indices, Portfolio, cached_property
from credcore.tariff.design import Design, Term
from credcore.tariff.profiles import Profiles

SEGMENT = Factor("segment", "segment", is_curve=False)


@dataclass(frozen=True)
class Coding:
    """How a book's factors, periods and segments are numbered.

    `segments` are those with enough losses to stand alone. A figure by segment is an array with a
    row for each of them, and a last row for the whole book, which every other segment borrows.
    """

    design: Design
    periods: tuple[int, ...]
    periods_per_year: int
    segments: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a figure by segment and period."""
        return len(self.segments) + 1, len(self.periods)

    def segment_rows(self, contracts: pl.DataFrame) -> Indices:
        """Return the row that each contract takes in a figure by segment."""
        if not (book := len(self.segments)):
            return np.zeros(contracts.height, np.intp)
        rows = contracts["segment"].replace_strict(self.segments, range(book), default=book)
        return rows.to_numpy().astype(np.intp)

    def totals(self, rows: Indices, values: Floats) -> Floats:
        """Return the sums by segment of values that take these rows."""
        return _with_book(np.asarray(np.bincount(rows, values, self.shape[0]), np.float64))


@dataclass(frozen=True)
class CodedCells:
    """Whole contracts' cells under a coding."""

    cells: Cells
    coding: Coding

    @cached_property
    def w(self) -> Floats:
        return self.cells.w.to_numpy()

    @cached_property
    def x(self) -> Floats:
        """The loss per unit of exposure, floored at 0. Recoveries come back in the level."""
        return np.asarray(np.maximum(self.cells.x.to_numpy(), 0))

    @cached_property
    def counted(self) -> "CodedCells":
        """The same cells, with their number of claims in place of their loss."""
        frame = self.cells.frame
        frequency = pl.Series("x", frame["claims"].to_numpy() / self.w)
        return CodedCells(replace(self.cells, frame=frame.with_columns(frequency)), self.coding)

    @cached_property
    def period(self) -> Indices:
        """Each cell's place among the book's periods. One that the book lacks takes the next."""
        periods, period = self.coding.periods, self.cells.frame["period"].to_numpy()
        if periods[-1] - periods[0] == len(periods) - 1:
            return np.asarray(np.clip(period - periods[0], 0, len(periods) - 1), np.intp)
        return np.searchsorted(periods[:-1], period)

    @cached_property
    def contract_segment(self) -> Indices:
        """Each contract's row in a figure by segment."""
        return self.coding.segment_rows(self.cells.contracts)

    @cached_property
    def segment(self) -> Indices:
        """Each cell's row in a figure by segment."""
        return np.repeat(self.contract_segment, self.cells.groups.lengths)

    @cached_property
    def stratum(self) -> Indices:
        """Each cell's place in a flattened figure by segment and period."""
        if not self.coding.segments:
            return self.period
        return self.segment * len(self.coding.periods) + self.period

    @cached_property
    def factors(self) -> pl.DataFrame:
        return with_segment(self.cells, self.coding.design.terms)

    @cached_property
    def profiles(self) -> Profiles:
        return profiles_of(self.cells, self.coding.design)

    @cached_property
    def offset(self) -> Floats:
        return self.coding.design.offsets(self.cells.frame)

    def mean(self, coefficients: Floats) -> Floats:
        """Return each cell's tariff under the coefficients, with any manual rate."""
        relativities = self.profiles.relativities(coefficients)
        return (
            relativities if self.coding.design.manual_unit is None else relativities * self.offset
        )

    def of_segment(self, by_segment: Floats) -> Floats:
        """Return each cell's value of a figure by segment, in a shape that broadcasts."""
        return by_segment.take(self.segment) if self.coding.segments else by_segment

    def by_period(self, per_cell: Floats) -> Floats:
        """Return the sum in each period."""
        return np.asarray(np.bincount(self.period, per_cell, len(self.coding.periods)), np.float64)

    def by_stratum(self, per_cell: Floats) -> Floats:
        """Return the sums by segment and period."""
        shape = self.coding.shape
        sums = np.bincount(self.stratum, per_cell, shape[0] * shape[1]).reshape(shape)
        return _with_book(np.asarray(sums, np.float64))

    def by_segment(self, per_cell: Floats) -> Floats:
        """Return the sums by segment."""
        if not self.coding.segments:
            return np.array([per_cell.sum()], np.float64)
        return self.coding.totals(self.segment, per_cell)

    def in_segments(self, statistic: Callable[[Floats], float], per_cell: Floats) -> Floats:
        """Return a statistic of each segment's cells, and last of all the cells."""
        parts = [*(per_cell[members] for members in self._members), per_cell]
        return np.array([statistic(part) for part in parts])

    @cached_property
    def _members(self) -> list[Indices]:
        if not (count := len(self.coding.segments)):
            return []
        ends = np.bincount(self.segment, minlength=count)[:count].cumsum()
        return np.split(np.argsort(self.segment, kind="stable"), ends)[:count]

    def variances(self, ratio: Floats, volume: Floats) -> tuple[float, float]:
        """Return Bühlmann–Straub's within and between variances of ratios near 1."""
        groups = self.cells.groups
        total = groups.add(volume)
        own = groups.add(volume * ratio) / total
        scatter = volume @ np.square(ratio - groups.repeated(own))
        # The floor keeps weights finite where the tariff fits every cell exactly.
        within = float(max(scatter / max(1, len(ratio) - len(groups)), 1e-6 * volume.mean()))
        return within, between_variance(own, total, within)


def between_variance(means: Floats, volumes: Floats, within: float) -> float:
    """Return Bühlmann–Straub's unbiased estimate from the contracts' means, at least 0."""
    total = volumes.sum()
    excess = volumes @ np.square(means - volumes @ means / total) - (len(means) - 1) * within
    spread = total - volumes @ volumes / total
    return float(max(excess, 0) / spread) if spread > 0 else 0.0


def _with_book(sums: Floats) -> Floats:
    sums[-1] = sums.sum(axis=0)
    return sums


def segments_for(portfolio: Portfolio, design: Design) -> pl.DataFrame | None:
    """Return the contracts' segments to send with the cells, where they are a factor."""
    is_factor = any(term.column == SEGMENT.column for term in design.terms)
    return portfolio.contracts.select("segment") if is_factor else None


def profiles_of(cells: Cells, design: Design) -> Profiles:
    """Return the cells' design matrix."""
    return cells.cache.get(design, lambda: design.profiles(with_segment(cells, design.terms)))


def with_segment(cells: Cells, factors: Sequence[Factor | Term]) -> pl.DataFrame:
    """Return the cells' frame, with their segment where it is one of the factors."""
    if not any(factor.column == SEGMENT.column for factor in factors):
        return cells.frame
    return cells.frame.with_columns(cells.spread(cells.contracts["segment"]))
