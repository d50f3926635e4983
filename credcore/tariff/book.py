"""Preparing a portfolio for fitting: numbering its factors' levels, and sampling its contracts."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
import polars as pl

from credcore.errors import InputError, NotApplicableError
from credcore.portfolio import Cells, Factor, Floats, Groups, Indices, Portfolio, hash_text
from credcore.tariff.coding import SEGMENT, CodedCells, Coding, segments_for, with_segment
from credcore.tariff.design import BLANK, Category, Curve, Design, Term

T = TypeVar("T")
Names = tuple[str, ...]

SAMPLE_CELLS = 500_000
SEGMENT_LOSSES = 10
"""The number of cells with a loss that a segment needs to have parameters of its own."""
_MAX_COEFFICIENTS = 2_000


@dataclass(frozen=True)
class CodedBook:
    """A portfolio prepared for fitting, with its factors coded as numbers and a `sample` drawn.

    The sample is the whole portfolio unless that has more than `SAMPLE_CELLS` contract-periods.
    `segments` lists, in order, the segments that have experience. `constant` names the factors that
    have only one value, and so are left out of the GLM.
    """

    portfolio: Portfolio
    sample: CodedCells
    is_sampled: bool
    mean_exposure: float
    largest_x: float
    segments: tuple[str, ...]
    constant: tuple[str, ...]

    @property
    def coding(self) -> Coding:
        """The numbering of the portfolio's factors, periods and segments."""
        return self.sample.coding

    def stream(self, task: Callable[[CodedCells], T]) -> Iterator[T]:
        """Run `task` on the whole portfolio's experience, part by part, and yield the results."""
        if not self.is_sampled:
            return iter([task(self.sample)])
        given = segments_for(self.portfolio, self.coding.design)
        return self.portfolio.stream(partial(_run_on_coded, self.coding, task), given)

    def total(self, task: Callable[[CodedCells], Floats]) -> Floats:
        """Return the sum of the results of `task` over all parts of the portfolio."""
        return np.asarray(sum(self.stream(task)))

    @classmethod
    def of(cls, portfolio: Portfolio) -> "CodedBook":
        """Return the portfolio prepared for fitting.

        The result is cached, which saves about an eighth of a fit with rating factors.
        """
        return cls(portfolio, *portfolio.cache.get(CodedBook, partial(_scan_portfolio, portfolio)))


def _run_on_coded(coding: Coding, task: Callable[[CodedCells], T], cells: Cells) -> T:
    """Return the result of `task` on the cells, with factors, periods and segments numbered."""
    return task(CodedCells(cells, coding))


def _scan_portfolio(portfolio: Portfolio) -> tuple[CodedCells, bool, float, float, Names, Names]:
    """Return the sample and summaries that make up a `CodedBook`, from one pass over the data."""
    factors = [*portfolio.factors, *[SEGMENT] * (len(portfolio.segments) > 1)]
    shares = _sampling_shares(portfolio)
    given = portfolio.contracts.select("contract", "segment")
    scans = portfolio.map(partial(_scan, factors, shares), given)
    cells, exposure, manual = np.sum([scan.sums for scan in scans], axis=0)
    frame = pl.concat((scan.sample for scan in scans), rechunk=True)
    contracts = pl.concat((scan.contracts for scan in scans), rechunk=True)
    largest_x = max(scan.largest_x for scan in scans)
    if largest_x <= 0 or contracts.height < 2 or frame.height == contracts.height:
        raise NotApplicableError("it needs a loss above 0, two contracts and a renewal")
    lengths = np.concatenate([scan.lengths for scan in scans])
    sample = Cells(frame, Groups(np.concatenate([[0], np.cumsum(lengths)])), contracts)
    rows = with_segment(sample, factors)
    terms = [_term(factor, rows, scans) for factor in factors]
    constant = tuple(term.name for term in terms if not _varies(term))
    design = Design(_order_terms(terms), manual / exposure if manual else None)
    segments = tuple(terms[-1].labels if SEGMENT in factors else portfolio.segments)
    alone = _standalone_segments(sample) if len(segments) > 1 else ()
    coding = Coding(design, portfolio.periods, portfolio.periods_per_year, alone)
    return CodedCells(sample, coding), bool(shares), exposure / cells, largest_x, segments, constant


def _sampling_shares(portfolio: Portfolio) -> dict[str, float]:
    """Return the share of each segment's contracts to sample, or {} if no sampling is needed."""
    contracts = portfolio.contracts.height
    if contracts * len(portfolio.periods) <= SAMPLE_CELLS:
        return {}
    cells = sum(portfolio.map_stored(partial(_count_cells, portfolio.pricing_period)))
    # However long the histories are, the sample has one contract for every 50 of its cells.
    if (share := SAMPLE_CELLS / min(cells, 50 * contracts)) >= 1:
        return {}
    # A small segment is sampled more densely, since it has parameters of its own to estimate.
    least = contracts / len(portfolio.segments) / 4
    return {
        name: share * max(1, least / (contracts if rows is None else len(rows)))
        for name, rows in portfolio.segments.items()
    }


def _count_cells(before: int, stored: pl.DataFrame, _contracts: pl.DataFrame) -> int:
    """Return the number of rows of `stored` whose period is earlier than `before`."""
    return int(np.count_nonzero(stored["period"].to_numpy() < before))


def _standalone_segments(sample: Cells) -> tuple[str, ...]:
    """Return the segments that have enough data for parameters of their own.

    A segment needs at least two contracts, and `SEGMENT_LOSSES` cells with a loss.
    """
    losses = pl.Series("losses", sample.groups.add((sample.x.to_numpy() > 0).astype(np.float64)))
    segments = pl.DataFrame([sample.contracts["segment"], losses]).group_by("segment")
    enough = segments.agg(enough=(pl.len() >= 2) & (pl.sum("losses") >= SEGMENT_LOSSES))
    return tuple(enough.filter("enough")["segment"].sort())


@dataclass(frozen=True)
class _Scan:
    """A summary of one subset of the contracts, with the cells sampled from it.

    `sums` holds the number of cells, the exposure, and the exposure times any manual rate. `levels`
    has each categorical factor's levels, and `blanks` counts the contracts with a missing value in
    each numeric factor.
    """

    sums: list[float]
    largest_x: float
    levels: dict[str, set[str]]
    blanks: dict[str, int]
    sample: pl.DataFrame
    contracts: pl.DataFrame
    lengths: Indices


def _scan(factors: Sequence[Factor], shares: dict[str, float], cells: Cells) -> _Scan:
    """Summarise the cells, and sample each segment's contracts at the rate given in `shares`."""
    frame, w = cells.frame, cells.w.to_numpy()
    manual = w @ frame["manual_rate"].to_numpy() if "manual_rate" in frame else 0.0
    levels, blanks = {}, {}
    for factor in factors:
        values = (cells.contracts if factor == SEGMENT else frame)[factor.column]
        if not factor.is_curve:
            levels[factor.column] = {*values.drop_nulls().unique(), *[BLANK] * values.has_nulls()}
        elif values.has_nulls():
            blanks[factor.column] = cells.groups.numbers.filter(values.is_null()).n_unique()
    contracts, lengths = cells.contracts, cells.groups.lengths
    if shares:
        # A contract is drawn by its id alone, wherever its rows were in the file.
        share = contracts["segment"].replace_strict(shares, return_dtype=pl.Float64).to_numpy()
        drawn = hash_text(contracts["contract"]) < share * 2.0**64
        frame = frame.filter(np.repeat(drawn, lengths))
        contracts, lengths = contracts.filter(drawn), lengths[drawn]
    sums, largest_x = [len(w), w.sum(), manual], float(cells.x.to_numpy().max())
    return _Scan(sums, largest_x, levels, blanks, frame, contracts, lengths)


def _term(factor: Factor, sample: pl.DataFrame, scans: Sequence[_Scan]) -> Term:
    """Return the model term for one factor: a curve if it is numeric, and otherwise a category."""
    name, column = factor.name, factor.column
    if factor.is_curve:
        blanks = sum(scan.blanks.get(column, 0) for scan in scans)
        return Curve.through(name, column, sample[column], sample["w"].to_numpy(), blanks)
    return Category(name, column, tuple(sorted(set().union(*(s.levels[column] for s in scans)))))


def _varies(term: Term) -> bool:
    return len(term.observed_labels) > 1


def _order_terms(terms: Sequence[Term]) -> tuple[Term, ...]:
    """Return the GLM's non-constant terms, with the factor that has the most levels last."""
    varied = list(filter(_varies, terms))
    categories = [term for term in varied if isinstance(term, Category)]
    widest = max(categories, key=lambda term: len(term.labels), default=None)
    others = [term for term in varied if term is not widest]
    if (size := sum(len(term.observed_labels) for term in others)) > _MAX_COEFFICIENTS:
        wide = max(others, key=lambda term: len(term.labels))
        raise InputError(
            f"Beside the factor with the most levels, the others have {size:,} between them, and "
            f"the most is {_MAX_COEFFICIENTS:,}. Group the {len(wide.labels):,} levels of "
            f"'{wide.name}', or leave it out."
        )
    return (*others, widest) if widest else tuple(others)
