"""A portfolio as a tariff sees it: free of units, with its factors coded, and a fixed sample."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np
import polars as pl

from credcore.errors import InputError, NotApplicableError
from credcore.portfolio import (
    Cells,
    Factor,
    Floats,
    Indices,
    Portfolio,
    Runs,
    cached_property,
    hash_text,
)
from credcore.tariff.design import BLANK, Category, Curve, Design, Term
from credcore.tariff.profiles import Profiles

T = TypeVar("T")

SAMPLE_CELLS = 500_000
_MOST_COEFFICIENTS = 2_000
SEGMENT = Factor("segment", "segment", is_curve=False)


@dataclass(frozen=True)
class Units:
    """The mean exposure of a cell, and the mean loss and count for a unit of exposure."""

    exposure: float
    loss: float
    claims: float


@dataclass(frozen=True)
class Coding:
    design: Design
    units: Units
    periods: tuple[int, ...]


@dataclass(frozen=True)
class CodedCells:
    """Cells in units in which the mean w and x are 1, so that no constant knows the currency."""

    cells: Cells
    coding: Coding
    _remembered: dict[Hashable, Any] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    def remembered(self, key: Hashable, work: Callable[[], T]) -> T:
        """For what several passes over these cells need. The `key` holds all else it rests on."""
        if key not in self._remembered:
            self._remembered[key] = work()
        result: T = self._remembered[key]
        return result

    @cached_property
    def w(self) -> Floats:
        return np.asarray(self.cells.w.to_numpy() / self.coding.units.exposure)

    @cached_property
    def x(self) -> Floats:
        """Floored at 0: recoveries come back in the level."""
        return np.asarray(np.maximum(self.cells.x.to_numpy(), 0) / self.coding.units.loss)

    @cached_property
    def frequency(self) -> Floats:
        counts = self.cells.frame["claims"].to_numpy()
        return np.asarray(counts / self.cells.w.to_numpy() / self.coding.units.claims)

    @cached_property
    def period(self) -> Indices:
        """Each cell's place among the book's periods. One that the book lacks takes the next."""
        periods, period = self.coding.periods, self.cells.frame["period"].to_numpy()
        if periods[-1] - periods[0] == len(periods) - 1:
            return np.asarray(np.clip(period - periods[0], 0, len(periods) - 1), np.intp)
        return np.searchsorted(periods[:-1], period)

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
        relativities = self.profiles.relativities(coefficients)
        return (
            relativities if self.coding.design.manual_unit is None else relativities * self.offset
        )

    def by_period(self, per_cell: Floats) -> Floats:
        return np.asarray(np.bincount(self.period, per_cell, len(self.coding.periods)), np.float64)

    def variances(self, ratio: Floats, volume: Floats) -> tuple[float, float]:
        """Bühlmann–Straub's within and between variances of ratios near 1."""
        runs = self.cells.runs
        total = runs.add(volume)
        own = runs.add(volume * ratio) / total
        scatter = volume @ np.square(ratio - runs.repeated(own))
        # The floor keeps weights finite where the tariff fits every cell exactly.
        within = max(scatter / max(1, len(ratio) - len(runs)), 1e-6 * volume.mean())
        excess = total @ np.square(own - total @ own / total.sum()) - (len(runs) - 1) * within
        spread = total.sum() - total @ total / total.sum()
        return float(within), float(max(excess, 0) / spread) if spread > 0 else 0.0


def segments_for(portfolio: Portfolio, design: Design) -> pl.DataFrame | None:
    """Sent with the cells only where they are a factor."""
    is_factor = any(term.column == SEGMENT.column for term in design.terms)
    return portfolio.contracts.select("segment") if is_factor else None


def profiles_of(cells: Cells, design: Design) -> Profiles:
    if design not in cells.shared:
        cells.shared[design] = design.profiles(with_segment(cells, design.terms))
    profiles: Profiles = cells.shared[design]
    return profiles


def with_segment(cells: Cells, factors: Sequence[Factor | Term]) -> pl.DataFrame:
    if not any(factor.column == SEGMENT.column for factor in factors):
        return cells.frame
    return cells.frame.with_columns(cells.spread(cells.contracts["segment"]))


@dataclass(frozen=True)
class Book:
    """What is few and general is learnt on the `sample`, which in a small book is every cell.

    `constant` names the factors that have one value, and so are not in the design.
    """

    portfolio: Portfolio
    sample: CodedCells
    is_sampled: bool
    largest_x: float
    constant: tuple[str, ...]

    @property
    def coding(self) -> Coding:
        return self.sample.coding

    def map(self, task: Callable[[CodedCells], T]) -> list[T]:
        if not self.is_sampled:
            return [task(self.sample)]
        if len(self.portfolio.buckets) == 1 and self.portfolio.executor is None:
            return [task(cells) for cells in self._lone_bucket]
        return self._pass(task)

    @cached_property
    def _lone_bucket(self) -> list[CodedCells]:
        """Kept between passes, since each would hold as much and code it all again."""
        return self._pass(lambda cells: cells)

    def _pass(self, task: Callable[[CodedCells], T]) -> list[T]:
        given = segments_for(self.portfolio, self.coding.design)
        return self.portfolio.map(partial(_coded, self.coding, task), given)

    def total(self, task: Callable[[CodedCells], Floats]) -> Floats:
        return np.asarray(np.sum(self.map(task), axis=0))

    @classmethod
    def of(cls, portfolio: Portfolio) -> "Book":
        if Book not in portfolio.shared:
            portfolio.shared[Book] = cls._scanned(portfolio)
        return cls(portfolio, *portfolio.shared[Book])

    @staticmethod
    def _scanned(portfolio: Portfolio) -> tuple[CodedCells, bool, float, tuple[str, ...]]:
        factors = [*portfolio.factors, *[SEGMENT] * (len(portfolio.segments) > 1)]
        share = SAMPLE_CELLS / min(len(portfolio.periods), 50) / portfolio.contracts.height
        given = portfolio.contracts.select("contract", "segment")
        scans = portfolio.map(partial(_scan, factors, share), given)
        cells, exposure, loss, claims, manual = np.sum([scan.sums for scan in scans], axis=0)
        frame = pl.concat((scan.sample for scan in scans), rechunk=True)
        contracts = pl.concat((scan.contracts for scan in scans), rechunk=True)
        if loss <= 0 or contracts.height < 2 or frame.height == contracts.height:
            raise NotApplicableError("it needs a loss above 0, two contracts and a renewal")
        lengths = np.concatenate([scan.lengths for scan in scans])
        sample = Cells(frame, Runs(np.concatenate([[0], np.cumsum(lengths)])), contracts)
        rows = with_segment(sample, factors)
        terms = [_term(factor, rows[factor.column], scans) for factor in factors]
        design = Design(_arranged(terms), manual / exposure if manual else None)
        units = Units(exposure / cells, loss / exposure, claims / exposure)
        coded = CodedCells(sample, Coding(design, units, portfolio.periods))
        constant = tuple(term.name for term in terms if len(term.labels) == 1)
        return coded, share < 1, max(scan.largest_x for scan in scans), constant


def _coded(coding: Coding, task: Callable[[CodedCells], T], cells: Cells) -> T:
    return task(CodedCells(cells, coding))


@dataclass(frozen=True)
class _Scan:
    sums: list[float]
    largest_x: float
    levels: dict[str, set[str]]
    sample: pl.DataFrame
    contracts: pl.DataFrame
    lengths: Indices


def _scan(factors: Sequence[Factor], share: float, cells: Cells) -> _Scan:
    """A contract is in the sample by its id alone, wherever its rows were in the file."""
    frame, w, x = cells.frame, cells.w.to_numpy(), cells.x.to_numpy()
    claims = frame["claims"].to_numpy().sum() if "claims" in frame else 0.0
    manual = w @ frame["manual_rate"].to_numpy() if "manual_rate" in frame else 0.0
    levels: dict[str, set[str]] = {}
    for factor in factors:
        values = (cells.contracts if factor == SEGMENT else frame)[factor.column]
        seen = [] if factor.is_curve else values.drop_nulls().unique().to_list()
        levels[factor.column] = {*seen, *[BLANK] * values.has_nulls()}
    contracts, lengths = cells.contracts, cells.runs.lengths
    if share < 1:
        drawn = hash_text(contracts["contract"]) < np.uint64(share * 2.0**64)
        frame = frame.filter(np.repeat(drawn, lengths))
        contracts, lengths = contracts.filter(drawn), lengths[drawn]
    sums = [len(w), w.sum(), w @ np.maximum(x, 0), claims, manual]
    return _Scan(sums, float(x.max()), levels, frame, contracts, lengths)


def _term(factor: Factor, sampled: pl.Series, scans: Sequence[_Scan]) -> Term:
    levels = set().union(*(scan.levels[factor.column] for scan in scans))
    if factor.is_curve:
        return Curve.through(factor.name, factor.column, sampled, BLANK in levels)
    return Category(factor.name, factor.column, tuple(sorted(levels)))


def _arranged(terms: Sequence[Term]) -> tuple[Term, ...]:
    varied = [term for term in terms if len(term.labels) > 1]
    categories = [term for term in varied if isinstance(term, Category)]
    widest = max(categories, key=lambda term: len(term.labels), default=None)
    others = [term for term in varied if term is not widest]
    if (size := sum(len(term.labels) for term in others)) > _MOST_COEFFICIENTS:
        wide = max(others, key=lambda term: len(term.labels))
        raise InputError(
            f"Beside the factor with the most levels, the others have {size:,} between them, and "
            f"the most is {_MOST_COEFFICIENTS:,}. Group the {len(wide.labels):,} levels of "
            f"'{wide.name}', or leave it out."
        )
    return (*others, widest) if widest else tuple(others)
