"""From the cells to credibility premiums, by the chosen method and by those shown beside it."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from credcore import _backtest, _estimator
from credcore._choice import AUTO, NET_METHOD
from credcore._diagnostics import bootstrap_findings, premium_findings, weighing
from credcore._errors import InputError
from credcore._estimator import Estimator, Structures
from credcore._findings import Finding
from credcore._loading import Pooled, loading_curve, pool, resolve
from credcore._portfolio import Portfolio
from credcore._pricing import Priced, priced
from credcore._principles import NET, Principle, net_factor
from dagster_credcore._steps.ingest import experience, portfolio_of
from dagster_credcore._steps.work import Work, step


@dataclass(frozen=True)
class Plan:
    """The model, once the data has settled `auto`, `loading=` and `quantile=`."""

    method: str
    principle: Principle
    pooled: Pooled
    findings: tuple[Finding, ...]


@dataclass(frozen=True)
class Comparisons:
    """`rivals` gives each other method's principle and premiums."""

    rivals: dict[str, tuple[str, Priced]]
    net_premium: pl.DataFrame
    curve: pl.DataFrame
    findings: tuple[Finding, ...]


@step
def backtest(work: Work) -> _backtest.Backtest | None:
    if not work.settings.model.backtest:
        return None
    label = experience(work).calendar.label
    return _backtest.backtest(portfolio_of(work), work.settings.model.choice(), label)


@step
def plan(work: Work) -> Plan:
    choice, portfolio = work.settings.model.choice(), portfolio_of(work)
    principle = resolve(choice.principle, portfolio)
    pooled, findings = weighing(portfolio, principle)
    method = choice.method
    if method == AUTO and (scores := backtest(work)):
        method, reason = _backtest.choose(scores, choice)
        findings.append(reason)
    return Plan(method, principle, pooled or pool(portfolio, [principle])[0], tuple(findings))


def _chosen(work: Work, portfolio: Portfolio) -> Estimator:
    model = plan(work)
    return work.settings.model.choice().estimator(model.method, model.principle, portfolio)


def _rivals(work: Work, portfolio: Portfolio) -> list[Estimator]:
    model = plan(work)
    return [
        Estimator.of(name, principle, {}, portfolio)
        for name, principle in (("calibrated", model.principle), (NET_METHOD, NET))
        if name != model.method
    ]


@step
def contract_statistics(work: Work) -> pl.DataFrame:
    """The rivals' statistics are stored too, because they share this pass over the cells."""
    portfolio = portfolio_of(work)
    rivals = _rivals(work, portfolio)
    own, *others = _estimator.contract_statistics(portfolio, [_chosen(work, portfolio), *rivals])
    for rival, statistics in zip(rivals, others, strict=True):
        work.scratch.save(f"statistics-{rival.method.name}", statistics)
    return own


@step
def structure_parameters(work: Work) -> Structures:
    portfolio = portfolio_of(work)
    estimator = _chosen(work, portfolio)
    return _estimator.structure_parameters(portfolio, estimator, contract_statistics(work))


@step
def credibility_premiums(work: Work) -> Priced:
    portfolio = portfolio_of(work)
    statistics, structures = contract_statistics(work), structure_parameters(work)
    balance = work.settings.model.balance
    return priced(portfolio, _chosen(work, portfolio), statistics, structures, balance)


@step
def comparisons(work: Work) -> Comparisons:
    portfolio, model, chosen = portfolio_of(work), plan(work), credibility_premiums(work)
    findings, rivals = list(premium_findings(model.principle, chosen)), {}
    for rival in _rivals(work, portfolio):
        name, principle = rival.method.name, rival.model.principle
        # net_premium is never balanced, so that it means the same in every run.
        balance = work.settings.model.balance and name != NET_METHOD
        statistics = work.scratch.load(f"statistics-{name}")
        try:
            structures = _estimator.structure_parameters(portfolio, rival, statistics)
            result = priced(portfolio, rival, statistics, structures, balance)
        except InputError as error:
            message = f"{error} The run has no comparison with it."
            findings.append(Finding("note", "no-comparison", message))
        else:
            rivals[name] = (principle.name, result.only("z", "premium", "rmse"))
    if model.method == "bootstrap" and "calibrated" in rivals:
        findings += bootstrap_findings(chosen, rivals["calibrated"][1])
    net = pl.DataFrame(list(_net_premium(model, chosen, rivals)))
    return Comparisons(rivals, net, loading_curve(portfolio, model.principle), tuple(findings))


def _net_premium(
    model: Plan, chosen: Priced, rivals: dict[str, tuple[str, Priced]]
) -> Iterator[pl.Series]:
    if NET_METHOD in rivals:
        yield rivals[NET_METHOD][1].premiums["premium"].alias("net_premium")
    elif model.method == NET_METHOD:
        balance = chosen.premiums.get_column("balance_factor", default=1.0)
        loaded = chosen.premiums["premium"] / balance
        yield (loaded / (net_factor(model.principle) or 1.0)).alias("net_premium")
