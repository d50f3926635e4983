"""What is known about the input rows before any bucket is loaded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import polars as pl

from credcore.experience.rows.periods import PeriodsFiled


def evaluations_in(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the distinct pairs of `period` and `evaluated` among rows that have a loss."""
    if "evaluated" not in rows:
        return pl.DataFrame(schema={"period": pl.Int32, "evaluated": pl.Int32})
    known = rows.lazy().drop_nulls([n for n in ("loss", "amount", "evaluated") if n in rows])
    return known.select("period", "evaluated").unique().collect()


@dataclass(frozen=True)
class InputDescription:
    """The periods, columns and files of the input, for decisions and messages.

    `evaluations` and `files` each have an item for the experience, and then one for any claims.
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

        The rows come from the source of the losses. If a `column` is named, they come from the
        experience.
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
