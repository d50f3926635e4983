"""Pricing each of the last periods from the ones before it, and scoring the result (2.2)."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from credcore.backtest.checks import backtest_findings
from credcore.backtest.choosing import BENCHMARK_METHODS, choose
from credcore.backtest.scores import HeldOut, Scored
from credcore.backtest.summary import (
    lift_table,
    quintile_table,
    score_table,
    summary_table,
    with_deviance,
)
from credcore.errors import InputError, NotApplicableError
from credcore.findings import Finding
from credcore.methods import (
    AUTO,
    METHODS,
    PUBLISHED_METHOD,
    Assumptions,
    ModelSpec,
    fit_each,
    required,
)
from credcore.portfolio import Floats, Portfolio
from credcore.principles import Principle, resolve
from credcore.tariff import Book, Tariff

BASELINES = ("collective-only", "own-only")
# Shown in every backtest, but they have no say in which periods count, or in what `auto` picks.
_BENCHMARK_METHODS = ("dynamic", PUBLISHED_METHOD)
_PERIODS = 3


@dataclass(frozen=True)
class Backtest:
    """`scores` has a row for each method and period, and `summary` one for each method.

    The summary, the `lift` and the `quintiles` cover the periods marked `compared`.
    """

    scores: pl.DataFrame
    summary: pl.DataFrame
    lift: pl.DataFrame
    findings: tuple[Finding, ...]
    quintiles: pl.DataFrame = field(default_factory=pl.DataFrame)


def run_backtest(
    portfolio: Portfolio, spec: ModelSpec, label: Callable[[int], str] = str
) -> Backtest:
    first = PUBLISHED_METHOD if spec.method == AUTO else spec.method
    deciding = list(dict.fromkeys([first, *BENCHMARK_METHODS]))
    names = list(dict.fromkeys([*deciding, *_BENCHMARK_METHODS]))
    scored: list[Scored] = []
    skipped: dict[str, str] = {}
    for period in portfolio.periods[2:][-_PERIODS:]:
        try:
            scored += list(_scored(portfolio.before(period), spec, names, deciding))
        except InputError as error:
            skipped[label(period)] = str(error)
    scores = score_table(scored, [*deciding, *BASELINES])
    compared = [one for one, counts in zip(scored, scores["compared"], strict=True) if counts]
    summary = summary_table(scores)
    chooses = spec.method == AUTO
    method = choose(summary, spec)[0] if chooses else first
    summary = with_deviance(summary, compared, method)
    findings = tuple(
        backtest_findings(portfolio, scores, summary, names, skipped, label, method, chooses)
    )
    return Backtest(scores, summary, lift_table(compared), findings, quintile_table(compared))


def _scored(
    before: Portfolio, spec: ModelSpec, names: list[str], deciding: list[str]
) -> Iterator[Scored]:
    """Each method's premiums, and then the baselines'."""
    principle = resolve(spec.principle, before)
    held_out = HeldOut.of(before, principle)
    fold, baselines = held_out.fold, dict[str, Floats]()
    # A method that fades experience by itself is fitted without the decay. That keeps only one
    # core busy, so it works beside the others.
    apart = [name for name in names if METHODS[name].sets_level]
    undecayed = fold if fold.decay == 1 else replace(fold, decay=1.0)
    if fold.has_tariff:
        Book.of(fold)  # once, for both threads
    with ThreadPoolExecutor(1) as beside:
        later = beside.submit(_priced, undecayed, spec, principle, apart, deciding)
        results = _priced(fold, spec, principle, [n for n in names if n not in apart], deciding)
        results |= later.result()
    for name in (name for name in names if name in results):
        model, premiums = results[name]
        premium, collective, own = map(held_out.of_renewals, premiums)
        yield held_out.scored(name, premium, collective)
        if not baselines and model.principle is principle and name in deciding:
            baselines = _baselines(held_out, model.tariff, collective, own)
    for name, premium in baselines.items():
        yield held_out.scored(name, premium)


def _priced(
    fold: Portfolio, spec: ModelSpec, principle: Principle, names: list[str], deciding: list[str]
) -> dict[str, tuple[Assumptions, pl.DataFrame]]:
    """Return every contract's premium, collective and H̄, by each method that can price the fold."""
    estimators, results = [], {}
    for name in names:
        with suppress(NotApplicableError):
            estimators.append(spec.estimator(name, principle, fold))
    for estimator, result in zip(estimators, fit_each(fold, estimators), strict=True):
        name = estimator.method.name
        with suppress(NotApplicableError if name in deciding else InputError):
            estimate = required(result)
            priced = estimator.priced(fold, estimate)
            own = pl.coalesce(priced.history["h_bar"], "collective")
            results[name] = estimate.model, priced.premiums.select("premium", "collective", own)
    return results


def _baselines(
    held_out: HeldOut, tariff: Tariff | None, collective: Floats, own: Floats
) -> dict[str, Floats]:
    cells, baselines = held_out.cells, dict(zip(BASELINES, (collective, own), strict=True))
    if tariff is not None:
        flat = np.average(collective, weights=cells["w"])
        baselines["collective-only"] = np.full(cells.height, flat)
        if tariff.design.terms or tariff.design.manual_unit:
            baselines["tariff-only"] = collective
    if "current_rate" in cells and cells["current_rate"].null_count() < cells.height / 2:
        rated = cells.drop_nulls("current_rate")
        usual = np.average(rated["current_rate"], weights=rated["w"])
        baselines["current-rates"] = cells["current_rate"].fill_null(usual).to_numpy()
    return baselines
