"""The contracts that a finding is about, and the money at stake."""

from dataclasses import dataclass

import polars as pl

from credcore.findings import Finding, Severity, counted
from credcore.portfolio import number


@dataclass(frozen=True)
class Concerned:
    """`rows` has `contract`, `stake`, which is money, and any figures to quote."""

    rows: pl.DataFrame

    @classmethod
    def of(
        cls, rates: pl.DataFrame, condition: pl.Expr, stake: pl.Expr, **quoted: pl.Expr | str
    ) -> "Concerned":
        """Those in force that meet `condition`. `stake` is per unit of exposure."""
        amount = (stake * pl.col("renewal_exposure")).alias("stake")
        found = rates.lazy().filter("in_force", condition)
        return cls(found.select("contract", amount, **quoted).collect())

    def __bool__(self) -> bool:
        return self.rows.height > 0

    def __str__(self) -> str:
        return counted(self.rows.height, "contract")

    @property
    def amount(self) -> float:
        return number(self.rows["stake"].sum())

    @property
    def largest(self) -> dict[str, float]:
        return self.rows.row(self.rows["stake"].abs().arg_max() or 0, named=True)

    def finding(
        self, severity: Severity, kind: str, message: str, amount: float | None = None
    ) -> Finding:
        amount = self.amount if amount is None else amount
        return Finding(severity, kind, message, self.rows.height, amount, self.rows["contract"])
