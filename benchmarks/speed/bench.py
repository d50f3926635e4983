"""The portfolios and the warehouse that the cases share, and the row that each case gives."""

import json
import shutil
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import polars as pl

from benchmarks.speed import data
from benchmarks.speed.measuring import Cost, Work, command, in_turns

LAMBDA = 0.1
ESSCHER = f"esscher:{LAMBDA}"
CREDCORE = Path(sys.executable).with_name("credcore")
NO_BACKTEST = "--no-backtest"
DYNAMIC = ("--method", "dynamic", "--set", f"factors={json.dumps(data.FACTORS)}")


@dataclass(frozen=True)
class Row:
    """A `peer` with no cost was not installed. A `verdict` replaces the ratio of the times."""

    work: str
    cost: Cost
    peer: str | None = None
    peer_cost: Cost | None = None
    verdict: str | None = None


@dataclass(frozen=True)
class Bench:
    """`contracts` is the size of the standard portfolio; the others are in proportion."""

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
        if fresh:
            shutil.rmtree(self.warehouse, ignore_errors=True)
        common = ("--warehouse", self.warehouse, "--principle", ESSCHER)
        return command(CREDCORE, "run", path, *common, *flags)

    def beside(
        self, name: str, work: Work, peer: str | None = None, its: Work | None = None
    ) -> Row:
        ours, *theirs = in_turns([work] if its is None else [work, its], self.repeats)
        return Row(name, ours, peer, theirs[0] if theirs else None)
