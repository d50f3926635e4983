"""The steps from a portfolio's experience to its credibility premiums.

The function `fit`, stored pricing runs and the dashboard's what-if page all use them.
"""

from contextlib import suppress
from dataclasses import dataclass

import polars as pl

from credcore.backtest import choose_method, run_backtest
from credcore.errors import NotApplicableError
from credcore.findings import Finding
from credcore.methods import (
    AUTO,
    FittedModel,
    ModelSpec,
    Priced,
    check_weights,
    fit_each,
    net_estimators,
    premium_findings,
    require_estimate,
    with_expected_rates,
)
from credcore.portfolio import Portfolio
from credcore.principles import PooledPremium, resolve_principle
from credcore.tariff import CodedBook, check_factors, check_unseen_levels, refuse_outcomes


@dataclass(frozen=True)
class ModelFit:
    """A model fitted to a portfolio, with the statistics and findings from fitting it.

    `statistics` has a row for each contract with experience. `net_statistics` is the same for the
    model that gives the expected losses, if that is a separate one. `structure` has the structure
    parameters. `pooled` is the premium of the whole portfolio taken as one risk, or None if the
    premium principle weights all losses equally.
    """

    model: FittedModel
    statistics: pl.DataFrame
    net_statistics: pl.DataFrame | None
    structure: pl.DataFrame
    pooled: PooledPremium | None
    findings: tuple[Finding, ...]


def fit_model(
    portfolio: Portfolio, spec: ModelSpec, backtest_summary: pl.DataFrame | None = None
) -> ModelFit:
    """Fit the specified method, and return its tariff, statistics and structure parameters.

    If the premium principle is given by a target, as in `esscher:loading=0.08`, its parameter is
    first solved from the data. With `method = "auto"`, the method with the lowest error in
    `backtest_summary` is fitted. If no summary is given, a backtest is run, and its findings are
    added to the fit's.
    """
    principle, method = resolve_principle(spec.principle, portfolio), spec.method
    pooled, findings = check_weights(portfolio, principle)
    if method == AUTO:
        if backtest_summary is None:
            tested = run_backtest(portfolio, spec)
            backtest_summary, findings = tested.summary, [*findings, *tested.findings]
        method, reason = choose_method(backtest_summary, spec)
        findings.append(reason)
    chosen = spec.estimator(method, principle, portfolio)
    if portfolio.has_tariff:
        with suppress(NotApplicableError):  # the fit then says so, and names the method
            refuse_outcomes(CodedBook.of(portfolio))
    estimators = [chosen, *net_estimators(chosen, portfolio)]
    own, *others = map(require_estimate, fit_each(portfolio, estimators))
    net = others[0] if others else None
    if portfolio.has_tariff and own.model.tariff:
        findings += check_factors(CodedBook.of(portfolio), own.model.tariff)
    model = FittedModel(
        chosen.method,
        own.model,
        own.parameters,
        FittedModel(estimators[1].method, net.model, net.parameters) if net else None,
        portfolio.excess_loads,
        portfolio.decay,
        portfolio.pricing_period - portfolio.periods[-1],
        portfolio.factors,
    )
    net_statistics = net.statistics if net else None
    return ModelFit(
        model, own.statistics, net_statistics, own.structure, pooled, (*findings, *own.findings)
    )


def price_portfolio(
    portfolio: Portfolio,
    fitted: FittedModel,
    statistics: pl.DataFrame,
    net_statistics: pl.DataFrame | None,
) -> tuple[Priced, list[Finding]]:
    """Return the credibility premiums of the portfolio that was fitted, with their findings."""
    own, net = fitted.method.price(portfolio, fitted.model, fitted.parameters, statistics), None
    if fitted.net:
        net = fitted.net.method.price(
            portfolio, fitted.net.model, fitted.net.parameters, net_statistics
        )
    principle, contracts = fitted.model.principle, portfolio.contracts
    priced, findings = with_expected_rates(own, principle, net), list[Finding]()
    if fitted.tariff:
        findings += check_unseen_levels(fitted.tariff, contracts, priced.premiums["premium"])
    findings += premium_findings(principle, priced, contracts["contract"], fitted.method.projects)
    return priced, findings
