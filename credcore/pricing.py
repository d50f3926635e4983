"""The steps from cells to credibility premiums. `fit`, the assets and the what-if all take them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from credcore.backtest import Backtest, backtested, choose
from credcore.findings import Finding
from credcore.methods import (
    AUTO,
    NET_METHOD,
    Comparisons,
    Estimator,
    FittedModel,
    ModelSpec,
    Priced,
    Structures,
    compared,
    net_beside,
    premium_findings,
    priced,
    rivals_of,
    statistics_of,
    structures_of,
    weighing,
    with_expected_rates,
)
from credcore.portfolio import Portfolio
from credcore.principles import Pooled, Principle, resolve
from credcore.steps import Figures, InMemory, Scratch, Step, remembered, step
from credcore.tariff import (
    Book,
    Tariff,
    factor_findings,
    fitted_tariff,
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
    return backtested(pricing.portfolio, pricing.spec, pricing.label)


@remembered
def plan(pricing: Pricing) -> Plan:
    principle = resolve(pricing.spec.principle, pricing.portfolio)
    pooled, findings = weighing(pricing.portfolio, principle)
    method = pricing.spec.method
    if method == AUTO:
        method, reason = choose(backtest(pricing).summary, pricing.spec)
        findings.append(reason)
    return Plan(method, principle, pooled, tuple(findings))


@dataclass(frozen=True)
class RatingFactors:
    """The tariff of the losses as they are. A method that learns its own starts from it."""

    tariff: Tariff | None = None
    findings: tuple[Finding, ...] = ()


def _factors(pricing: Pricing) -> Figures:
    fitted = tariff(pricing).tariff
    terms = fitted.design.terms if fitted else ()
    levels = {f"levels of {term.name}": len(term.labels) for term in terms}
    return {"rows": sum(levels.values()), **levels}


@step("Fitting the tariff", "experience", figures=_factors)
def tariff(pricing: Pricing) -> RatingFactors:
    """One row for each level of each rating factor, with its relativity."""
    if not pricing.portfolio.has_tariff:
        return RatingFactors()
    book = Book.of(pricing.portfolio)
    refuse_outcomes(book)
    fitted = fitted_tariff(book)
    return RatingFactors(fitted, tuple(factor_findings(book, fitted)))


@remembered
def estimator(pricing: Pricing) -> Estimator:
    chosen, fitted = plan(pricing), tariff(pricing).tariff
    return pricing.spec.estimator(chosen.method, chosen.principle, pricing.portfolio, fitted)


def _statistics(pricing: Pricing) -> Figures:
    h_bar, principle = contract_statistics(pricing)["h_bar"], plan(pricing).principle
    return {"rows": len(h_bar), "principle": principle.name, "undefined": h_bar.null_count()}


@step("Computing contract statistics", "experience", "tariff", figures=_statistics)
def contract_statistics(pricing: Pricing) -> pl.DataFrame:
    """One row for each contract: its own experience H̄, and what the method needs of it."""
    chosen = estimator(pricing)
    rivals = (rivals_of if pricing.compares else net_beside)(chosen, pricing.portfolio)
    # The rivals' statistics are stored too, because they share this pass over the cells.
    own, *others = statistics_of(pricing.portfolio, [chosen, *rivals])
    for rival, statistics in zip(rivals, others, strict=True):
        pricing.scratch.save(f"statistics-{rival.method.name}", statistics)
    return own


def _structure(pricing: Pricing) -> Figures:
    by_segment = structure_parameters(pricing).by_segment
    figures: Figures = {"rows": len(by_segment), "method": plan(pricing).method}
    for segment, fitted in list(by_segment.items())[:10]:
        shown = ", ".join(f"{name} = {value:.6g}" for name, value in fitted.parameters.items())
        figures[f"segment {segment}"] = shown
    return figures


@step("Estimating structure parameters", "contract_statistics", figures=_structure)
def structure_parameters(pricing: Pricing) -> Structures:
    """One row for each segment: its collective premium and variances."""
    return structures_of(pricing.portfolio, estimator(pricing), contract_statistics(pricing))


def _premiums(pricing: Pricing) -> Figures:
    result = credibility_premiums(pricing)
    loading = result.achieved_loading
    return {"rows": result.premiums.height, "mean_z": result.mean_z, "achieved_loading": loading}


@step("Computing premiums", "contract_statistics", "structure_parameters", figures=_premiums)
def credibility_premiums(pricing: Pricing) -> Priced:
    """One row for each contract: its credibility factor z and its premium."""
    statistics, structures = contract_statistics(pricing), structure_parameters(pricing)
    portfolio, chosen, net = pricing.portfolio, estimator(pricing), None
    result = priced(portfolio, chosen, statistics, structures, pricing.spec.balance)
    if beside := _net_model(pricing):
        net = beside.premiums(portfolio, pricing.scratch.load(f"statistics-{NET_METHOD}"))
    premiums = with_expected_rates(result.premiums, chosen.model.principle, net)
    return replace(result, premiums=premiums)


@remembered
def _net_model(pricing: Pricing) -> FittedModel | None:
    for net in net_beside(estimator(pricing), pricing.portfolio):
        statistics = pricing.scratch.load(f"statistics-{NET_METHOD}")
        return FittedModel(net, structures_of(pricing.portfolio, net, statistics))
    return None


def fitted_model(pricing: Pricing) -> FittedModel:
    portfolio, factors = pricing.portfolio, credibility_premiums(pricing).balance_factors
    return FittedModel(
        estimator(pricing),
        structure_parameters(pricing),
        dict(factors),
        _net_model(pricing),
        portfolio.excess_loads,
        portfolio.decay,
        portfolio.pricing_period - portfolio.periods[-1],
        portfolio.factors,
    )


def tariff_table(pricing: Pricing) -> pl.DataFrame:
    return rating_table(pricing.portfolio, estimator(pricing).tariff)


def _rivals(pricing: Pricing) -> Figures:
    rivals = comparisons(pricing).rivals
    figures: Figures = {"rows": sum(result.premiums.height for _, result in rivals.values())}
    return figures | {f"mean z of {name}": result.mean_z for name, (_, result) in rivals.items()}


@step("Comparing with other methods", "credibility_premiums", figures=_rivals)
def comparisons(pricing: Pricing) -> Comparisons:
    """One row for each contract and other method: bootstrap, calibrated and Bühlmann–Straub."""
    chosen, result = estimator(pricing), credibility_premiums(pricing)
    rivals = (
        (rival, pricing.scratch.load(f"statistics-{rival.method.name}"))
        for rival in rivals_of(chosen, pricing.portfolio)
    )
    return compared(pricing.portfolio, chosen, result, rivals, pricing.spec.balance)


PREMIUM_STEPS: tuple[Step[Pricing, Any], ...] = (
    tariff,
    contract_statistics,
    structure_parameters,
    credibility_premiums,
)


def findings(pricing: Pricing) -> Iterator[Finding]:
    yield from plan(pricing).findings
    yield from tariff(pricing).findings
    if in_use := estimator(pricing).tariff:
        premium = credibility_premiums(pricing).premiums["premium"]
        yield from unseen_levels(in_use, pricing.portfolio.contracts, premium)
    yield from structure_parameters(pricing).findings
    yield from premium_findings(
        plan(pricing).principle,
        credibility_premiums(pricing),
        pricing.portfolio.contracts["contract"],
    )
    if pricing.compares:
        yield from comparisons(pricing).findings
    if pricing.backtests or pricing.spec.method == AUTO:
        yield from backtest(pricing).findings
