"""Pricing each of the last periods from the ones before it, and scoring the result (2.2)."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import polars as pl

from credcore.backtest.scores import LIFT_SCHEMA, SCORE_SCHEMA, HeldOut, combined
from credcore.errors import InputError, NotApplicableError
from credcore.findings import Finding
from credcore.methods import (
    AUTO,
    NET_METHOD,
    ModelSpec,
    priced,
    statistics_of,
    structures_of,
    with_newcomers,
)
from credcore.portfolio import Portfolio
from credcore.principles import Principle, Target, net_factor, parse_principle, resolve

BASELINES = ("collective-only", "own-only")
_RIVALS = ("calibrated", "gerber", NET_METHOD)
_PERIODS = 3


@dataclass(frozen=True)
class Backtest:
    """`scores` has a row for each method and period, and `summary` one for each method.

    The summary and the `lift` cover the periods marked `compared`: those every method priced.
    """

    scores: pl.DataFrame
    summary: pl.DataFrame
    lift: pl.DataFrame
    findings: tuple[Finding, ...]


def backtested(
    portfolio: Portfolio, spec: ModelSpec, label: Callable[[int], str] = str
) -> Backtest:
    first = "bootstrap" if spec.method == AUTO else spec.method
    names = list(dict.fromkeys([first, *_RIVALS]))
    scores, lifts = [pl.DataFrame(schema=SCORE_SCHEMA)], [pl.DataFrame(schema=LIFT_SCHEMA)]
    skipped: dict[str, str] = {}
    for period in portfolio.periods[2:][-_PERIODS:]:
        fold = portfolio.before(period)
        try:
            principle = resolve(spec.principle, fold)
            held_out = HeldOut.of(fold, principle)
            for name, premium in _predictions(fold, spec, names, principle):
                score, lift = held_out.scored(name, premium)
                scores.append(score)
                lifts.append(lift)
        except InputError as error:
            skipped[label(period)] = str(error)
    table, summary, lift = combined(pl.concat(scores), pl.concat(lifts))
    return Backtest(table, summary, lift, tuple(_findings(table, summary, names, skipped, label)))


def _predictions(
    fold: Portfolio, spec: ModelSpec, names: list[str], principle: Principle
) -> Iterator[tuple[str, pl.Series]]:
    """Each method's premiums, null for contracts with no history; then the two baselines'."""
    estimators = []
    for name in names:
        with suppress(NotApplicableError):
            estimators.append(spec.estimator(name, principle, fold))
    contracts, baselines = fold.contracts.height, None
    for estimator, statistics in zip(estimators, statistics_of(fold, estimators), strict=True):
        try:
            structures = structures_of(fold, estimator, statistics)
        except NotApplicableError:
            continue
        balance = spec.balances(estimator, principle)
        premiums = priced(fold, estimator, statistics, structures, balance).premiums
        own = with_newcomers(statistics, contracts, "periods", "h_bar")
        premiums = premiums.select(
            pl.when(own["periods"] > 0).then(pl.col("premium", "collective"))
        )
        yield estimator.method.name, premiums["premium"]
        if baselines is None and estimator.model.principle is principle:
            baselines = premiums["collective"], own["h_bar"].fill_null(premiums["collective"])
    yield from zip(BASELINES, baselines or (), strict=False)


def _findings(
    scores: pl.DataFrame,
    summary: pl.DataFrame,
    names: list[str],
    skipped: dict[str, str],
    label: Callable[[int], str],
) -> Iterator[Finding]:
    for period, reason in skipped.items():
        yield Finding(
            "note", "backtest-period-skipped", f"The backtest left out {period}. {reason}"
        )
    if summary.is_empty():
        cause = (
            "No period could be scored in a backtest."
            if skipped or scores.height
            else "The history is too short for a backtest, which needs a period with two before it."
        )
        message = f"{cause} The premiums have not been tested against later experience."
        yield Finding("note", "no-backtest", message)
        return
    if absent := [f"'{name}'" for name in names if name not in summary["method"]]:
        message = (
            f"The backtest leaves out {' and '.join(absent)}, which cannot price the earlier "
            "periods under this principle."
        )
        yield Finding("note", "backtest-method-skipped", message)
    chosen = summary.row(0, named=True)
    if chosen["largest_share"] > 0.5:
        worst = (
            scores.filter("compared", method=chosen["method"])
            .sort("log_largest")
            .row(-1, named=True)
        )
        message = (
            f"One cell, contract {worst['largest_contract']} in {label(worst['period'])}, makes "
            f"{chosen['largest_share']:.0%} of the backtest score, so the ranking of the methods "
            "rests on it. Set or lower the claim_cap, or lower any loading, before relying on it."
        )
        yield Finding("warning", "backtest-dominated", message)


def choose(result: Backtest, spec: ModelSpec) -> tuple[str, Finding]:
    """For `auto`: the best score among the methods that price the principle asked for."""
    principle = parse_principle(spec.principle)
    is_net = not isinstance(principle, Target) and net_factor(principle) is not None
    barred = BASELINES if is_net else (*BASELINES, NET_METHOD)
    ranked = result.summary.filter(~pl.col("method").is_in(barred)).sort(
        "score", maintain_order=True
    )
    if ranked.is_empty():
        message = "With no backtest to choose by, method 'auto' used the default, 'bootstrap'."
        return "bootstrap", Finding("warning", "method-chosen", message)
    best = ranked["method"][0]
    scores = ", ".join(
        f"{row['method']} {row['score']:.6g}" for row in ranked.iter_rows(named=True)
    )
    message = f"Method 'auto' chose '{best}', which had the lowest backtest score: {scores}."
    return best, Finding("note", "method-chosen", message)
