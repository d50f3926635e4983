"""The benchmark methods, whose premiums every run shows beside those of the chosen method."""

from dataclasses import dataclass, replace

import polars as pl

from credcore.errors import InputError
from credcore.findings import Finding
from credcore.methods.base import Priced
from credcore.methods.diagnostics import bootstrap_findings
from credcore.methods.estimator import Estimator, fit_each
from credcore.methods.specification import NET_METHOD, PUBLISHED_METHOD
from credcore.portfolio import Portfolio
from credcore.principles import NET, loading_curve, net_factor

_COMPARED_COLUMNS = ("h_bar", "z", "premium", "rmse")


@dataclass(frozen=True)
class MethodResult:
    """One method's principle, table of structure parameters and premiums."""

    principle: str
    structure: pl.DataFrame
    priced: Priced


@dataclass(frozen=True)
class Comparisons:
    """The results of the methods that are fitted for comparison, by name, and the findings on them.

    `net_premium` holds each contract's net Bühlmann–Straub premium, if that method could be fitted.
    `curve` has the whole portfolio's safety loading at several values of the premium principle's
    parameter λ.
    """

    benchmarks: dict[str, MethodResult]
    net_premium: pl.DataFrame
    curve: pl.DataFrame
    findings: tuple[Finding, ...]


def _benchmarks_of(chosen: Estimator, portfolio: Portfolio) -> list[Estimator]:
    """Return the benchmark methods that a run shows beside the chosen method."""
    model = chosen.model
    principles = {"calibrated": model.principle, NET_METHOD: NET, PUBLISHED_METHOD: model.principle}
    return [
        # net_premium is never balanced, so that it means the same in every run.
        Estimator.of(name, principle, {}, portfolio, model.balance and name != NET_METHOD)
        for name, principle in principles.items()
        if name != chosen.method.name
    ]


def compare_methods(portfolio: Portfolio, chosen: Estimator, result: Priced) -> Comparisons:
    """Fit the benchmark methods, and return their premiums.

    The comparison warns if the chosen method is `bootstrap`, and its premiums in `result` are far
    from those of `calibrated`.
    """
    findings, benchmarks, others = [], {}, _benchmarks_of(chosen, portfolio)
    for benchmark, estimate in zip(others, fit_each(portfolio, others), strict=True):
        if isinstance(estimate, InputError):
            message = f"{estimate} The run has no comparison with it."
            findings.append(Finding("note", "no-comparison", message))
            continue
        other = benchmark.price(portfolio, estimate)
        other = replace(
            other, premiums=other.premiums.select(_COMPARED_COLUMNS), history=pl.DataFrame()
        )
        benchmarks[benchmark.method.name] = MethodResult(
            benchmark.model.principle.name, estimate.structure, other
        )
    if chosen.method.name == PUBLISHED_METHOD and "calibrated" in benchmarks:
        findings += bootstrap_findings(result, benchmarks["calibrated"].priced)
    net, principle = {}, chosen.model.principle
    if NET_METHOD in benchmarks:
        net["net_premium"] = benchmarks[NET_METHOD].priced.premiums["premium"]
    elif chosen.method.name == NET_METHOD:
        factor = result.premiums.get_column("balance_factor", default=1.0)
        net["net_premium"] = result.premiums["premium"] / factor / (net_factor(principle) or 1.0)
    curve = loading_curve(portfolio, principle)
    return Comparisons(benchmarks, pl.DataFrame(net), curve, tuple(findings))
