"""A seeded loss run of yearly snapshots, and a list of as many plain claims."""

from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.speed import data

_YEARS = 10
_PLAIN = """
[experience]
path = "policies.csv"
[claims]
path = "{name}.csv"
period = "loss_date"
"""
_SNAPSHOTS = """id = "claim"
evaluated = "valued"
[adjustments]
development = "chain-ladder"
"""


def write_inputs(folder: Path, rows: int) -> tuple[Path, Path]:
    """Write both kinds of claims for the same policies, and return their two settings files."""
    contracts, random = max(rows // 100, 2), np.random.default_rng(2026)
    data.portfolio(contracts, _YEARS).drop("loss").write_csv(folder / "policies.csv")
    claims = pl.DataFrame(
        {
            "contract": random.integers(1, contracts + 1, rows),
            "year": random.integers(2026 - _YEARS, 2026, rows),
            "month": random.integers(1, 13, rows),
            "amount": random.gamma(2, 1, rows).round(2),
        }
    ).select(
        "contract",
        "amount",
        claim=pl.format("K{}", pl.int_range(rows)),
        loss_date=pl.date("year", "month", 15),
    )
    claims.write_csv(folder / "plain.csv")

    # A claim has 5.5 snapshots on average. The extracts follow one another, as they were taken.
    year, valued = pl.col("loss_date").dt.year(), pl.col("valued")
    snapshots = claims.head(rows // 5).with_columns(valued=pl.int_ranges(year, 2026))
    snapshots = snapshots.explode("valued").head(rows).sort("valued", maintain_order=True)
    known = pl.col("amount") * (1 - 0.5 ** (valued - year + 1))
    snapshots = snapshots.with_columns(known.round(2), valued=pl.date(valued, 12, 31))
    snapshots.write_csv(folder / "snapshots.csv")

    plain, dated = folder / "plain.toml", folder / "snapshots.toml"
    plain.write_text(_PLAIN.format(name="plain"))
    dated.write_text(_PLAIN.format(name="snapshots") + _SNAPSHOTS)
    return plain, dated
