"""Counts of the input rows that were summed, moved or left out, for reporting in findings."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import polars as pl

from credcore.findings import Finding, Severity
from credcore.portfolio import number


@dataclass
class RowTally:
    """Named counts and sums that record what happened to the input rows.

    Each subset of the contracts has its own tally, and the tallies are then merged. `tally[name]`
    is a count or a sum. For rows passed to `record`, the tally also keeps their total amount and
    their contracts.
    """

    figures: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    amounts: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    contracts: defaultdict[str, list[pl.Series]] = field(default_factory=lambda: defaultdict(list))

    def __getitem__(self, name: str) -> float:
        return self.figures[name]

    def __setitem__(self, name: str, figure: float) -> None:
        self.figures[name] = figure

    def record(self, name: str, rows: pl.DataFrame) -> None:
        """Count `rows` under `name`, and keep their contracts and any total `loss` or `amount`."""
        if rows.height:
            self[name] += rows.height
            self.contracts[name].append(rows["contract"].unique())
            for amount in {"loss", "amount"} & set(rows.columns):
                self.amounts[name] += number(rows[amount].sum())

    def finding(self, name: str, severity: Severity, message: str) -> Finding:
        """Return a finding of the kind `name`, with the rows, amount and contracts recorded."""
        ids = pl.concat(self.contracts[name]).unique().sort() if name in self.contracts else ()
        return Finding(severity, name, message, int(self[name]), self.amounts.get(name), tuple(ids))

    @classmethod
    def merged(cls, parts: Iterable["RowTally"]) -> "RowTally":
        """Return the sum of several tallies."""
        whole = cls()
        for part in parts:
            for name, figure in part.figures.items():
                whole[name] += figure
            for name, amount in part.amounts.items():
                whole.amounts[name] += amount
            for name, contracts in part.contracts.items():
                whole.contracts[name] += contracts
        return whole


def record_identical(rows: pl.DataFrame, noun: str, tally: RowTally) -> None:
    """Count in `tally` the rows that repeat an earlier row in every column, even unused ones."""
    if "row_hash" in rows and rows.height:
        repeats = rows.filter(~pl.struct("contract", "row_hash").is_first_distinct())
        tally.record(f"identical-{noun}s", repeats)
