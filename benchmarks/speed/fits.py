"""Benchmarks that time `credcore.fit` against other packages."""

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import polars as pl

import credcore
from benchmarks.speed import data, peers
from benchmarks.speed.bench import ESSCHER, LAMBDA, Bench, Result
from benchmarks.speed.measuring import Work, call
from benchmarks.validation.portfolios import data_folder, french_motor


def _fit(
    frame: pl.DataFrame, principle: str = ESSCHER, method: str = "bootstrap", **more: Any
) -> Work:
    """Return a function that times one fit, after a first fit to warm up."""
    fit = partial(credcore.fit, frame, principle, method, **more)
    fit()
    return lambda: call(fit)


def library(bench: Bench) -> Iterator[Result]:
    """Yield the rows of the table `library` in docs/performance.md."""
    n, frame = bench.contracts, bench.frame
    for periods, name in ((10, f"`bootstrap`, {n // 10:,} contracts"), (100, "of 100 periods")):
        small = data.portfolio(n // 10, periods)
        yield bench.compare(
            name, _fit(small), "SciPy", peers.scipy_bootstrap(small, periods, LAMBDA)
        )
    net = credcore.fit(frame, "net", "buhlmann-straub").premiums.select(pl.mean("premium")).item()
    cm = peers.actuar_cm(bench.csv, net)
    yield bench.compare(f"`bootstrap`, {n:,}", _fit(frame), "`actuar::cm`, net", cm)
    shuffled = data.shuffled_with_text_ids(frame)
    for rows, name in ((frame, f"`buhlmann-straub`, {n:,}"), (shuffled, "shuffled, text ids")):
        work = _fit(rows, "net", "buhlmann-straub")
        yield bench.compare(name, work, "`actuarcredibility`", peers.actuarcredibility(rows))
    wide = data.with_wide_factors(data.portfolio(20_000, 5))
    both, first = (_fit(wide, "net", "dynamic", factors=list(names)) for names in ("ab", "a"))
    name = "`dynamic`, 20,000, factors of 10,000 and 1,900 levels"
    yield bench.compare(name, both, "the first alone", first)
    yield from _with_factors(bench)


def _with_factors(bench: Bench) -> Iterator[Result]:
    """Yield the timings on the French motor data, which has three rating factors."""
    if not (folder := data_folder()):
        print("CREDCORE_REFERENCE_DATA is unset: skipped French motor.", file=sys.stderr)
        return
    motor = french_motor(folder)
    factors = [name for name in motor.columns if name.startswith("f_")]
    work = _fit(motor, "net", "dynamic", factors=factors)
    name = "`dynamic`, French motor, three factors"
    yield bench.compare(name, work, "GPBoost's GLMM", peers.gpboost(motor))
    work = _fit(motor, "net", "buhlmann-straub", factors=factors)
    yield bench.compare("`buhlmann-straub`, likewise", work, "glum, one penalty", peers.glum(motor))
