"""Seeded portfolios for the speed benchmarks, with uneven exposures and gamma losses."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow.parquet as pq

_CELLS_AT_ONCE = 5_000_000


def _parts(contracts: int, periods: int) -> Iterator[pl.DataFrame]:
    """Yield the portfolio in frames of whole contracts, each small enough to hold in memory."""
    random = np.random.default_rng(2026)
    step = _CELLS_AT_ONCE // periods
    for first in range(0, contracts, step):
        count = min(step, contracts - first)
        size = np.repeat(random.lognormal(3, 1, count), periods)
        mean = np.repeat(random.gamma(4, 0.25, count), periods)
        exposure = (size * random.uniform(0.7, 1.3, len(size))).round(4)
        shape = exposure / 10 + 0.5
        yield pl.DataFrame(
            {
                "contract": np.repeat(np.arange(first, first + count) + 1, periods),
                "period": np.tile(np.arange(2026 - periods, 2026), count),
                "exposure": exposure,
                "loss": random.gamma(shape, mean * exposure / shape).round(6),
            }
        )


FACTORS = ("class", "region", "cover", "size", "age")


def with_factors(part: pl.DataFrame) -> pl.DataFrame:
    """Return the rows with five rating factors added, and losses that depend on them.

    Three factors are categories and two are numbers. `age` changes every period.
    """

    def draw(seed: int, levels: int) -> pl.Expr:
        return (pl.col("contract").hash(seed) % levels).cast(pl.Int32)

    levels = {"class": draw(1, 40), "region": draw(2, 12), "cover": draw(3, 3)}
    size, age = draw(4, 10_000) / 100, draw(5, 50) + pl.col("period") - 2000
    effect = pl.sum_horizontal(0.3 * level.sin() for level in levels.values())
    return part.with_columns(
        *(pl.format("{} {}", pl.lit(name), level).alias(name) for name, level in levels.items()),
        size=size,
        age=age,
        loss=(pl.col("loss") * (effect + size / 200 - age / 100).exp()).round(6),
    )


def with_wide_factors(frame: pl.DataFrame) -> pl.DataFrame:
    """Return the frame with factors `a` and `b` of 10,000 and 1,900 levels, which affect losses."""
    a, b = pl.col("contract") % 10_000, pl.col("contract").hash(1) % 1_900
    effect = 0.3 * (a.cast(pl.Float64).sin() + b.cast(pl.Float64).sin())
    return frame.with_columns(
        pl.col("loss") * effect.exp(), a=a.cast(pl.String), b=b.cast(pl.String)
    )


def portfolio(contracts: int, periods: int = 10) -> pl.DataFrame:
    """Return a seeded portfolio in which every contract has every period."""
    return pl.concat(_parts(contracts, periods), rechunk=True)


def shuffled_with_text_ids(frame: pl.DataFrame) -> pl.DataFrame:
    """Return the rows in random order, with contract ids such as 'POL-00000001/A'."""
    text = "POL-" + pl.col("contract").cast(pl.String).str.zfill(8) + "/A"
    return frame.sample(fraction=1, shuffle=True, seed=1).with_columns(text.alias("contract"))


def write_parquet(path: Path, contracts: int, *, factors: bool = False) -> Path:
    """Write a seeded portfolio of ten periods to a Parquet file, and return its path.

    It is written in parts, because the largest portfolio may not fit in memory.
    """
    add_factors = with_factors if factors else pl.DataFrame.clone
    with pq.ParquetWriter(path, add_factors(portfolio(1)).to_arrow().schema) as writer:
        for part in _parts(contracts, 10):
            writer.write_table(add_factors(part).to_arrow())
    return path


def as_csv(parquet: Path) -> Path:
    """Write a CSV copy beside a Parquet file, and return its path."""
    pl.scan_parquet(parquet).sink_csv(path := parquet.with_suffix(".csv"))
    return path
