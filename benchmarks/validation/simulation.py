"""A table that compares each method with the true premiums of simulated portfolios."""

from collections.abc import Iterator

import numpy as np
import polars as pl

import credcore
from benchmarks.markdown import table
from benchmarks.validation.simulators import SIMULATORS, SimulatedPortfolio, Simulator

_BAYES = "exact Bayes"


def tables() -> dict[str, str]:
    """Return the table of each method's level, error and coverage, by its name in the docs."""
    rows = []
    for name, simulate in SIMULATORS.items():
        sizes = _measure(simulate, 20_000, 10), _measure(simulate, 100, 200)
        floors = [results[_BAYES]["true"] or results["bootstrap"]["true"] for results in sizes]
        for method in (method for method in sizes[0] if method != _BAYES):
            figures = [f"{sizes[0][method]['z']:.2f}", f"{sizes[0][method]['level']:.3f}"]
            for results, floor in zip(sizes, floors, strict=True):
                own = results[method]
                figures += [f"{(own['true'] / floor) ** 2:.3f}", f"{own['covered']:.0%}"]
            rows.append((name, f"`{method}`", *figures))
    header = ("mean z", "level", "error", "covered", "error, 100", "covered, 100")
    return {"simulation": table(("portfolio", "method", *header), rows, labels=2)}


def _measure(simulate: Simulator, contracts: int, repeats: int) -> dict[str, dict[str, float]]:
    """Return each method's mean z, level, true error and coverage over repeated simulations."""
    rng = np.random.default_rng(0)
    priced = pl.concat(
        (part for _ in range(repeats) for part in _price_by_each_method(simulate(rng, contracts))),
        how="diagonal",
    )

    def mean(value: pl.Expr) -> pl.Expr:
        return value.cast(pl.Float64).dot("weight") / pl.sum("weight")

    error = pl.col("premium") - pl.col("individual")
    summary = priced.group_by("method", maintain_order=True).agg(
        pl.mean("z"),
        level=mean(pl.col("premium")) / mean(pl.col("individual")),
        true=mean(error**2).sqrt(),
        covered=mean(error.abs() <= 2 * pl.col("rmse")),
    )
    return {row.pop("method"): row for row in summary.iter_rows(named=True)}


def _price_by_each_method(simulated: SimulatedPortfolio) -> Iterator[pl.DataFrame]:
    """Yield each method's premiums beside the true ones, and lastly the exact Bayes premiums."""
    frame = simulated.frame()
    facts = pl.DataFrame({"individual": simulated.individual, "weight": simulated.weight})
    net = ["buhlmann-straub"] if simulated.principle == "net" else []
    for method in ("dynamic", "bootstrap", "calibrated", "gerber", *net):
        premiums = credcore.fit(frame, simulated.principle, method).premiums
        yield facts.with_columns(*premiums["z", "premium", "rmse"], method=pl.lit(method))
    yield facts.with_columns(premium=simulated.bayes, method=pl.lit(_BAYES))
