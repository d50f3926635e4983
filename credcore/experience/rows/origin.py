"""What is known about the rows before any bucket of them is opened."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import polars as pl

from credcore.experience.rows.periods import PeriodsFiled


def evaluations_in(rows: pl.DataFrame) -> pl.DataFrame:
    """The distinct pairs of `period` and `evaluated`, of the rows whose loss is not blank."""
    if "evaluated" not in rows:
        return pl.DataFrame(schema={"period": pl.Int32, "evaluated": pl.Int32})
    known = rows.lazy().drop_nulls(
        [name for name in ("loss", "amount", "evaluated") if name in rows]
    )
    return known.select("period", "evaluated").unique().collect()


@dataclass(frozen=True)
class InputDescription:
    """`evaluations` and `files` are each the experience's, and then the claims'."""

    filed: PeriodsFiled
    columns: frozenset[str]
    claim_columns: frozenset[str]
    evaluations: Sequence[pl.DataFrame]
    label: Callable[[int], str] = str
    files: Sequence[Sequence[str]] = ((),)
    headers: dict[str, str] = field(default_factory=dict)
    table: str | None = None
    """Where the experience's settings go, as in `Sign`."""

    @property
    def has_claims(self) -> bool:
        return bool(self.claim_columns) or "id" in self.columns

    def places(self, rows: pl.DataFrame, column: str | None = None) -> str:
        """The first few rows of the losses, or with a `column`, of the experience."""
        lines, files = [], self.files[0 if column else -1]
        for row in rows.head(5).iter_rows(named=True):
            place = [files[row["file"]], f"line {row['line']}"] if "line" in row else []
            place += [f"column '{self.headers.get(column, column)}'"] if column else []
            where = f"{', '.join(place)}: " if place else ""
            amount = f", {row['amount']:,.2f}" if "amount" in row else ""
            reason = f" ({row['reason']})" if "reason" in row else ""
            period = self.label(row["period"])
            lines.append(f"\n  {where}contract {row['contract']}, {period}{amount}{reason}")
        return "".join(lines)
