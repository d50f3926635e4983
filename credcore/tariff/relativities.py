"""A fitted tariff: each contract's relativity, and the rating table behind it."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from credcore.portfolio import Cells, Floats, Portfolio, map_slices
from credcore.tariff.book import CodedBook
from credcore.tariff.coding import CodedCells, design_matrix_of, segments_for
from credcore.tariff.design import BLANK, Category, Design
from credcore.tariff.fitting import GlmFit, fit_book

_LEVELS = {"factor": pl.String, "kind": pl.String, "level": pl.String, "level_number": pl.Int32}


@dataclass(frozen=True)
class Tariff:
    """A fitted tariff, which gives each contract's expected loss rate relative to the book's mean.

    `coefficients` are the log relativities, and `variances` are their sampling variances.
    """

    design: Design
    coefficients: Floats
    variances: Floats

    @property
    def base(self) -> float:
        """The constant that multiplies the factors' relativities and any manual rate."""
        return float(np.exp(self.coefficients[0]) / (self.design.manual_unit or 1))

    def of(self, rows: pl.DataFrame) -> Floats:
        """Return each row's tariff: the product of its relativities, `base` and any manual rate."""
        return self.design.matrix(rows).relativities(self.coefficients) * self.design.offsets(rows)

    def of_cells(self, cells: Cells) -> Floats:
        """Return each cell's tariff, from the factors that the contract had in that period."""
        relativities = design_matrix_of(cells, self.design).relativities(self.coefficients)
        return relativities * self.design.offsets(cells.frame)

    def of_contracts(self, portfolio: Portfolio) -> Floats:
        """Return each contract's tariff in the period priced."""
        rows = portfolio.contracts
        return np.concatenate(map_slices(lambda part: self.of(rows[part]), len(rows)))

    def with_relativities(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Return the rows with two more columns, `relativity` and `tariff_error`.

        They are the row's tariff and the variance of its log, with the coefficients treated as
        independent.
        """
        parts = map_slices(lambda part: self._relativity_columns(rows[part]), len(rows))
        return rows.with_columns(pl.concat(parts, rechunk=True))

    def _relativity_columns(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Return the two columns that `with_relativities` adds, for one slice of rows."""
        matrix = self.design.matrix(rows)
        relativity = matrix.relativities(self.coefficients) * self.design.offsets(rows)
        variance = matrix.linear(self.variances)
        return pl.DataFrame({"relativity": relativity, "tariff_error": variance})

    def only(self, span: slice) -> Floats:
        """Return the coefficients with all set to 0 except one factor's, in the slice `span`."""
        alone = np.zeros(self.design.size)
        alone[span] = self.coefficients[span]
        return alone

    def relativities_by_factor(self, contract: pl.DataFrame) -> pl.DataFrame:
        """Return a row for each factor, with one contract's level and that level's relativity."""
        rows, matrix = [], self.design.matrix(contract)
        for term, span in zip(self.design.terms, self.design.spans, strict=True):
            values, effect = contract[term.column], matrix.linear(self.only(span))[0]
            level = values[0] if isinstance(values[0], str | None) else f"{values[0]:.12g}"
            rows.append((term.name, level or BLANK, np.exp(effect)))
        schema = {"factor": pl.String, "level": pl.String, "relativity": pl.Float64}
        return pl.DataFrame(rows, schema, orient="row")


NO_TARIFF = Tariff(Design(), np.zeros(1), np.zeros(1))


def _losses(cells: CodedCells) -> tuple[Floats, Floats]:
    """Return the response and the offset for a GLM of the uncapped losses."""
    return cells.x, cells.offset


def fit_classical_tariff(book: CodedBook) -> Tariff:
    """Fit and return the tariff of every method but `dynamic`, with no limit on large losses."""
    start = GlmFit.flat(book.sample, *_losses(book.sample))
    (fit,) = fit_book(book, [(_losses, start)], rounds=6)
    return Tariff(book.coding.design, normalise(book.sample, fit.coefficients), fit.variances)


def normalise(cells: CodedCells, coefficients: Floats) -> Floats:
    """Return the coefficients with the intercept shifted so that the cells' mean tariff is 1."""
    shifted = coefficients.copy()
    shifted[0] -= np.log(np.average(cells.mean(coefficients), weights=cells.w))
    return shifted


def rating_table(portfolio: Portfolio, tariff: Tariff | None) -> pl.DataFrame:
    """Return the rating table: the relativity, exposure and losses at each level of each factor.

    A numeric factor has a row for each knot of its spline, and a cell that lies between two knots
    is shared between them. The expected losses are scaled to the actual total.
    """
    terms = tariff.design.terms if tariff else ()
    rows = [
        (term.name, "category" if isinstance(term, Category) else "curve", label, number)
        for term in terms
        for number, label in enumerate(term.labels, 1)
    ]
    figures = np.zeros((4, 1))
    if tariff and terms:
        task, segments = partial(_sums_by_level, tariff), segments_for(portfolio, tariff.design)
        exposure, actual, expected = np.sum(portfolio.map(task, segments), axis=0)
        expected *= actual[0] / expected[0]
        figures = np.array([np.exp(tariff.coefficients), exposure, actual, expected])
    names = ["relativity", "exposure", "actual", "expected"]
    table = pl.DataFrame(rows, _LEVELS, orient="row")
    is_observed = [n < len(term.observed_labels) for term in terms for n in range(len(term.labels))]
    table = table.hstack(pl.DataFrame(figures[:, 1:].T, names, orient="row"))
    return table.filter(pl.Series(is_observed, dtype=pl.Boolean))


def _sums_by_level(tariff: Tariff, cells: Cells) -> Floats:
    """Return the exposure, actual losses and expected losses of these cells, by coefficient."""
    matrix, w = design_matrix_of(cells, tariff.design), cells.w.to_numpy()
    sums = w, w * cells.x.to_numpy(), w * tariff.of_cells(cells)
    return np.array([matrix.by_coefficient(per_cell) for per_cell in sums])
