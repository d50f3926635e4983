"""The steps from cells to credibility premiums. `fit`, the assets and the what-if all take them."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from credcore.backtest import Backtest, choose, run_backtest
from credcore.errors import NotApplicableError
from credcore.findings import Finding
from credcore.methods import (
    AUTO,
    METHODS,
    NET_METHOD,
    Comparisons,
    Estimate,
    Estimator,
    FittedModel,
    ModelSpec,
    Priced,
    benchmarks_of,
    check_weights,
    compared,
    fit_each,
    net_estimators,
    premium_findings,
    required,
    with_expected_rates,
)
from credcore.portfolio import Portfolio
from credcore.principles import Pooled, Principle, resolve
from credcore.steps import Figures, InMemory, Scratch, Step, remembered, step
from credcore.tariff import (
    Book,
    Tariff,
    factor_findings,
    rating_table,
    refuse_outcomes,
    unseen_levels,
)


@dataclass(frozen=True)
class Pricing:
    """A portfolio being priced. A run also `compares` and `backtests`; `label` names a period."""

    portfolio: Portfolio
    spec: ModelSpec
    label: Callable[[int], str] = str
    compares: bool = False
    backtests: bool = False
    scratch: Scratch = field(default_factory=InMemory)


@dataclass(frozen=True)
class Plan:
    """The model, once the data has settled `auto`, `loading=` and `quantile=`."""

    method: str
    principle: Principle
    pooled: Pooled | None
    findings: tuple[Finding, ...]


def _scores(pricing: Pricing) -> Figures:
    tested = backtest(pricing)
    scores = tested.summary.select("method", "score").iter_rows()
    return {"rows": tested.scores.height} | {f"score of {name}": score for name, score in scores}


@step("Backtesting the methods", "experience", figures=_scores)
def backtest(pricing: Pricing) -> Backtest:
    """One row for each method and held-out period, with its score."""
    return run_backtest(pricing.portfolio, pricing.spec, pricing.label)


@remembered
def plan(pricing: Pricing) -> Plan:
    principle = resolve(pricing.spec.principle, pricing.portfolio)
    pooled, findings = check_weights(pricing.portfolio, principle)
    method = pricing.spec.method
    if method == AUTO:
        method, reason = choose(backtest(pricing).summary, pricing.spec)
        findings.append(reason)
    return Plan(method, principle, pooled, tuple(findings))


def estimator(pricing: Pricing) -> Estimator:
    """Return the chosen method, with its principle and options."""
    chosen = plan(pricing)
    return pricing.spec.estimator(chosen.method, chosen.principle, pricing.portfolio)


@remembered
def estimate(pricing: Pricing) -> Estimate:
    """Return the chosen method's fit. The next three steps each give one part of it."""
    portfolio, chosen = pricing.portfolio, estimator(pricing)
    if portfolio.has_tariff:
        with suppress(NotApplicableError):  # the fit then says so, and names the method
            refuse_outcomes(Book.of(portfolio))
    # The methods beside it are fitted now, because they can share its work.
    beside = (benchmarks_of if pricing.compares else net_estimators)(chosen, portfolio)
    own, *others = fit_each(portfolio, [chosen, *beside])
    fitted = required(own)
    for benchmark, result in zip(beside, others, strict=True):
        pricing.scratch.save(f"estimate-{benchmark.method.name}", result)
    if portfolio.has_tariff and fitted.model.tariff:
        on_factors = factor_findings(Book.of(portfolio), fitted.model.tariff)
        fitted = replace(fitted, findings=(*on_factors, *fitted.findings))
    return fitted


def _factors(pricing: Pricing) -> Figures:
    fitted = tariff(pricing)
    terms = fitted.design.terms if fitted else ()
    levels = {f"levels of {term.name}": len(term.observed_labels) for term in terms}
    return {"rows": sum(levels.values()), **levels}


@step("Fitting the tariff", "experience", figures=_factors)
def tariff(pricing: Pricing) -> Tariff | None:
    """One row for each level of each rating factor, with its relativity."""
    return estimate(pricing).model.tariff


def _statistics(pricing: Pricing) -> Figures:
    h_bar, principle = contract_statistics(pricing)["h_bar"], plan(pricing).principle
    return {"rows": len(h_bar), "principle": principle.name, "undefined": h_bar.null_count()}


@step("Computing contract statistics", "experience", "tariff", figures=_statistics)
def contract_statistics(pricing: Pricing) -> pl.DataFrame:
    """One row for each contract: its own experience H̄, and what the method needs of it."""
    return estimate(pricing).statistics.select("row", "periods", "exposure", "loss", "h_bar")


def _structure(pricing: Pricing) -> Figures:
    segments = structure_parameters(pricing).partition_by("segment", maintain_order=True)
    figures: Figures = {"rows": len(segments), "method": plan(pricing).method}
    for rows in segments[:10]:
        shown = ", ".join(f"{name} = {value:.6g}" for _, name, value in rows.iter_rows())
        figures[f"segment {rows['segment'][0]}"] = shown
    return figures


@step("Estimating structure parameters", "contract_statistics", figures=_structure)
def structure_parameters(pricing: Pricing) -> pl.DataFrame:
    """One row for each segment: its collective premium and variances."""
    return estimate(pricing).structure


def _premiums(pricing: Pricing) -> Figures:
    result = credibility_premiums(pricing)
    loading = result.achieved_loading
    return {"rows": result.premiums.height, "mean_z": result.mean_z, "achieved_loading": loading}


@step("Computing premiums", "contract_statistics", "structure_parameters", figures=_premiums)
def credibility_premiums(pricing: Pricing) -> Priced:
    """One row for each contract: its credibility factor z and its premium."""
    portfolio, chosen, net = pricing.portfolio, estimator(pricing), None
    own = chosen.priced(portfolio, estimate(pricing))
    for beside in net_estimators(chosen, portfolio):
        net = beside.priced(portfolio, _net_estimate(pricing))
    return with_expected_rates(own, chosen.model.principle, net)


def _net_estimate(pricing: Pricing) -> Estimate:
    return required(pricing.scratch.load(f"estimate-{NET_METHOD}"))


def fitted_model(pricing: Pricing) -> FittedModel:
    """Return the fit in the form that quotes other contracts."""
    portfolio, chosen, own, net = pricing.portfolio, estimator(pricing), estimate(pricing), None
    for beside in net_estimators(chosen, portfolio):
        fitted = _net_estimate(pricing)
        net = FittedModel(beside.method, fitted.model, fitted.parameters)
    return FittedModel(
        chosen.method,
        own.model,
        own.parameters,
        net,
        portfolio.excess_loads,
        portfolio.decay,
        portfolio.pricing_period - portfolio.periods[-1],
        portfolio.factors,
    )


def tariff_table(pricing: Pricing) -> pl.DataFrame:
    """Return the rating table of the tariff that prices."""
    return rating_table(pricing.portfolio, tariff(pricing))


def _benchmarks(pricing: Pricing) -> Figures:
    benchmarks = {name: result.priced for name, result in comparisons(pricing).benchmarks.items()}
    figures: Figures = {"rows": sum(result.premiums.height for result in benchmarks.values())}
    return figures | {f"mean z of {name}": result.mean_z for name, result in benchmarks.items()}


@step("Comparing with other methods", "credibility_premiums", figures=_benchmarks)
def comparisons(pricing: Pricing) -> Comparisons:
    """One row for each contract and other method: bootstrap, calibrated and Bühlmann–Straub."""
    chosen, result = estimator(pricing), credibility_premiums(pricing)
    benchmarks = (
        (benchmark, pricing.scratch.load(f"estimate-{benchmark.method.name}"))
        for benchmark in benchmarks_of(chosen, pricing.portfolio)
    )
    return compared(pricing.portfolio, chosen, result, benchmarks)


PREMIUM_STEPS: tuple[Step[Pricing, Any], ...] = (
    tariff,
    contract_statistics,
    structure_parameters,
    credibility_premiums,
)


def findings(pricing: Pricing) -> Iterator[Finding]:
    """Yield the findings of every step."""
    chosen, contracts = plan(pricing), pricing.portfolio.contracts
    result = credibility_premiums(pricing)
    yield from chosen.findings
    if in_use := tariff(pricing):
        yield from unseen_levels(in_use, contracts, result.premiums["premium"])
    yield from estimate(pricing).findings
    projects = METHODS[chosen.method].projects
    yield from premium_findings(chosen.principle, result, contracts["contract"], projects)
    if pricing.compares:
        yield from comparisons(pricing).findings
    if pricing.backtests or pricing.spec.method == AUTO:
        yield from backtest(pricing).findings
