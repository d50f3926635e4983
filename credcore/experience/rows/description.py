"""The input's periods, columns and files, which are known before its rows are summed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import polars as pl

from credcore.experience.rows.periods import PeriodsFiled


def evaluations_in(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the distinct pairs of `period` and valuation (`evaluated`) among rows with a loss."""
    if "evaluated" not in rows:
        return pl.DataFrame(schema={"period": pl.Int32, "evaluated": pl.Int32})
    known = rows.lazy().drop_nulls([n for n in ("loss", "amount", "evaluated") if n in rows])
    return known.select("period", "evaluated").unique().collect()


@dataclass(frozen=True)
class InputDescription:
    """The periods, columns and files of the input, for use in checks and messages.

    `evaluations` has the distinct pairs of period and valuation, and `files` has the file names.
    Each has one item for the experience, and a second for any separate list of claims.
    """

    filed: PeriodsFiled
    columns: frozenset[str]
    claim_columns: frozenset[str]
    evaluations: Sequence[pl.DataFrame]
    label: Callable[[int], str] = str
    files: Sequence[Sequence[str]] = ((),)
    headers: dict[str, str] = field(default_factory=dict)
    table: str | None = None
    """The table of credcore.toml that holds the experience's settings, or None in `fit`."""

    @property
    def has_claims(self) -> bool:
        """Whether there are individual claims, in a list of their own or joined to policies."""
        return bool(self.claim_columns) or "id" in self.columns

    def locations(self, rows: pl.DataFrame, column: str | None = None) -> str:
        """Return the file, line, contract and period of the first five rows, for a message.

        The rows are taken to come from whichever input holds the losses. If a `column` is named,
        they are taken to come from the experience files, even if the claims are separate.
        """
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
