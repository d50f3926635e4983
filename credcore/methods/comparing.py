"""The methods that every run shows beside its own."""

from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from credcore.errors import InputError
from credcore.findings import Finding
from credcore.methods.diagnostics import bootstrap_findings
from credcore.methods.estimating import Estimator, structures_of
from credcore.methods.premiums import Priced, priced
from credcore.methods.specification import NET_METHOD, PUBLISHED_METHOD
from credcore.portfolio import Portfolio
from credcore.principles import NET, loading_curve, net_factor

_KEPT = ("h_bar", "z", "premium", "rmse")


@dataclass(frozen=True)
class Comparisons:
    """`rivals` gives each other method's principle and premiums."""

    rivals: dict[str, tuple[str, Priced]]
    net_premium: pl.DataFrame
    curve: pl.DataFrame
    findings: tuple[Finding, ...]


def rivals_of(chosen: Estimator, portfolio: Portfolio) -> list[Estimator]:
    model = chosen.model
    principles = {"calibrated": model.principle, NET_METHOD: NET, PUBLISHED_METHOD: model.principle}
    return [
        Estimator.of(name, principle, {}, portfolio, model.tariff)
        for name, principle in principles.items()
        if name != chosen.method.name
    ]


def compared(
    portfolio: Portfolio,
    chosen: Estimator,
    result: Priced,
    with_statistics: Iterable[tuple[Estimator, pl.DataFrame]],
    balance: bool,
) -> Comparisons:
    findings, rivals = [], {}
    for rival, statistics in with_statistics:
        name = rival.method.name
        try:
            structures = structures_of(portfolio, rival, statistics)
            # net_premium is never balanced, so that it means the same in every run.
            balanced = balance and name != NET_METHOD
            other = priced(portfolio, rival, statistics, structures, balanced).only(*_KEPT)
        except InputError as error:
            message = f"{error} The run has no comparison with it."
            findings.append(Finding("note", "no-comparison", message))
        else:
            rivals[name] = (rival.model.principle.name, other)
        del statistics  # before the next rival's are loaded
    if chosen.method.name == PUBLISHED_METHOD and "calibrated" in rivals:
        findings += bootstrap_findings(result, rivals["calibrated"][1])
    net, principle = {}, chosen.model.principle
    if NET_METHOD in rivals:
        net["net_premium"] = rivals[NET_METHOD][1].premiums["premium"]
    elif chosen.method.name == NET_METHOD:
        factor = result.premiums.get_column("balance_factor", default=1.0)
        net["net_premium"] = result.premiums["premium"] / factor / (net_factor(principle) or 1.0)
    curve = loading_curve(portfolio, principle)
    return Comparisons(rivals, pl.DataFrame(net), curve, tuple(findings))
