"""The column parsers of a file, the faults that its values can have, and their messages."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import polars as pl

from credcore.experience import invalid_value, parts_of
from credcore_inputs.formats.formulas import UNCALCULATED
from credcore_inputs.rows.examples import MOST_EXAMPLES, CountedLines, display
from credcore_inputs.rows.factors import FactorKinds
from credcore_inputs.rows.layout import Layout
from credcore_inputs.rows.valuations import ValuationParser
from credcore_inputs.values import ids
from credcore_inputs.values.numbers import NumberColumn
from credcore_inputs.values.periods import PeriodColumn

Fault = tuple[str, pl.Expr, Callable[[str], str]]
"""A possible fault: the role, the test for faulty rows, and a function that describes a value."""

_PROBLEMS = dict.fromkeys(("claim_count", "current_rate"), "is negative")
_PROBLEMS["manual_rate"] = "is not above 0"
_UNCALCULATED = "its formula was saved without a value. Open the workbook in Excel and save it"


@dataclass
class ColumnParsers:
    """The parsers for one file's columns, with the formats that they have detected.

    The parsers are kept if the file is read again, so that those formats apply from its first line.
    """

    contracts: ids.IdColumn
    periods: PeriodColumn
    numbers: dict[str, NumberColumn]
    factors: FactorKinds
    evaluations: ValuationParser
    days: PeriodColumn
    """A second parser of the period column, giving days, for an `as_of` within a period."""
    totals: set[str] = field(default_factory=set)
    """Contract names that turned out to be totals."""

    def decisions(self) -> dict[str, object]:
        """Return the formats, such as decimal marks, that early values fixed for the whole file.

        A part of the file that was read in parallel is accepted only if it chose the same formats.
        """
        decided: dict[str, object] = dict.fromkeys(self.factors.categories, "category")
        decided |= {f"mark of {r}": column.mark for r, column in self._number_parsers().items()}
        decided |= self.periods.decisions("periods") | self.days.decisions("days")
        decided |= self.evaluations.decisions()
        return {name: choice for name, choice in decided.items() if choice is not None}

    def _number_parsers(self) -> dict[str, NumberColumn]:
        """Return the parsers of numeric columns, without factors that proved to be categories."""
        return {r: parser for r, parser in self.numbers.items() if r not in self.factors.categories}

    def merge(self, later: "ColumnParsers") -> None:
        """Add what the parsers `later` found in the next part of the file.

        `later` must have chosen every format that these parsers have chosen.
        """
        self.contracts.merge(later.contracts)
        self.periods.merge(later.periods)
        self.days.merge(later.days)
        self.evaluations.merge(later.evaluations)
        self.factors.merge(later.factors)
        self.numbers = {role: one for role, one in self.numbers.items() if role in later.numbers}
        for role, column in self.numbers.items():
            column.merge(later.numbers[role])


def raw_column(role: str) -> str:
    """Return the name of the column that keeps the unparsed values of `role`, such as `loss`."""
    return f"raw {role}"


def bad_column(role: str) -> str:
    """Return the name of the column that marks unparsable values of `role`, such as `loss`."""
    return f"bad {role}"


def is_blank(cells: pl.Series) -> pl.Series:
    """Return which cells are null or hold only spaces."""
    if cells.dtype == pl.String:
        return cells.str.contains(r"^\s*$").fill_null(True)
    return cells.is_null()


def possible_faults(
    rows: pl.DataFrame, layout: Layout, parsers: ColumnParsers, missing: list[float]
) -> list[Fault]:
    """Return every test that a batch's rows must pass, each with its message."""
    faults: list[Fault] = []

    def add(role: str, wrong: pl.Expr, problem: str | Callable[[str], str]) -> None:
        faults.append((role, wrong, problem if callable(problem) else lambda _: problem))

    invalid = partial(invalid_value, roles=layout.numbers, missing=missing)
    if "fields" in rows:
        add("fields", pl.col("fields").is_not_null(), "")
    for role in parts_of("contract", layout.places):
        add(role, pl.col(role).is_null(), "")
    if "evaluated" in layout.places:
        is_filled = pl.col(raw_column("evaluated")).cast(pl.String).str.contains(r"\S")
        unread = pl.col("evaluated").is_null() & is_filled.fill_null(False)
        add("evaluated", unread | invalid("evaluated"), parsers.evaluations.problem)
    for role in layout.dates:
        add(role, pl.col(role).is_null(), parsers.periods.problem)
    for role in layout.labels:
        if bad_column(role) in rows and role != "name":
            add(role, pl.col(bad_column(role)), _label_problem)
    for role in layout.numbers:
        unread = pl.col(bad_column(role)) if bad_column(role) in rows else pl.lit(False)
        if role == "amount":
            add(role, unread | invalid(role), parsers.numbers[role].problem)
        elif bad_column(role) in rows:
            add(role, unread, parsers.numbers[role].problem)
        if role in _PROBLEMS:
            add(role, invalid(role) & ~unread, _PROBLEMS[role])
        if role == "exposure" and "ratio" in layout.numbers:
            add(role, (pl.col("ratio") != 0) & pl.col(role).is_null() & ~unread, "")
    if "start" in layout.dates:
        add("end", pl.col("end") < pl.col("start"), "is before the start")
    return faults


def record_faults(
    rows: pl.DataFrame, faults: list[Fault], layout: Layout, tally: CountedLines
) -> None:
    """Count the rows failing each test in `faults`, and keep the first few messages in `tally`."""
    if "fields" in rows:
        # The values of a row with the wrong number of fields are not in their columns.
        broken = rows.filter(pl.col("fields").is_not_null()).unique("line", maintain_order=True)
        examples = broken.head(MOST_EXAMPLES).select("line", "fields").iter_rows()
        miscounts = ((n, _field_count_message(count, layout)) for n, count in examples)
        tally.add(broken.height, miscounts)
        rows, faults = rows.filter(pl.col("fields").is_null()), faults[1:]
    for role, wrong, problem in faults:
        found = rows.filter(wrong)
        if layout.wide and "" in layout.places.get(role, {}):
            found = found.unique("line", maintain_order=True)
        messages = []
        for row in found.head(MOST_EXAMPLES).iter_rows(named=True):
            header = layout.header(role, row[raw_column("period")] if layout.wide else "")
            text = "" if row[raw_column(role)] is None else str(row[raw_column(role)]).strip()
            what = f"{display(text)} {problem(text)}" if text else "it is blank"
            what = _UNCALCULATED if text == UNCALCULATED else what
            messages.append((row["line"], f", column {display(header)}: {what}"))
        tally.add(found.height, messages)


def _field_count_message(fields: int, layout: Layout) -> str:
    expected = len(layout.table.headers)
    if fields < expected:
        return f": too few fields ({fields}, where the header has {expected})"
    return (
        f": too many fields ({fields}, where the header has {expected}); a value that holds "
        "the separator needs quotes"
    )


def _label_problem(text: str) -> str:
    """Return why an id or label cannot be used, as the end of a sentence."""
    if text.startswith("#"):
        return "is a spreadsheet error"
    return "is stored as a number, and is too long to have kept all its digits. Store ids as text"
