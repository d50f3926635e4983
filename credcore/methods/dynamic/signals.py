"""What a cell says of its contract's risk: its losses, those trimmed, and its number of claims."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from credcore.methods.dynamic.filtering import Histories
from credcore.methods.dynamic.trimming import Limit, Trimming
from credcore.portfolio import Floats, cached_property
from credcore.tariff import Book, CodedCells, Tariff, estimates, fitted_tariff

LOSSES, TRIMMED, COUNTS = "losses", "trimmed", "counts"
# The level and the usual exposure follow recent periods: each year back counts this much.
RECENCY = 0.5


@dataclass(frozen=True, eq=False)
class Expectation:
    """A signal's tariff, and the `levels` that bring it to each period's total."""

    coefficients: Floats
    levels: Floats

    def of(self, cells: CodedCells) -> Floats:
        return cells.mean(self.coefficients) * self.levels[cells.period]


@dataclass(frozen=True)
class Signals:
    """`plain` is the tariff that losses are trimmed against. `tail` adds back what was trimmed.

    Even the signal of untrimmed losses stops at the `precedent`.
    """

    periods_per_year: int
    plain: Expectation
    trimming: Trimming
    expected: dict[str, Expectation]
    tail: Floats
    precedent: Limit


@dataclass(frozen=True)
class Observed:
    """One bucket's signals, each worked out when it is first asked for."""

    cells: CodedCells
    signals: Signals
    pricing_period: int

    @cached_property
    def histories(self) -> Histories:
        return _histories(self.cells, self.pricing_period, self.signals.periods_per_year)

    @cached_property
    def trimmed(self) -> Floats:
        cells, plain, trimming = self.cells, self.signals.plain, self.signals.trimming
        return cells.remembered(
            (plain, trimming), lambda: trimming.trimmed(cells, self.histories, plain.of(cells))
        )

    @cached_property
    def recency(self) -> Floats:
        """1 for the period before the one priced."""
        age = self.pricing_period - 1 - self.cells.cells.frame["period"].to_numpy()
        log_weight = age * (np.log(RECENCY) / self.signals.periods_per_year)
        return np.asarray(np.exp(np.maximum(log_weight, -200)))

    def exposure_so_far(self) -> tuple[Floats, Floats]:
        """The recent mean exposure before each cell, or else its own; and each contract's."""
        w, recency, runs = self.cells.w, self.recency, self.cells.cells.runs
        total, weight = (self.histories.earlier(part) for part in (recency * w, recency))
        before = np.divide(total, weight, out=w.copy(), where=weight > 0)
        return before, runs.add(recency * w) / runs.add(recency)

    def signal(self, name: str) -> Floats:
        if name == TRIMMED:
            return self.trimmed
        return self.cells.frequency if name == COUNTS else self.cells.x

    def evidence(self, name: str) -> tuple[Floats, Floats]:
        """Each cell's actual over expected, and its volume: the expected value of the signal."""
        mean = self.signals.expected[name].of(self.cells)
        signal = (
            self.signals.precedent.trimmed(self.cells, mean)
            if name == LOSSES
            else self.signal(name)
        )
        return signal / mean, self.cells.w * mean


def learnt_signals(book: Book, tariff: Tariff | None) -> tuple[Signals, Floats]:
    """`tariff` is that of the losses, if known. Also gives the errors of the tariff that prices."""
    portfolio, sample = book.portfolio, book.sample
    period, per_year = portfolio.pricing_period, portfolio.periods_per_year
    coefficients = (tariff or fitted_tariff(book)).coefficients
    plain = Expectation(coefficients, _levels(_totals(sample, sample.x, coefficients)))
    trimming = Trimming.of(sample, _histories(sample, period, per_year), plain.of(sample))
    signals = Signals(
        per_year, plain, trimming, {}, np.zeros(len(coefficients)), Limit(1.0, np.inf)
    )

    names = [TRIMMED, *[COUNTS] * _has_counts(sample)]
    fits = estimates(book, [partial(_response, signals, period, name) for name in names])
    (tail,) = estimates(book, [partial(_excess, signals, period, fits[0].coefficients)])
    # Losses are measured against the tariff that prices, which no large claim has bent.
    tariffs = {LOSSES: fits[0].coefficients + tail.coefficients}
    tariffs |= {name: fit.coefficients for name, fit in zip(names, fits, strict=True)}
    totals = book.total(partial(_signal_totals, signals, period, tariffs))
    expected = {
        name: Expectation(own, _levels(sums))
        for (name, own), sums in zip(tariffs.items(), totals, strict=True)
    }
    precedent = Limit.of_precedent(sample, expected[LOSSES].of(sample))
    signals = Signals(per_year, plain, trimming, expected, tail.coefficients, precedent)
    return signals, fits[0].errors + tail.errors


def _histories(cells: CodedCells, period: int, per_year: int) -> Histories:
    key = (Histories, period, per_year)
    return cells.remembered(key, partial(Histories.of, cells.cells, period, per_year))


def _has_counts(cells: CodedCells) -> bool:
    """Counts that are the losses themselves, in any unit, add nothing."""
    if not cells.coding.units.claims:
        return False
    return not np.allclose(cells.frequency, cells.x, rtol=1e-6, atol=0)


def _levels(totals: Floats) -> Floats:
    actual, expected = totals
    return np.asarray(np.maximum(np.nan_to_num(actual / expected, nan=1), 1e-6))


def _totals(cells: CodedCells, signal: Floats, coefficients: Floats) -> Floats:
    return np.array(
        [cells.by_period(cells.w * rate) for rate in (signal, cells.mean(coefficients))]
    )


def _signal_totals(
    signals: Signals, period: int, tariffs: dict[str, Floats], cells: CodedCells
) -> Floats:
    observed = Observed(cells, signals, period)
    return np.array([_totals(cells, observed.signal(name), own) for name, own in tariffs.items()])


def _response(signals: Signals, period: int, name: str, cells: CodedCells) -> tuple[Floats, Floats]:
    return Observed(cells, signals, period).signal(name), cells.offset


def _excess(
    signals: Signals, period: int, trimmed_tariff: Floats, cells: CodedCells
) -> tuple[Floats, Floats]:
    """The penalty leaves one ratio for all, unless classes really differ in their tails."""
    mean = cells.mean(trimmed_tariff)
    return mean + cells.x - Observed(cells, signals, period).trimmed, mean
