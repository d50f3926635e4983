"""Running a backtest: each of the last three periods is priced from the periods before it.

A fold is the portfolio as it was known when one such held-out period was priced.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from credcore.backtest.checks import backtest_findings
from credcore.backtest.choosing import BENCHMARK_METHODS, choose_method
from credcore.backtest.scores import HeldOut, PeriodScore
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
    require_estimate,
)
from credcore.portfolio import Floats, Portfolio
from credcore.principles import Principle, resolve_principle
from credcore.tariff import CodedBook, Tariff

BASELINES = ("collective-only", "own-only")
# Every backtest shows these methods, but they do not decide which periods are compared.
_ALWAYS_SHOWN = ("dynamic", PUBLISHED_METHOD)
_PERIODS = 3


@dataclass(frozen=True)
class Backtest:
    """The result of `Fit.backtest`: how well each method would have priced the latest periods.

    - `scores` has a row for each method and held-out period. Its column `compared` marks the
      periods that the other three tables cover.
    - `summary` has a row for each method, with its `score`, `deviance_left` and
      `actual_to_expected` over those periods.
    - `lift` has each method's actual and expected losses by decile of its premium.
    - `quintiles` has actual over expected by quintile of the experience modifier, `before` and
      `after` the modifier is applied.
    - `findings` say what was left out, and warn if another method did clearly better.

    docs/choosing.md explains how to read the tables.
    """

    scores: pl.DataFrame
    summary: pl.DataFrame
    lift: pl.DataFrame
    findings: tuple[Finding, ...]
    quintiles: pl.DataFrame = field(default_factory=pl.DataFrame)


def run_backtest(
    portfolio: Portfolio, spec: ModelSpec, label: Callable[[int], str] = str
) -> Backtest:
    """Backtest the method in `spec`, other methods for comparison, and simple baseline prices.

    One such baseline is the tariff alone. `label` gives a period's name in messages.
    """
    first = PUBLISHED_METHOD if spec.method == AUTO else spec.method
    deciding = list(dict.fromkeys([first, *BENCHMARK_METHODS]))
    names = list(dict.fromkeys([*deciding, *_ALWAYS_SHOWN]))
    scored: list[PeriodScore] = []
    skipped: dict[str, str] = {}
    for period in portfolio.periods[2:][-_PERIODS:]:
        try:
            scored += list(_score_fold(portfolio.before(period), spec, names, deciding))
        except InputError as error:
            skipped[label(period)] = str(error)
    scores = score_table(scored, [*deciding, *BASELINES])
    compared = [one for one, counts in zip(scored, scores["compared"], strict=True) if counts]
    summary = summary_table(scores)
    chooses = spec.method == AUTO
    method = choose_method(summary, spec)[0] if chooses else first
    summary = with_deviance(summary, compared, method)
    findings = tuple(
        backtest_findings(portfolio, scores, summary, names, skipped, label, method, chooses)
    )
    return Backtest(scores, summary, lift_table(compared), findings, quintile_table(compared))


def _score_fold(
    before: Portfolio, spec: ModelSpec, names: list[str], deciding: list[str]
) -> Iterator[PeriodScore]:
    """Yield each method's scores in one held-out period, and then those of each baseline price."""
    principle = resolve_principle(spec.principle, before)
    held_out = HeldOut.of(before, principle)
    fold, baselines = held_out.fold, dict[str, Floats]()
    # A method that weights older periods itself is fitted without the decay. It keeps only one
    # core busy, so running it beside the others overlaps about a seventh of the work.
    apart = [name for name in names if METHODS[name].sets_level]
    undecayed = fold if fold.decay == 1 else replace(fold, decay=1.0)
    if fold.has_tariff:
        CodedBook.of(fold)  # once, for both threads
    with ThreadPoolExecutor(1) as beside:
        later = beside.submit(_price_fold, undecayed, spec, principle, apart, deciding)
        results = _price_fold(fold, spec, principle, [n for n in names if n not in apart], deciding)
        results |= later.result()
    for name in (name for name in names if name in results):
        model, premiums = results[name]
        premium, collective, own = map(held_out.of_renewals, premiums)
        yield held_out.score(name, premium, collective)
        if not baselines and model.principle is principle and name in deciding:
            baselines = _baselines(held_out, model.tariff, collective, own)
    for name, premium in baselines.items():
        yield held_out.score(name, premium)


def _price_fold(
    fold: Portfolio, spec: ModelSpec, principle: Principle, names: list[str], deciding: list[str]
) -> dict[str, tuple[Assumptions, pl.DataFrame]]:
    """Fit each named method to the data before a held-out period, and return its prices by name.

    Each result holds the method's fitted assumptions, and a frame of each contract's premium,
    collective premium and own experience. A method that cannot price the data is left out.
    """
    estimators, results = [], {}
    for name in names:
        with suppress(NotApplicableError):
            estimators.append(spec.estimator(name, principle, fold))
    for estimator, result in zip(estimators, fit_each(fold, estimators), strict=True):
        name = estimator.method.name
        with suppress(NotApplicableError if name in deciding else InputError):
            estimate = require_estimate(result)
            priced = estimator.price(fold, estimate)
            own = pl.coalesce(priced.history["h_bar"], "collective")
            results[name] = estimate.model, priced.premiums.select("premium", "collective", own)
    return results


def _baselines(
    held_out: HeldOut, tariff: Tariff | None, collective: Floats, own: Floats
) -> dict[str, Floats]:
    """Return the premiums of the simple baselines that the methods should beat, by name.

    The baselines are the collective premium alone, the contract's own experience alone and, where
    available, the tariff alone and the current rates.
    """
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
