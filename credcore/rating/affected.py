"""The contracts that a rating check affects, and the money at stake."""

from dataclasses import dataclass

import polars as pl

from credcore.findings import Finding, Severity, plural
from credcore.portfolio import number


@dataclass(frozen=True)
class AffectedContracts:
    """The contracts that a check has selected, from which its finding is built.

    `rows` has the `contract`, the money at `stake`, and any figures that the message quotes. The
    object is false if there are no rows, and prints as a count such as "3 contracts".
    """

    rows: pl.DataFrame

    @classmethod
    def of(
        cls, rates: pl.DataFrame, condition: pl.Expr, stake: pl.Expr, **quoted: pl.Expr | str
    ) -> "AffectedContracts":
        """Return the contracts in force that meet `condition`.

        `stake` is the money at stake per unit of exposure, and `quoted` are further columns to
        keep.
        """
        amount = (stake * pl.col("renewal_exposure")).alias("stake")
        found = rates.lazy().filter("in_force", condition)
        return cls(found.select("contract", amount, **quoted).collect())

    def __bool__(self) -> bool:
        return self.rows.height > 0

    def __str__(self) -> str:
        return plural(self.rows.height, "contract")

    @property
    def amount(self) -> float:
        """The total money at stake."""
        return number(self.rows["stake"].sum())

    @property
    def largest(self) -> dict[str, float]:
        """The row of the contract with the most money at stake."""
        return self.rows.row(self.rows["stake"].abs().arg_max() or 0, named=True)

    def finding(
        self, severity: Severity, kind: str, message: str, amount: float | None = None
    ) -> Finding:
        """Return a finding about these contracts. By default its amount is their total at stake."""
        amount = self.amount if amount is None else amount
        return Finding(severity, kind, message, self.rows.height, amount, self.rows["contract"])
