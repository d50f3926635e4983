"""A fitted tariff: each contract's relativity, and the rating table behind it."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from credcore.portfolio import Cells, Floats, Portfolio, in_slices, stacked
from credcore.tariff.book import Book
from credcore.tariff.coding import CodedCells, profiles_of, segments_for
from credcore.tariff.design import BLANK, Category, Design
from credcore.tariff.fitting import GlmFit, fit_book

_LEVELS = {"factor": pl.String, "kind": pl.String, "level": pl.String, "level_number": pl.Int32}


@dataclass(frozen=True)
class Tariff:
    """Relative to the book's mean. `errors` are the variances of the coefficients."""

    design: Design
    coefficients: Floats
    errors: Floats

    @property
    def base(self) -> float:
        """What multiplies the relativities and any manual rate."""
        return float(np.exp(self.coefficients[0]) / (self.design.manual_unit or 1))

    def of(self, rows: pl.DataFrame) -> Floats:
        return self.design.profiles(rows).relativities(self.coefficients) * self.design.offsets(
            rows
        )

    def of_cells(self, cells: Cells) -> Floats:
        relativities = profiles_of(cells, self.design).relativities(self.coefficients)
        return relativities * self.design.offsets(cells.frame)

    def of_contracts(self, portfolio: Portfolio) -> Floats:
        rows = portfolio.contracts
        return portfolio.cache.get(
            (self.design, self.coefficients.tobytes()),
            lambda: np.concatenate(in_slices(lambda part: self.of(rows[part]), len(rows))),
        )

    def with_errors(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Adds the `relativity`, and the variance of its log for independent coefficients."""
        return rows.with_columns(
            stacked(in_slices(lambda part: self._errors(rows[part]), len(rows)))
        )

    def _errors(self, rows: pl.DataFrame) -> pl.DataFrame:
        profiles = self.design.profiles(rows)
        relativity = profiles.relativities(self.coefficients) * self.design.offsets(rows)
        return pl.DataFrame(
            {"relativity": relativity, "tariff_error": profiles.linear(self.errors)}
        )

    def only(self, span: slice) -> Floats:
        """The coefficients of one factor, and 0 for the rest."""
        alone = np.zeros(self.design.size)
        alone[span] = self.coefficients[span]
        return alone

    def explained(self, contract: pl.DataFrame) -> pl.DataFrame:
        """One contract's level of each factor, and its relativity."""
        rows, profiles = [], self.design.profiles(contract)
        for term, span in zip(self.design.terms, self.design.spans, strict=True):
            values, effect = contract[term.column], profiles.linear(self.only(span))[0]
            level = values[0] if isinstance(values[0], str | None) else f"{values[0]:.12g}"
            rows.append((term.name, level or BLANK, np.exp(effect)))
        schema = {"factor": pl.String, "level": pl.String, "relativity": pl.Float64}
        return pl.DataFrame(rows, schema, orient="row")


NO_TARIFF = Tariff(Design(), np.zeros(1), np.zeros(1))


def _losses(cells: CodedCells) -> tuple[Floats, Floats]:
    return cells.x, cells.offset


def fitted_tariff(book: Book) -> Tariff:
    """Return the tariff of the losses as they are, which the classical methods use."""
    start = GlmFit.flat(book.sample, *_losses(book.sample))
    (fit,) = fit_book(book, [(_losses, start)], rounds=6)
    return Tariff(book.coding.design, normalised(book.sample, fit.coefficients), fit.errors)


def normalised(cells: CodedCells, coefficients: Floats) -> Floats:
    """Return the coefficients with the intercept at which the cells' mean tariff is 1."""
    shifted = coefficients.copy()
    shifted[0] -= np.log(np.average(cells.mean(coefficients), weights=cells.w))
    return shifted


def rating_table(portfolio: Portfolio, tariff: Tariff | None) -> pl.DataFrame:
    """A row for each level and knot. A cell between two knots is shared between them."""
    terms = tariff.design.terms if tariff else ()
    rows = [
        (term.name, "category" if isinstance(term, Category) else "curve", label, number)
        for term in terms
        for number, label in enumerate(term.labels, 1)
    ]
    figures = np.zeros((4, 1))
    if tariff and terms:
        exposure, actual, expected = np.sum(
            portfolio.map(partial(_by_level, tariff), segments_for(portfolio, tariff.design)),
            axis=0,
        )
        expected *= actual[0] / expected[0]
        figures = np.array([np.exp(tariff.coefficients), exposure, actual, expected])
    names = ["relativity", "exposure", "actual", "expected"]
    table = pl.DataFrame(rows, _LEVELS, orient="row")
    is_observed = [n < len(term.observed_labels) for term in terms for n in range(len(term.labels))]
    table = table.hstack(pl.DataFrame(figures[:, 1:].T, names, orient="row"))
    return table.filter(pl.Series(is_observed, dtype=pl.Boolean))


def _by_level(tariff: Tariff, cells: Cells) -> Floats:
    design, w = tariff.design, cells.w.to_numpy()
    profiles = profiles_of(cells, design)
    mean = profiles.relativities(tariff.coefficients) * design.offsets(cells.frame)
    sums = w, w * cells.x.to_numpy(), w * mean
    return np.array([profiles.by_coefficient(per_cell) for per_cell in sums])
