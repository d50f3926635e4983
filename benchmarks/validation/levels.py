"""How often the checks for a light last period and for trend warn, on sound and faulty books."""

from collections.abc import Callable

import numpy as np
import polars as pl

import credcore
from benchmarks.markdown import table

_PERIODS, _BOOKS = 5, 200
_KINDS = {"last-period-light", "trend-ignored"}
# The number of contracts, the claims a year for each, and the standard deviation of the log claim.
_SHAPES = ((30, 5, 1.0), (200, 0.1, 1.0), (2_000, 0.1, 1.0), (2_000, 0.3, 2.0), (2_000, 5, 1.0))
_FAULTS: dict[str, tuple[set[str], Callable[[pl.Expr], pl.Expr]]] = {
    "healthy": (_KINDS, lambda _: pl.lit(1)),
    "last year halved": ({"last-period-light"}, lambda t: 1 - (t == _PERIODS - 1) / 2),
    "trend of 5%": ({"trend-ignored"}, lambda t: 1.05**t),
    "trend of 10%": ({"trend-ignored"}, lambda t: 1.1**t),
}


def tables() -> dict[str, str]:
    """Return the table of the share of simulated books that get a warning, by name."""
    rows = []
    for contracts, frequency, sigma in _SHAPES:
        rng = np.random.default_rng(0)
        books = [_book(rng, contracts, frequency, sigma) for _ in range(_BOOKS)]
        shares = (np.mean([_warns(book, *fault) for book in books]) for fault in _FAULTS.values())
        rows.append(
            (f"{contracts:,}", f"{frequency:g}", f"{sigma:g}", *map("{:.1%}".format, shares))
        )
    return {"levels": table(("contracts", "claims a year", "σ", *_FAULTS), rows)}


def _book(rng: np.random.Generator, contracts: int, frequency: float, sigma: float) -> pl.DataFrame:
    """Return a book of compound Poisson losses.

    The claim frequency follows a random walk with independent noise, each of 5% a period.
    """
    walk, noise = rng.normal(0, 0.05, (2, _PERIODS, 1))
    period, contract = (index.ravel() for index in np.indices((_PERIODS, contracts)))
    means = frequency * rng.gamma(3, 1 / 3, contracts) * np.exp(walk.cumsum(axis=0) + noise)
    cell = np.repeat(np.arange(len(period)), rng.poisson(means).ravel())
    loss = np.bincount(cell, rng.lognormal(0, sigma, len(cell)), len(period))
    return pl.DataFrame({"contract": contract, "period": period, "loss": loss})


def _warns(book: pl.DataFrame, kinds: set[str], factor: Callable[[pl.Expr], pl.Expr]) -> bool:
    """Return whether a fit gives a finding of these `kinds`, after `factor` scales the losses."""
    faulty = book.with_columns(pl.col("loss") * factor(pl.col("period")))
    return any(
        found.kind in kinds for found in credcore.fit(faulty, "net", "buhlmann-straub").findings
    )
