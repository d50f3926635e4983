"""Counting what happens to rows, bucket by bucket, for the findings."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import polars as pl

from credcore.findings import Finding, Severity
from credcore.portfolio import number


@dataclass
class Tally:
    """Under each name a count or a sum, and for noted rows their money and contracts too."""

    figures: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    amounts: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    contracts: defaultdict[str, list[pl.Series]] = field(default_factory=lambda: defaultdict(list))

    def __getitem__(self, name: str) -> float:
        return self.figures[name]

    def __setitem__(self, name: str, figure: float) -> None:
        self.figures[name] = figure

    def note(self, name: str, rows: pl.DataFrame) -> None:
        """`rows` have a `contract`, and may have a `loss` or an `amount`."""
        if rows.height:
            self[name] += rows.height
            self.contracts[name].append(rows["contract"].unique())
            for amount in {"loss", "amount"} & set(rows.columns):
                self.amounts[name] += number(rows[amount].sum())

    def finding(self, name: str, severity: Severity, message: str) -> Finding:
        """The finding whose kind is `name`."""
        ids = pl.concat(self.contracts[name]).unique().sort() if name in self.contracts else ()
        return Finding(severity, name, message, int(self[name]), self.amounts.get(name), tuple(ids))

    @classmethod
    def merged(cls, parts: Iterable["Tally"]) -> "Tally":
        whole = cls()
        for part in parts:
            for name, figure in part.figures.items():
                whole[name] += figure
            for name, amount in part.amounts.items():
                whole.amounts[name] += amount
            for name, contracts in part.contracts.items():
                whole.contracts[name] += contracts
        return whole


def note_identical(rows: pl.DataFrame, noun: str, tally: Tally) -> None:
    """`row_hash` is of all a row's columns, whether used or not."""
    if "row_hash" in rows and rows.height:
        repeats = rows.filter(~pl.struct("contract", "row_hash").is_first_distinct())
        tally.note(f"identical-{noun}s", repeats)
