"""What can be wrong with a row's values, and how to say so."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import polars as pl

from credcore.experience import invalid_value, parts_of
from credcore_inputs.formats.formulas import UNCALCULATED
from credcore_inputs.rows.evaluations import EvaluationColumn
from credcore_inputs.rows.factors import FactorKinds
from credcore_inputs.rows.layout import Layout
from credcore_inputs.rows.tally import SHOWN, Tally, shown
from credcore_inputs.values import ids
from credcore_inputs.values.numbers import NumberColumn
from credcore_inputs.values.periods import PeriodColumn

Fault = tuple[str, pl.Expr, Callable[[str], str]]
"""Something that can be wrong: the role, where it is wrong, and what to say of a value."""

_PROBLEMS = {
    "claim_count": "is negative",
    "current_rate": "is negative",
    "manual_rate": "is not above 0",
}
_UNCALCULATED = "its formula was saved without a value. Open the workbook in Excel and save it"


@dataclass
class Forms:
    """What has been learnt about one file. It outlasts a pass, so that the next can use it."""

    contracts: ids.IdColumn
    periods: PeriodColumn
    numbers: dict[str, NumberColumn]
    factors: FactorKinds
    evaluations: EvaluationColumn
    days: PeriodColumn
    """The periods again, as days, for an `as_of` that falls within one."""
    totals: set[str] = field(default_factory=set)
    """Contract names that turned out to be totals."""

    def decisions(self) -> dict[str, object]:
        """What is decided once, by the first values that can, and then holds for the rest."""
        decided: dict[str, object] = dict.fromkeys(self.factors.categories, "category")
        decided |= {f"mark of {role}": column.mark for role, column in self._marked().items()}
        decided |= self.periods.decisions("periods") | self.days.decisions("days")
        decided |= self.evaluations.decisions()
        return {name: choice for name, choice in decided.items() if choice is not None}

    def _marked(self) -> dict[str, NumberColumn]:
        return {
            role: one for role, one in self.numbers.items() if role not in self.factors.categories
        }

    def absorb(self, later: "Forms") -> None:
        """Learn what the next piece did, whose `decisions` include these."""
        self.contracts.absorb(later.contracts)
        self.periods.absorb(later.periods)
        self.days.absorb(later.days)
        self.evaluations.absorb(later.evaluations)
        self.factors.absorb(later.factors)
        self.numbers = {role: one for role, one in self.numbers.items() if role in later.numbers}
        for role, column in self.numbers.items():
            column.absorb(later.numbers[role])


def as_read(role: str) -> str:
    return f"raw {role}"


def unreadable(role: str) -> str:
    return f"bad {role}"


def is_blank(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.String:
        return cells.str.contains(r"^\s*$").fill_null(True)
    return cells.is_null()


def possible_faults(
    rows: pl.DataFrame, layout: Layout, forms: Forms, missing: list[float]
) -> list[Fault]:
    faults: list[Fault] = []

    def add(role: str, wrong: pl.Expr, problem: str | Callable[[str], str]) -> None:
        faults.append((role, wrong, problem if callable(problem) else lambda _: problem))

    invalid = partial(invalid_value, roles=layout.numbers, missing=missing)
    if "fields" in rows:
        add("fields", pl.col("fields").is_not_null(), "")
    for role in parts_of("contract", layout.places):
        add(role, pl.col(role).is_null(), "")
    if "evaluated" in layout.places:
        unread = pl.col("evaluated").is_null() & pl.lit(~is_blank(rows[as_read("evaluated")]))
        add("evaluated", unread | invalid("evaluated"), forms.evaluations.problem)
    for role in layout.dates:
        add(role, pl.col(role).is_null(), forms.periods.problem)
    for role in layout.labels:
        if unreadable(role) in rows and role != "name":
            add(role, pl.col(unreadable(role)), _label_problem)
    for role in layout.numbers:
        unread = pl.col(unreadable(role)) if unreadable(role) in rows else pl.lit(False)
        if role == "amount":
            add(role, unread | invalid(role), forms.numbers[role].problem)
        elif unreadable(role) in rows:
            add(role, unread, forms.numbers[role].problem)
        if role in _PROBLEMS:
            add(role, invalid(role) & ~unread, _PROBLEMS[role])
        if role == "exposure" and "ratio" in layout.numbers:
            add(role, (pl.col("ratio") != 0) & pl.col(role).is_null() & ~unread, "")
    if "start" in layout.dates:
        add("end", pl.col("end") < pl.col("start"), "is before the start")
    return faults


def report(rows: pl.DataFrame, faults: list[Fault], layout: Layout, tally: Tally) -> None:
    if "fields" in rows:
        # The values of a row with the wrong number of fields are not in their columns.
        broken = rows.filter(pl.col("fields").is_not_null()).unique("line", maintain_order=True)
        examples = broken.head(SHOWN).select("line", "fields").iter_rows()
        tally.add(broken.height, ((n, _miscount(count, layout)) for n, count in examples))
        rows, faults = rows.filter(pl.col("fields").is_null()), faults[1:]
    for role, wrong, problem in faults:
        found = rows.filter(wrong)
        if layout.wide and "" in layout.places.get(role, {}):
            found = found.unique("line", maintain_order=True)
        said = []
        for row in found.head(SHOWN).iter_rows(named=True):
            header = layout.header(role, row[as_read("period")] if layout.wide else "")
            text = "" if row[as_read(role)] is None else str(row[as_read(role)]).strip()
            what = f"{shown(text)} {problem(text)}" if text else "it is blank"
            what = _UNCALCULATED if text == UNCALCULATED else what
            said.append((row["line"], f", column {shown(header)}: {what}"))
        tally.add(found.height, said)


def _miscount(fields: int, layout: Layout) -> str:
    expected = len(layout.table.headers)
    if fields < expected:
        return f": too few fields ({fields}, where the header has {expected})"
    return (
        f": too many fields ({fields}, where the header has {expected}); a value that holds "
        "the separator needs quotes"
    )


def _label_problem(text: str) -> str:
    if text.startswith("#"):
        return "is a spreadsheet error"
    return "is stored as a number, and is too long to have kept all its digits. Store ids as text"
