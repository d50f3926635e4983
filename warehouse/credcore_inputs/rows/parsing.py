"""One file's raw cells become checked rows."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import polars as pl

from credcore.errors import InputError
from credcore.experience import parts_of, whole_role
from credcore_inputs.formats.formulas import UNCALCULATED
from credcore_inputs.formats.tables import stored
from credcore_inputs.rows import clutter
from credcore_inputs.rows.earning import FAR_OFF
from credcore_inputs.rows.endings import Ending
from credcore_inputs.rows.evaluations import EvaluationColumn
from credcore_inputs.rows.factors import FactorKinds
from credcore_inputs.rows.layout import Layout
from credcore_inputs.rows.tally import SHOWN, Tally, shown
from credcore_inputs.rows.totals import Ledger
from credcore_inputs.sources import Source
from credcore_inputs.values import ids
from credcore_inputs.values.numbers import NumberColumn, finite
from credcore_inputs.values.periods import PeriodColumn

Fault = tuple[str, pl.Expr, Callable[[str], str]]
"""Something that can be wrong: the role, where it is wrong, and what to say of a value."""

# Ids typed by hand come in small files, so a large one is compared only at its top.
_IDS_COMPARED = 100_000
_LOSSES = ("loss", "ratio", "amount")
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


def _raw(role: str) -> str:
    return f"raw {role}"


def _bad(role: str) -> str:
    return f"bad {role}"


def _is_blank(cells: pl.Series) -> pl.Series:
    return (
        cells.str.contains(r"^\s*$").fill_null(True)
        if cells.dtype == pl.String
        else cells.is_null()
    )


class FileRows:
    """One pass over one file."""

    def __init__(self, layout: Layout, forms: Forms, source: Source) -> None:
        self.layout, self.forms, self._total_rows = layout, forms, source.total_rows
        self._missing = list(source.missing)
        self.count = 0
        self.faults = Tally()
        self.noted: dict[str, Tally] = defaultdict(Tally)
        additive = [
            role for role in layout.numbers if whole_role(role) in ("loss", "amount", "exposure")
        ]
        self._ledger = Ledger(additive)
        self._earlier: pl.DataFrame | None = None
        self.ending, self.last_line = Ending(layout), 0

    def __iter__(self) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        """Each batch's rows of data, and its raw cells, which the rows' `row` points to."""
        for batch in self.layout.table.batches:
            for raw in self.layout.slices(batch):
                rows = self._checked(self._parsed(self.layout.cells(raw)), raw)
                rows = self._with_factors(rows)
                for role, column in self.forms.numbers.items():
                    column.note_doubt(rows[_raw(role)], rows["line"])
                self._earlier = raw
                self.ending.follow(raw)
                self.count += rows["line"].n_unique() if self.layout.wide else rows.height
                if rows.height:
                    self.last_line = rows["line"][-1]
                    yield rows, raw
        self._earlier = None

    def _with_factors(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Read last, so that a footer's text does not make a category of a curve."""
        kinds, numbers = self.forms.factors, self.forms.numbers
        for role in self.layout.factors:
            column = numbers.get(role) or NumberColumn(None, expect_points=True)
            values, unread = kinds.read(role, rows, column, typed=self.layout.typed)
            rows = rows.with_columns(values.alias(role), rows[role].alias(_raw(role)))
            if unread is not None:
                self._report(
                    rows.filter(unread).drop("fields", strict=False),
                    [(role, pl.lit(True), column.problem)],
                )
            if not kinds.is_curve(role):
                numbers.pop(role, None)
        return rows

    def _parsed(self, cells: pl.DataFrame) -> pl.DataFrame:
        """Each role's values, its cells as they were, and where there are any, its bad cells."""
        layout = self.layout
        columns: dict[str, pl.Series] = {}
        for role in layout.dates:
            columns |= {role: self.forms.periods.read(cells[role]), _raw(role): cells[role]}
        if "end" in columns:
            unended = _is_blank(cells["end"]) & columns["start"].is_not_null()
            columns["end"] = columns["end"].set(unended, FAR_OFF)
        if "evaluated" in layout.places:
            given = cells["evaluated"]
            columns |= {"evaluated": self.forms.evaluations.read(given), _raw("evaluated"): given}
        for role in layout.numbers:
            columns |= self._numbers(role, cells)
        for role in layout.labels:
            columns |= self._labels(role, cells)
        rows = cells.with_columns(**columns)
        if not layout.wide:
            return rows
        # R writes NA in both columns of a period that a contract doesn't have.
        absent = [
            pl.col(_raw(role)).cast(pl.String).str.contains(r"^\s*(?:NA|NaN)?\s*$").fill_null(True)
            & pl.col(role).is_null()
            for role in layout.numbers
            if role in ("loss", "ratio", "exposure") and "" not in layout.places[role]
        ]
        whole = pl.col("fields").is_null() if "fields" in rows else True
        return rows.filter(~pl.all_horizontal(whole, *absent)) if absent else rows

    def _numbers(self, role: str, cells: pl.DataFrame) -> dict[str, pl.Series]:
        text, held = (cells.get_column(name, default=None) for name in (role, stored(role)))
        if text is None:
            values, raw = finite(cells[stored(role)]), cells[stored(role)]
        else:
            values, raw = self.forms.numbers[role].read(text), text
            if held is not None:
                values, raw = values.fill_null(finite(held)), raw.fill_null(held.cast(pl.String))
        columns = {role: values, _raw(role): raw}
        if values.null_count() > raw.null_count():
            filled = raw.cast(pl.String).str.contains(r"\S").fill_null(False)
            columns[_bad(role)] = values.is_null() & filled
        return columns

    def _labels(self, role: str, cells: pl.DataFrame) -> dict[str, pl.Series]:
        given = cells[role]
        text, columns = ids.as_text(given), {}
        is_contract = role == "contract"
        pattern = f"{ids.UNUSUAL}|{clutter.TOTAL_HINT}" if is_contract else ids.UNUSUAL
        unusual = not given.dtype.is_integer() and text.str.contains(pattern).any()
        if unusual:
            text = ids.trimmed(text)
            columns[_bad(role)] = text.str.contains(ids.SPREADSHEET_ERROR).fill_null(False)
        if not is_contract:
            if unusual and whole_role(role) in ("contract", "id"):
                text = text.str.replace(r"^([0-9]+)\.0+$", "$1")
            return {role: text, _raw(role): text} | columns
        number = given if given.dtype.is_float() else cells.get_column(stored(role), default=None)
        if number is not None:
            # Excel keeps 15 digits, and a float 15 or, in single precision, 7.
            limit = 2**24 if number.dtype == pl.Float32 else 1e15
            too_long = (number.fill_nan(None).abs() >= limit).fill_null(False)
            columns[_bad(role)] = too_long | columns.get(_bad(role), False)
        if unusual:
            maybe = text.str.contains(clutter.MAYBE_TOTAL)
            columns["total name"] = pl.select(pl.when(maybe).then(text)).to_series()
            labelled = cells.select("line", label=text)
            self._note("rounded", labelled.filter(text.str.contains(ids.ROUNDED)))
        spaced = unusual and text.str.contains("\xa0", literal=True).any()
        if spaced or self._earlier is None:
            top = cells.select("line", label=text).head(len(text) if spaced else _IDS_COMPARED)
            self._note("similar", top.filter(ids.look_alikes(top["label"])))
        text = self.forms.contracts.read(text, unusual=unusual)
        return {role: text, _raw(role): text} | columns

    def _checked(self, rows: pl.DataFrame, raw: pl.DataFrame) -> pl.DataFrame:
        """The rows of data. The others are noted, reported, or left for the ledger to judge."""
        layout = self.layout
        rows = self._without_known_totals(rows, raw)
        faults = self._faults(rows)
        contract, dated = pl.col("contract"), pl.all_horizontal(pl.col(layout.dates).is_not_null())
        figures = pl.any_horizontal(False, *(pl.col(role).is_not_null() for role in layout.numbers))
        odd = pl.any_horizontal(wrong for _, wrong, _ in faults)
        if layout.numbers:
            odd |= ~figures
        if layout.wide:
            odd |= contract == layout.header("contract")
        is_odd = rows.select(odd.fill_null(False)).to_series()
        if not is_odd.any():
            self._ledger.add(rows, layout.dates[0])
            return rows

        rows, place = rows.with_row_index("place"), pl.col("place")
        others = rows.filter(is_odd).with_columns(dated=dated, figures=figures)
        others = clutter.classify(others, raw, self._earlier, layout)
        for kind in ("header", "total", "note"):
            self._note(kind, others.filter(clutter=kind))
        left_out = others.filter(pl.col("clutter").is_not_null())["place"]
        name = pl.col("total name") if "total name" in rows else pl.lit(None, pl.String)
        nameless = contract.is_null() | (name.eq_missing(contract) & (not layout.wide))
        may_be_a_sum = nameless & (pl.col("no_period") | layout.wide) & pl.col("figures")
        others = others.filter(pl.col("clutter").is_null())
        self._report(others.filter(~may_be_a_sum), faults)

        complete = dated & contract.is_not_null()
        waiting = place.is_in(others.filter(may_be_a_sum)["place"].implode())
        name = pl.when(waiting).then(contract.fill_null("")).when(complete).then(name)
        rows = rows.filter(~place.is_in(left_out.implode())).with_columns(name.alias("total name"))
        self._ledger.add(rows, layout.dates[0])
        return rows.filter(complete)

    def _without_known_totals(self, rows: pl.DataFrame, raw: pl.DataFrame) -> pl.DataFrame:
        name = pl.col("total name")
        if (inner := clutter.totals_in_other_columns(raw, self.layout)) is not None:
            own = name if "total name" in rows else None
            rows = rows.with_columns(
                pl.coalesce(own, inner.gather(rows["row"])).alias("total name")
            )
        if self.forms.totals:
            contract = pl.col("contract")
            judged = pl.when(contract.is_in(list(self.forms.totals))).then(contract)
            own = name if "total name" in rows else None
            rows = rows.with_columns(pl.coalesce(judged, own).alias("total name"))
        if self._total_rows == "keep" or "total name" not in rows:
            return rows
        known = name.is_in(list(self.forms.totals)) | name.str.contains(clutter.SURELY_TOTAL)
        self._note("total", rows.filter(known).select("line", label=name))
        return rows.filter(~known.fill_null(False))

    def _faults(self, rows: pl.DataFrame) -> list[Fault]:
        layout = self.layout
        faults: list[Fault] = []

        def add(role: str, wrong: pl.Expr, problem: str | Callable[[str], str]) -> None:
            faults.append((role, wrong, problem if callable(problem) else lambda _: problem))

        if "fields" in rows:
            add("fields", pl.col("fields").is_not_null(), "")
        for role in parts_of("contract", layout.places):
            add(role, pl.col(role).is_null(), "")
        if "evaluated" in layout.places:
            losses = (pl.col(r).is_not_null() for r in layout.numbers if whole_role(r) in _LOSSES)
            needed = pl.any_horizontal(pl.lit(~_is_blank(rows[_raw("evaluated")])), *losses)
            add("evaluated", pl.col("evaluated").is_null() & needed, self.forms.evaluations.problem)
        for role in layout.dates:
            add(role, pl.col(role).is_null(), self.forms.periods.problem)
        for role in layout.labels:
            if _bad(role) in rows and role != "name":
                add(role, pl.col(_bad(role)), _label_problem)
        for role in layout.numbers:
            unread = pl.col(_bad(role)) if _bad(role) in rows else pl.lit(False)
            blank = pl.all_horizontal(pl.col(parts_of(role, layout.numbers) or role).is_null())
            wrong, unknown = (
                unread | blank if role == "amount" else unread,
                pl.col(role).is_in(self._missing),
            )
            if role == "amount" or _bad(role) in rows:
                add(role, wrong, self.forms.numbers[role].problem)
            if role in ("claim_count", "current_rate"):
                add(role, (pl.col(role) < 0) & ~unknown, "is negative")
            if role == "manual_rate":
                exposed = pl.col("exposure") > 0 if "exposure" in layout.numbers else True
                add(
                    role,
                    ((pl.col(role).fill_null(0) <= 0) | unknown) & exposed & ~unread,
                    "is not above 0",
                )
            if role == "exposure" and "ratio" in layout.numbers:
                add(role, (pl.col("ratio") != 0) & pl.col(role).is_null() & ~unread, "")
        if "start" in layout.dates:
            add("end", pl.col("end") < pl.col("start"), "is before the start")
        return faults

    def _report(self, rows: pl.DataFrame, faults: list[Fault]) -> None:
        if "fields" in rows:
            # The values of a row with the wrong number of fields are not in their columns.
            broken = rows.filter(pl.col("fields").is_not_null()).unique("line", maintain_order=True)
            examples = broken.head(SHOWN).select("line", "fields").iter_rows()
            self.faults.add(broken.height, ((n, self._miscount(count)) for n, count in examples))
            rows, faults = rows.filter(pl.col("fields").is_null()), faults[1:]
        for role, wrong, problem in faults:
            found = rows.filter(wrong)
            if self.layout.wide and "" in self.layout.places.get(role, {}):
                found = found.unique("line", maintain_order=True)
            said = []
            for row in found.head(SHOWN).iter_rows(named=True):
                header = self.layout.header(role, row[_raw("period")] if self.layout.wide else "")
                text = "" if row[_raw(role)] is None else str(row[_raw(role)]).strip()
                what = f"{shown(text)} {problem(text)}" if text else "it is blank"
                what = _UNCALCULATED if text == UNCALCULATED else what
                said.append((row["line"], f", column {shown(header)}: {what}"))
            self.faults.add(found.height, said)

    def _miscount(self, fields: int) -> str:
        expected = len(self.layout.table.headers)
        if fields < expected:
            return f": too few fields ({fields}, where the header has {expected})"
        return (
            f": too many fields ({fields}, where the header has {expected}); a value that holds "
            "the separator needs quotes"
        )

    def _note(self, kind: str, rows: pl.DataFrame) -> None:
        if rows.height:
            rows = rows.select("line", "label").unique("line", maintain_order=True)
            self.noted[kind].add(rows.height, rows.head(SHOWN).iter_rows())

    def settle_totals(self) -> bool:
        """Judge the rows that may be totals. True if some that were read as data are."""
        before = len(self.forms.totals)
        for suspect in self._ledger.suspects():
            example = [(suspect.line, suspect.label)]
            if not suspect.is_data and suspect.adds_up:
                self.noted["total"].add(1, example)
            elif not suspect.is_data:
                header = self.layout.header(self.layout.dates[0] if suspect.label else "contract")
                problem = "it is blank, and the row is not the total of other rows"
                self.faults.add(1, [(suspect.line, f", column {shown(header)}: {problem}")])
            elif self._total_rows == "keep":
                continue
            elif suspect.adds_up or (
                self._total_rows and (suspect.plain or suspect.inner or suspect.doubtful)
            ):
                self.forms.totals.add(suspect.label)
            elif suspect.doubtful and not self.faults.count:
                table = self.layout.table
                raise InputError(
                    f"{table.name}, {table.unit} {suspect.line}: {shown(suspect.label)} looks like "
                    "a total, but its figures are not the sum of other rows. Set total_rows = "
                    '"drop" to leave its rows out, or "keep" to read them as data.'
                )
            elif suspect.plain or suspect.inner:
                self.noted["kept"].add(len(suspect.gaps), example)
        if len(self.forms.totals) == before and self._total_rows != "keep":
            self._settle_unnamed_total()
        return len(self.forms.totals) > before

    def _settle_unnamed_total(self) -> None:
        if self.faults.count or not (found := self._ledger.unnamed_total()):
            return
        (line, contract), table = found, self.layout.table
        if self._total_rows is None:
            raise InputError(
                f"{table.name}, {table.unit} {line}: in every period, the figures of "
                f"{shown(contract)} are the sum of all the other rows. Set total_rows = "
                '"drop" if it is a total, or "keep" if it is a contract.'
            )
        self.forms.totals.add(contract)


def _label_problem(text: str) -> str:
    if text.startswith("#"):
        return "is a spreadsheet error"
    return "is stored as a number, and is too long to have kept all its digits. Store ids as text"
