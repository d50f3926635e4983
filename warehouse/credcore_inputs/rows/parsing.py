"""One file's raw cells become checked rows."""

from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from credcore.errors import InputError
from credcore.experience import whole_role
from credcore_inputs.formats.tables import stored
from credcore_inputs.rows import clutter
from credcore_inputs.rows.earning import FAR_OFF
from credcore_inputs.rows.endings import Ending
from credcore_inputs.rows.faults import (
    Forms,
    as_read,
    is_blank,
    possible_faults,
    report,
    unreadable,
)
from credcore_inputs.rows.layout import Layout
from credcore_inputs.rows.tally import SHOWN, Tally, shown
from credcore_inputs.rows.totals import Ledger
from credcore_inputs.sources import Source
from credcore_inputs.values import ids
from credcore_inputs.values.numbers import NumberColumn, finite

# Ids typed by hand come in small files, so only the top of a large file is compared.
_IDS_COMPARED = 100_000


class FileRows:
    """One pass over one file, or over a piece of it."""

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
                    column.note_doubt(rows[as_read(role)], rows["line"])
                self._earlier = raw
                self.ending.follow(raw)
                self.count += rows["line"].n_unique() if self.layout.wide else rows.height
                if rows.height:
                    self.last_line = rows["line"][-1]
                    yield rows, raw
        self._earlier = None

    def absorb(self, later: "FileRows") -> None:
        """Take in the next piece of the same file."""
        self.count += later.count
        self.faults.add(later.faults.count, later.faults.examples)
        for kind, tally in later.noted.items():
            self.noted[kind].add(tally.count, tally.examples)
        self._ledger.absorb(later._ledger)
        self.ending, self.last_line = later.ending, later.last_line or self.last_line

    def _with_factors(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Read last, so that a footer's text does not make a category of a curve."""
        kinds, numbers = self.forms.factors, self.forms.numbers
        for role in self.layout.factors:
            column = numbers.get(role) or NumberColumn(None, expect_points=True)
            values, unread = kinds.read(role, rows, column, typed=self.layout.typed)
            rows = rows.with_columns(values.alias(role), rows[role].alias(as_read(role)))
            if unread is not None:
                faulty = rows.filter(unread).drop("fields", strict=False)
                report(faulty, [(role, pl.lit(True), column.problem)], self.layout, self.faults)
            if not kinds.is_curve(role):
                numbers.pop(role, None)
        return rows

    def _parsed(self, cells: pl.DataFrame) -> pl.DataFrame:
        """Each role's values, its cells as they were, and where there are any, its bad cells."""
        layout = self.layout
        columns: dict[str, pl.Series] = {}
        for role in layout.dates:
            columns |= {role: self.forms.periods.read(cells[role]), as_read(role): cells[role]}
        if "end" in columns:
            unended = is_blank(cells["end"]) & columns["start"].is_not_null()
            columns["end"] = columns["end"].set(unended, FAR_OFF)
        if "evaluated" in layout.places:
            given = cells["evaluated"]
            columns["evaluated"] = self.forms.evaluations.read(given)
            columns[as_read("evaluated")] = given
        for role in layout.numbers:
            columns |= self._numbers(role, cells)
        for role in layout.labels:
            columns |= self._labels(role, cells)
        rows = cells.with_columns(**columns)
        if not layout.wide:
            return rows
        # R writes NA in both columns of a period that a contract doesn't have.
        absent = [
            pl.col(as_read(role))
            .cast(pl.String)
            .str.contains(r"^\s*(?:NA|NaN)?\s*$")
            .fill_null(True)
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
        columns = {role: values, as_read(role): raw}
        if values.null_count() > raw.null_count():
            filled = raw.cast(pl.String).str.contains(r"\S").fill_null(False)
            columns[unreadable(role)] = values.is_null() & filled
        return columns

    def _labels(self, role: str, cells: pl.DataFrame) -> dict[str, pl.Series]:
        given = cells[role]
        text, columns = ids.as_text(given), {}
        is_contract = role == "contract"
        pattern = f"{ids.UNUSUAL}|{clutter.MAYBE_TOTAL}" if is_contract else ids.UNUSUAL
        # Skipping the cleaning of ordinary ids saves about a fifth of a run.
        unusual = not given.dtype.is_integer() and text.str.contains(pattern).any()
        if unusual:
            text = ids.trimmed(text)
            columns[unreadable(role)] = text.str.contains(ids.SPREADSHEET_ERROR).fill_null(False)
        if not is_contract:
            if unusual and whole_role(role) in ("contract", "id"):
                text = text.str.replace(r"^([0-9]+)\.0+$", "$1")
            return {role: text, as_read(role): text} | columns
        number = given if given.dtype.is_float() else cells.get_column(stored(role), default=None)
        if number is not None:
            # Excel keeps 15 digits, and a float 15 or, in single precision, 7.
            limit = 2**24 if number.dtype == pl.Float32 else 1e15
            too_long = (number.fill_nan(None).abs() >= limit).fill_null(False)
            columns[unreadable(role)] = too_long | columns.get(unreadable(role), False)
        if unusual:
            maybe = text.str.contains(clutter.MAYBE_TOTAL)
            columns["total name"] = pl.select(pl.when(maybe).then(text)).to_series()
            labelled = cells.select("line", label=text)
            self._note("rounded", labelled.filter(text.str.contains(ids.ROUNDED)))
        spaced = unusual and text.str.contains("\xa0", literal=True).any()
        if spaced or (self._earlier is None and self.layout.table.preceding is None):
            top = cells.select("line", label=text).head(len(text) if spaced else _IDS_COMPARED)
            self._note("similar", top.filter(ids.look_alikes(top["label"])))
        text = self.forms.contracts.read(text, unusual=unusual)
        return {role: text, as_read(role): text} | columns

    def _checked(self, rows: pl.DataFrame, raw: pl.DataFrame) -> pl.DataFrame:
        """The rows of data. The others are noted, reported, or left for the ledger to judge."""
        layout = self.layout
        rows = self._without_known_totals(rows, raw)
        faults = possible_faults(rows, layout, self.forms, self._missing)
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
        if self._earlier is None and layout.table.preceding:
            self._earlier = layout.table.preceding()
        others = clutter.classify(others, raw, self._earlier, layout)
        for kind in ("header", "total", "note"):
            self._note(kind, others.filter(clutter=kind))
        left_out = others.filter(pl.col("clutter").is_not_null())["place"]
        name = pl.col("total name") if "total name" in rows else pl.lit(None, pl.String)
        nameless = contract.is_null() | (name.eq_missing(contract) & (not layout.wide))
        may_be_a_sum = nameless & (pl.col("no_period") | layout.wide) & pl.col("figures")
        others = others.filter(pl.col("clutter").is_null())
        report(others.filter(~may_be_a_sum), faults, layout, self.faults)

        complete = dated & contract.is_not_null()
        waiting = place.is_in(others.filter(may_be_a_sum)["place"].implode())
        name = pl.when(waiting).then(contract.fill_null("")).when(complete).then(name)
        rows = rows.filter(~place.is_in(left_out.implode())).with_columns(name.alias("total name"))
        self._ledger.add(rows, layout.dates[0])
        return rows.filter(complete)

    def _without_known_totals(self, rows: pl.DataFrame, raw: pl.DataFrame) -> pl.DataFrame:
        name = pl.col("total name")
        labels = [name] if "total name" in rows else []
        if (inner := clutter.totals_in_other_columns(raw, self.layout)) is not None:
            labels.append(pl.lit(inner.gather(rows["row"])))
        if self.forms.totals:
            contract = pl.col("contract")
            labels.insert(0, pl.when(contract.is_in(list(self.forms.totals))).then(contract))
        if labels:
            rows = rows.with_columns(pl.coalesce(labels).alias("total name"))
        if self._total_rows == "keep" or "total name" not in rows:
            return rows
        known = name.is_in(list(self.forms.totals)) | name.str.contains(clutter.SURELY_TOTAL)
        self._note("total", rows.filter(known).select("line", label=name))
        return rows.filter(~known.fill_null(False))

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
