"""A table of how one added large loss moves the prices of `dynamic`, on the real panels."""

from itertools import product
from pathlib import Path

import numpy as np
import polars as pl

import credcore
from benchmarks.markdown import table
from benchmarks.validation.simulators import Floats

_PANELS = ("property_fund", "workers_comp", "rand_health", "us_agencies", "oil_pipelines")
_SIZES = (0.997, 0.98, 0.9, 0.5)  # quantiles of the exposure in force
_AMOUNTS = (0.001, 0.01, 0.1, 0.3, 1)  # as shares of the largest loss


def tables(folder: Path) -> dict[str, str]:
    """Return the table of price movements, by its name in the docs."""
    rows = [_row(name, pl.read_parquet(folder / "panels" / f"{name}.parquet")) for name in _PANELS]
    header = ("its own price", "another falls to", "another rises to", "own price's worst fall")
    return {"stability": table(("panel", *header), rows)}


def _row(name: str, panel: pl.DataFrame) -> tuple[str, ...]:
    """Return a panel's largest price movements, over losses added to contracts of several sizes."""
    periods = panel["period"].unique().sort()
    in_force = panel.filter(period=periods[-1]).sort("contract")
    exposure, largest = in_force["exposure"].to_numpy(), float(panel["loss"].to_numpy().max())
    before, own, falls = _premiums(panel), [], []
    others: list[float] = []
    for size, period in product(_SIZES, (periods[-1], periods[-3])):
        is_present = in_force["contract"].is_in(panel.filter(period=period)["contract"].implode())
        by_size = np.flatnonzero(is_present)[np.argsort(exposure[is_present], kind="stable")]
        place = int(by_size[int(size * (len(by_size) - 1))])
        is_hit = (pl.col("contract") == in_force["contract"][place]) & (pl.col("period") == period)
        after = [
            _premiums(panel.with_columns(pl.col("loss") + is_hit * share * largest))
            for share in _AMOUNTS
        ]
        path = np.array([premiums[place] for premiums in (before, *after)])
        falls.append(1 - (path / np.maximum.accumulate(path)).min())
        moves = after[-1] / before * (exposure @ before) / (exposure @ after[-1])
        own.append(moves[place])
        others.extend(np.delete(moves, place))
    figures = f"{max(own):.1f}×", f"{min(others):.2f}", f"{max(others):.2f}", f"{max(falls):.1%}"
    return f"`{name}`", *figures


def _premiums(panel: pl.DataFrame) -> Floats:
    """Return the net premiums of the contracts in force, in order of id."""
    factors = [name for name in panel.columns if name.startswith("f_")]
    counts = "claims" if "claims" in panel else None
    premiums = credcore.fit(panel, "net", "dynamic", factors=factors, claim_count=counts).premiums
    return premiums.filter("in_force")["premium"].to_numpy()
