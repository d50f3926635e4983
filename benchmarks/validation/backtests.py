"""Tables of credcore's backtest scores on the public portfolios."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import credcore
from benchmarks.markdown import table
from benchmarks.validation import portfolios

Fitter = Callable[..., credcore.Fit]
Summary = dict[str, dict[str, Any]]

_PRINCIPLES = ("net", "esscher:loading=0.08", "modified-variance")
_LOADED = ("bootstrap", "calibrated", "gerber")
_COMPARED = (*_LOADED, "dynamic", "buhlmann-straub", "collective-only")
_NET = (
    "`regression`",
    "at the origin",
    "`hierarchical`",
    "`limited-fluctuation`",
    "`frequency-severity`",
)
_GROUPED_NOT_COUNTED = ("Hachemeister", "workers' comp")


def tables(folder: Path) -> dict[str, str]:
    """Return the tables of backtest scores and achieved loadings, by their names in the docs."""
    fund = partial(
        credcore.fit,
        portfolios.property_policies(folder),
        claims=portfolios.property_claims(folder),
    )
    fitters: dict[str, Fitter] = {
        "Hachemeister": partial(credcore.fit, portfolios.hachemeister()),
        "workers' comp": partial(credcore.fit, portfolios.workers_comp(folder)),
        "property": fund,
        "property, capped": partial(fund, adjustments={"claim_cap": 100_000}),
        "motor": partial(credcore.fit, portfolios.french_motor(folder), claim_count="claims"),
    }
    summaries = {
        (name, principle): _summary(fit(principle))
        for name, fit in fitters.items()
        for principle in _PRINCIPLES[1:]
    }
    benchmarks = [f"`{method}`" for method in _COMPARED]
    scores = [(name, f"`{spec}`", *_scores(found)) for (name, spec), found in summaries.items()]
    return {
        "backtest": table(
            ("portfolio", "principle", *benchmarks, "largest cell"), scores, labels=2
        ),
        "backtest-net": table(
            ("portfolio", *_NET),
            ((name, *_net_scores(name, fit)) for name, fit in fitters.items()),
        ),
        "loading": table(("portfolio", "principle", *benchmarks[:3]), _loadings(fitters), labels=2),
    }


def _summary(fitted: credcore.Fit) -> Summary:
    """Backtest a fit, and return each method's row of the summary."""
    return {row["method"]: row for row in fitted.backtest().summary.iter_rows(named=True)}


def _relative(summary: Summary, base: str = "bootstrap") -> dict[str, float]:
    """Return each method's score as a multiple of the `base` method's."""
    return {method: row["score"] / summary[base]["score"] for method, row in summary.items()}


def _scores(summary: Summary) -> Iterator[str]:
    """Yield each method's relative score, the best in bold, and then the largest cell's share."""
    shown = {m: round(ratio, 3) for m, ratio in _relative(summary).items() if m in _COMPARED}
    for method in _COMPARED:
        text = f"{shown[method]:.3f}" if method in shown else "none"
        yield f"**{text}**" if shown.get(method) == min(shown.values()) else text
    yield f"{summary['bootstrap']['largest_share']:.0%}"


def _net_scores(name: str, fit: Fitter) -> Iterator[str]:
    """Yield the other net methods' scores on one portfolio, relative to Bühlmann–Straub's."""

    def score(method: str, **options: Any) -> str:
        summary = _summary(fit("net", method, **options))
        return f"{_relative(summary, 'buhlmann-straub')[method]:.3f}"

    yield from (score("regression"), score("regression", intercept="origin"))
    if name in _GROUPED_NOT_COUNTED:
        yield from (score("hierarchical", levels=["cohort"]), "none", "none")
    else:
        yield from ("none", score("limited-fluctuation"), score("frequency-severity"))


def _loadings(fitters: dict[str, Fitter]) -> Iterator[tuple[str, ...]]:
    """Yield a row of achieved loadings for each portfolio and principle."""
    for name, fit in fitters.items():
        for principle in _PRINCIPLES:
            achieved = (fit(principle, method).achieved_loading for method in _LOADED)
            yield name, f"`{principle}`", *(f"{loading:+z,.1%}" for loading in achieved)
