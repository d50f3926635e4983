"""The estimators against the true premiums of simulated portfolios."""

from collections.abc import Iterator

import numpy as np
import polars as pl

import credcore
from benchmarks.markdown import table
from benchmarks.validation.truths import SIMULATORS, Simulator, Truth

_BAYES = "exact Bayes"


def tables() -> dict[str, str]:
    accuracy, uncertainty = [], []
    for name, simulate in SIMULATORS.items():
        large, small = _measured(simulate, 20_000, 10), _measured(simulate, 100, 200)
        default = large["bootstrap"]["true"], small["bootstrap"]["true"]
        for method, result in large.items():
            few = small[method]
            z, label = ("", method) if method == _BAYES else (f"{result['z']:.2f}", f"`{method}`")
            errors = (result["true"] / default[0]) ** 2, (few["true"] / default[1]) ** 2
            accuracy.append((name, label, z, *(f"{x:.3f}" for x in (result["level"], *errors))))
            if method != _BAYES:
                uncertainty.append((name, label, *_honesty(result), *_honesty(few)))
    honesty = ("reported", "true", "covered")
    return {
        "simulation": table(
            ("portfolio", "method", "mean z", "level", "error", "error, 100 contracts"),
            accuracy,
            labels=2,
        ),
        "rmse": table(
            ("portfolio", "method", *honesty, *(f"{name}, 100" for name in honesty)),
            uncertainty,
            labels=2,
        ),
    }


def _honesty(result: dict[str, float]) -> tuple[str, ...]:
    return f"{result['reported']:.3f}", f"{result['true']:.3f}", f"{result['covered']:.0%}"


def _measured(simulate: Simulator, contracts: int, repeats: int) -> dict[str, dict[str, float]]:
    rng = np.random.default_rng(0)
    priced = pl.concat(
        (part for _ in range(repeats) for part in _priced(simulate(rng, contracts))), how="diagonal"
    )

    def mean(value: pl.Expr) -> pl.Expr:
        return value.cast(pl.Float64).dot("weight") / pl.sum("weight")

    error = pl.col("premium") - pl.col("individual")
    summary = priced.group_by("method", maintain_order=True).agg(
        pl.mean("z"),
        level=mean(pl.col("premium")) / mean(pl.col("individual")),
        true=mean(error**2).sqrt(),
        reported=mean(pl.col("rmse") ** 2).sqrt(),
        covered=mean(error.abs() <= 2 * pl.col("rmse")),
    )
    return {row.pop("method"): row for row in summary.iter_rows(named=True)}


def _priced(truth: Truth) -> Iterator[pl.DataFrame]:
    frame = truth.frame()
    facts = pl.DataFrame({"individual": truth.individual, "weight": truth.weight})
    net = ["buhlmann-straub"] if truth.principle == "net" else []
    for method in ("dynamic", "bootstrap", "calibrated", "gerber", *net):
        premiums = credcore.fit(frame, truth.principle, method).premiums
        yield facts.with_columns(*premiums["z", "premium", "rmse"], method=pl.lit(method))
    yield facts.with_columns(premium=truth.bayes, method=pl.lit(_BAYES))
