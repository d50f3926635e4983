"""Choosing a method from the backtest, for `method = "auto"`."""

import polars as pl

from credcore.findings import Finding
from credcore.methods import NET_METHOD, PUBLISHED_METHOD, ModelSpec
from credcore.principles import PrincipleTarget, net_factor, parse_principle

BENCHMARK_METHODS = ("calibrated", "gerber", NET_METHOD)


def choose_method(summary: pl.DataFrame, spec: ModelSpec) -> tuple[str, Finding]:
    """Return the method that `method = "auto"` picks, and a finding that says why.

    It picks the method with the lowest weighted mean squared error in the backtest, among the
    candidates that support the premium principle.
    """
    principle = parse_principle(spec.principle)
    is_net = not isinstance(principle, PrincipleTarget) and net_factor(principle) is not None
    candidates = [
        PUBLISHED_METHOD,
        *(name for name in BENCHMARK_METHODS if is_net or name != NET_METHOD),
    ]
    ranked = summary.filter(pl.col("method").is_in(candidates)).sort("score", maintain_order=True)
    if ranked.is_empty():
        message = "With no backtest to choose by, method 'auto' used the default, 'bootstrap'."
        return "bootstrap", Finding("warning", "method-chosen", message)
    best = ranked["method"][0]
    scores = ", ".join(
        f"{row['method']} {row['score']:.6g}" for row in ranked.iter_rows(named=True)
    )
    message = f"Method 'auto' chose '{best}', which had the lowest backtest score: {scores}."
    return best, Finding("note", "method-chosen", message)
