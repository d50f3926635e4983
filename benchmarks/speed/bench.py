"""The data and warehouse that the speed benchmarks share, and the result of one case."""

import json
import shutil
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import polars as pl

from benchmarks.speed import data
from benchmarks.speed.measuring import Cost, Work, command, measure_alternately

LAMBDA = 0.1
ESSCHER = f"esscher:{LAMBDA}"
CREDCORE = Path(sys.executable).with_name("credcore")
NO_BACKTEST = "--no-backtest"
DYNAMIC = ("--method", "dynamic", "--set", f"factors={json.dumps(data.FACTORS)}")


@dataclass(frozen=True)
class Result:
    """One row of a table of timings: credcore's cost, beside a peer's.

    A `peer` with no cost was not installed. `comparison` is shown in place of the ratio of the
    times.
    """

    work: str
    cost: Cost
    peer: str | None = None
    peer_cost: Cost | None = None
    comparison: str | None = None


@dataclass(frozen=True)
class Bench:
    """The shared set-up. `contracts` sizes the standard portfolio, and the others in proportion."""

    folder: Path
    contracts: int
    repeats: int

    @cached_property
    def frame(self) -> pl.DataFrame:
        return data.portfolio(self.contracts)

    @cached_property
    def csv(self) -> Path:
        self.frame.write_csv(path := self.folder / "standard.csv")
        return path

    def parquet(self, contracts: int, *, factors: bool = True) -> Path:
        path = self.folder / f"{'factors' if factors else 'plain'}-{contracts}.parquet"
        return path if path.exists() else data.write_parquet(path, contracts, factors=factors)

    @property
    def warehouse(self) -> Path:
        return self.folder / "warehouse"

    def run(self, path: Path, *flags: str, fresh: bool = True) -> Cost:
        """Return the cost of `credcore run` on a file, in an empty warehouse if `fresh`."""
        if fresh:
            shutil.rmtree(self.warehouse, ignore_errors=True)
        common = ("--warehouse", self.warehouse, "--principle", ESSCHER)
        return command(CREDCORE, "run", path, *common, *flags)

    def compare(
        self, name: str, work: Work, peer: str | None = None, peer_work: Work | None = None
    ) -> Result:
        """Measure some work and its peer's alternately, and return both costs."""
        ours, *theirs = measure_alternately(
            [work] if peer_work is None else [work, peer_work], self.repeats
        )
        return Result(name, ours, peer, theirs[0] if theirs else None)
