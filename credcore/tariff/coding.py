"""Cells as NumPy arrays, with their rating factors, periods and segments coded as numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from credcore.portfolio import Cells, Factor, Floats, Indices, Portfolio, cached_property
from credcore.tariff.design import Design, Term
from credcore.tariff.design_matrix import DesignMatrix

SEGMENT = Factor("segment", "segment", is_curve=False)


@dataclass(frozen=True)
class Coding:
    """The numbering of a portfolio's factors, periods and segments.

    `segments` lists the segments that have enough losses for parameters of their own. An array of
    values by segment has a row for each of them, and a last row for the whole book. Every other
    segment uses that last row.
    """

    design: Design
    periods: tuple[int, ...]
    periods_per_year: int
    segments: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of an array that has a row for each segment and a column for each period."""
        return len(self.segments) + 1, len(self.periods)

    def segment_rows(self, contracts: pl.DataFrame) -> Indices:
        """Return the index of each contract's segment, for looking up values held by segment."""
        if not (book := len(self.segments)):
            return np.zeros(contracts.height, np.intp)
        rows = contracts["segment"].replace_strict(self.segments, range(book), default=book)
        return rows.to_numpy().astype(np.intp)

    def totals(self, rows: Indices, values: Floats) -> Floats:
        """Return the sums of `values` by segment, where `rows` has each value's segment index."""
        return _with_total(np.asarray(np.bincount(rows, values, self.shape[0]), np.float64))


@dataclass(frozen=True)
class CodedCells:
    """Some contracts' experience as arrays, with factor levels, periods and segments as numbers."""

    cells: Cells
    coding: Coding

    @cached_property
    def w(self) -> Floats:
        """The exposure of each cell."""
        return self.cells.w.to_numpy()

    @cached_property
    def x(self) -> Floats:
        """Each cell's loss per unit of exposure, floored at 0.

        The floor removes net recoveries, which are allowed for later in the overall level of the
        rates.
        """
        return np.asarray(np.maximum(self.cells.x.to_numpy(), 0))

    @cached_property
    def claim_counts(self) -> "CodedCells":
        """The same cells, with their number of claims in place of their loss."""
        frame = self.cells.frame
        frequency = pl.Series("x", frame["claims"].to_numpy() / self.w)
        return CodedCells(replace(self.cells, frame=frame.with_columns(frequency)), self.coding)

    @cached_property
    def period(self) -> Indices:
        """The index of each cell's period among the periods to which the model was fitted.

        Any other period takes the index of the next fitted period, or else of the last.
        """
        return np.searchsorted(self.coding.periods[:-1], self.cells.frame["period"].to_numpy())

    @cached_property
    def contract_segment(self) -> Indices:
        """The index of each contract's segment, for looking up values held by segment."""
        return self.coding.segment_rows(self.cells.contracts)

    @cached_property
    def segment(self) -> Indices:
        """The index of each cell's segment, for looking up values held by segment."""
        return np.repeat(self.contract_segment, self.cells.groups.lengths)

    @cached_property
    def stratum(self) -> Indices:
        """One index for each cell's segment and period, into a flattened segment × period array."""
        return self.segment * len(self.coding.periods) + self.period

    @cached_property
    def factors(self) -> pl.DataFrame:
        """The cells' frame, with a column for every rating factor in the design."""
        return with_segment(self.cells, self.coding.design.terms)

    @cached_property
    def matrix(self) -> DesignMatrix:
        """The design matrix of the cells."""
        return design_matrix_of(self.cells, self.coding.design)

    @cached_property
    def offset(self) -> Floats:
        """Each cell's manual rate relative to the mean manual rate, or 1 if there is none."""
        return self.coding.design.offsets(self.cells.frame)

    def mean(self, coefficients: Floats) -> Floats:
        """Return each cell's tariff under the coefficients, with any manual rate."""
        tariff = self.matrix.relativities(coefficients)
        # Skipping an offset of ones saves about 1% of a fit.
        return tariff if self.coding.design.manual_unit is None else tariff * self.offset

    def of_segment(self, by_segment: Floats) -> Floats:
        """Return each cell's entry in `by_segment`, an array with a value for each segment.

        If no segment has parameters of its own, the result has one element, which NumPy broadcasts.
        """
        # This and the other shortcuts for a single segment save about 2% of a fit.
        return by_segment.take(self.segment) if self.coding.segments else by_segment

    def by_period(self, per_cell: Floats) -> Floats:
        """Return the sum of `per_cell` in each period."""
        return np.asarray(np.bincount(self.period, per_cell, len(self.coding.periods)), np.float64)

    def by_stratum(self, per_cell: Floats) -> Floats:
        """Return the sum of `per_cell` by segment and period. The last row is the whole book's."""
        shape = self.coding.shape
        sums = np.bincount(self.stratum, per_cell, shape[0] * shape[1]).reshape(shape)
        return _with_total(np.asarray(sums, np.float64))

    def by_segment(self, per_cell: Floats) -> Floats:
        """Return the sum of `per_cell` in each segment, and lastly in the whole book."""
        if not self.coding.segments:
            return np.array([per_cell.sum()], np.float64)
        return self.coding.totals(self.segment, per_cell)

    def in_segments(self, statistic: Callable[[Floats], float], per_cell: Floats) -> Floats:
        """Return a `statistic` of `per_cell` in each segment, and lastly in the whole book."""
        parts = [*(per_cell[members] for members in self._members), per_cell]
        return np.array([statistic(part) for part in parts])

    @cached_property
    def _members(self) -> list[Indices]:
        """The indices of the cells in each segment that is large enough for its own parameters."""
        if not (count := len(self.coding.segments)):
            return []
        ends = np.bincount(self.segment, minlength=count)[:count].cumsum()
        return np.split(np.argsort(self.segment, kind="stable"), ends)[:count]

    def variances(self, ratio: Floats, volume: Floats) -> tuple[float, float]:
        """Return Bühlmann–Straub's within and between variances of actual over expected ratios."""
        groups = self.cells.groups
        total, own, squares = groups.within_squares(volume, ratio)
        scatter = squares.sum()
        # The floor keeps weights finite where the tariff fits every cell exactly.
        within = float(max(scatter / max(1, len(ratio) - len(groups)), 1e-6 * volume.mean()))
        return within, between_variance(own, total, within)


def between_variance(means: Floats, volumes: Floats, within: float) -> float:
    """Return Bühlmann–Straub's unbiased estimate of the between variance, floored at 0."""
    total = volumes.sum()
    excess = volumes @ np.square(means - volumes @ means / total) - (len(means) - 1) * within
    spread = total - volumes @ volumes / total
    return float(max(excess, 0) / spread) if spread > 0 else 0.0


def _with_total(sums: Floats) -> Floats:
    """Replace the last row of `sums` with the total of all the rows, and return the array."""
    sums[-1] = sums.sum(axis=0)
    return sums


def segments_for(portfolio: Portfolio, design: Design) -> pl.DataFrame | None:
    """Return the contracts' segment column if the design uses it as a factor, or else None."""
    is_factor = any(term.column == SEGMENT.column for term in design.terms)
    return portfolio.contracts.select("segment") if is_factor else None


def design_matrix_of(cells: Cells, design: Design) -> DesignMatrix:
    """Return the cells' design matrix.

    Caching it saves a seventh of the time of a fit with claim counts.
    """
    return cells.cache.get(design, lambda: design.matrix(with_segment(cells, design.terms)))


def with_segment(cells: Cells, factors: Sequence[Factor | Term]) -> pl.DataFrame:
    """Return the cells' frame, with a segment column added if the segment is one of the factors."""
    if not any(factor.column == SEGMENT.column for factor in factors):
        return cells.frame
    return cells.frame.with_columns(cells.broadcast(cells.contracts["segment"]))
