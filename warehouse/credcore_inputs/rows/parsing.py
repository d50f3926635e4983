"""The parsing and validation of one input file's values."""

from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from credcore.errors import InputError
from credcore.experience import base_role
from credcore_inputs.formats.tables import stored
from credcore_inputs.rows import faults, non_data
from credcore_inputs.rows.earning import FAR_OFF
from credcore_inputs.rows.examples import MOST_EXAMPLES, CountedLines, display
from credcore_inputs.rows.faults import ColumnParsers, bad_column, is_blank, raw_column
from credcore_inputs.rows.layout import Layout
from credcore_inputs.rows.totals import TotalsDetector
from credcore_inputs.rows.truncation import LastColumn
from credcore_inputs.sources import SourceSettings
from credcore_inputs.values import ids
from credcore_inputs.values.numbers import NumberColumn, finite

# Ids typed by hand come in small files, so only the top of a large file is compared.
_IDS_COMPARED = 100_000


class FileRows:
    """One pass over a file or part of a file. Iterating gives its rows of data in batches.

    During the pass, `count` counts those rows, and `faults` collects bad values. `noted` collects
    the rows that findings will mention, grouped by the kind of finding.
    """

    def __init__(self, layout: Layout, parsers: ColumnParsers, source: SourceSettings) -> None:
        self.layout, self.parsers, self._total_rows = layout, parsers, source.total_rows
        self._missing = list(source.missing)
        self.count = 0
        self.faults = CountedLines()
        self.noted: dict[str, CountedLines] = defaultdict(CountedLines)
        additive = [r for r in layout.numbers if base_role(r) in ("loss", "amount", "exposure")]
        self._totals = TotalsDetector(additive)
        self._earlier: pl.DataFrame | None = None
        self.ending, self.last_line = LastColumn(layout), 0

    def __iter__(self) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        """Yield each batch as a pair: its parsed rows of data, and its unparsed rows.

        A parsed row's column `row` is its position among the unparsed rows.
        """
        for batch in self.layout.table.batches:
            for raw in self.layout.slices(batch):
                rows = self._data_rows(self._parse(self.layout.cells(raw)), raw)
                rows = self._with_factors(rows)
                for role, column in self.parsers.numbers.items():
                    column.record_ambiguous(rows[raw_column(role)], rows["line"])
                self._earlier = raw
                self.ending.add_batch(raw)
                self.count += rows["line"].n_unique() if self.layout.wide else rows.height
                if rows.height:
                    self.last_line = rows["line"][-1]
                    yield rows, raw
        self._earlier = None

    def merge(self, later: "FileRows") -> None:
        """Add the counts and examples from the next piece of the same file."""
        self.count += later.count
        self.faults.add(later.faults.count, later.faults.examples)
        for kind, tally in later.noted.items():
            self.noted[kind].add(tally.count, tally.examples)
        self._totals.merge(later._totals)
        self.ending, self.last_line = later.ending, later.last_line or self.last_line

    def _with_factors(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Parse the rating factors.

        Non-data rows must be dropped first, so that a footer's text does not make a numeric factor
        look categorical.
        """
        kinds, numbers = self.parsers.factors, self.parsers.numbers
        for role in self.layout.factors:
            column = numbers.get(role) or NumberColumn(None, expect_points=True)
            values, unread = kinds.read(role, rows, column, typed=self.layout.typed)
            rows = rows.with_columns(values.alias(role), rows[role].alias(raw_column(role)))
            if unread is not None:
                faulty = rows.filter(unread).drop("fields", strict=False)
                fault = role, pl.lit(True), column.problem
                faults.record_faults(faulty, [fault], self.layout, self.faults)
            if not kinds.is_curve(role):
                numbers.pop(role, None)
        return rows

    def _parse(self, cells: pl.DataFrame) -> pl.DataFrame:
        """Parse every column in use, keeping the unparsed values and marking those that failed."""
        layout = self.layout
        columns: dict[str, pl.Series] = {}
        for role in layout.dates:
            columns |= {role: self.parsers.periods.read(cells[role]), raw_column(role): cells[role]}
        if "end" in columns:
            unended = is_blank(cells["end"]) & columns["start"].is_not_null()
            columns["end"] = columns["end"].set(unended, FAR_OFF)
        if "evaluated" in layout.places:
            given = cells["evaluated"]
            columns["evaluated"] = self.parsers.evaluations.read(given)
            columns[raw_column("evaluated")] = given
        for role in layout.numbers:
            columns |= self._numbers(role, cells)
        for role in layout.labels:
            columns |= self._labels(role, cells)
        rows = cells.with_columns(**columns)
        if not layout.wide:
            return rows
        # R writes NA in both columns of a period that a contract doesn't have.
        absent = [
            pl.col(raw_column(role))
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
        """Parse the numeric column `role`, such as `loss`, and return the results by column name.

        They are the numbers, the unparsed values and, if any failed to parse, a mask of those.
        """
        text, numeric = (cells.get_column(name, default=None) for name in (role, stored(role)))
        if text is None:
            values, raw = finite(cells[stored(role)]), cells[stored(role)]
        else:
            values, raw = self.parsers.numbers[role].read(text), text
            if numeric is not None:
                values = values.fill_null(finite(numeric))
                raw = raw.fill_null(numeric.cast(pl.String))
        columns = {role: values, raw_column(role): raw}
        if values.null_count() > raw.null_count():
            filled = raw.cast(pl.String).str.contains(r"\S").fill_null(False)
            columns[bad_column(role)] = values.is_null() & filled
        return columns

    def _labels(self, role: str, cells: pl.DataFrame) -> dict[str, pl.Series]:
        """Parse the text column `role`, such as `contract`, and return the results by column name.

        They include the cleaned text, and a mask of any unusable values. For contract ids, this
        also notes those that look rounded, look alike, or may name a total.
        """
        given = cells[role]
        text, columns = ids.as_text(given), {}
        is_contract = role == "contract"
        pattern = f"{ids.UNUSUAL}|{non_data.MAYBE_TOTAL}" if is_contract else ids.UNUSUAL
        # Skipping the cleaning of ordinary ids saves about a sixth of a run.
        unusual = not given.dtype.is_integer() and text.str.contains(pattern).any()
        if unusual:
            text = ids.trim(text)
            columns[bad_column(role)] = text.str.contains(ids.SPREADSHEET_ERROR).fill_null(False)
        if not is_contract:
            if unusual and base_role(role) in ("contract", "id"):
                text = text.str.replace(r"^([0-9]+)\.0+$", "$1")
            return {role: text, raw_column(role): text} | columns
        number = given if given.dtype.is_float() else cells.get_column(stored(role), default=None)
        if number is not None:
            # Excel keeps 15 digits, and a float 15 or, in single precision, 7.
            limit = 2**24 if number.dtype == pl.Float32 else 1e15
            too_long = (number.fill_nan(None).abs() >= limit).fill_null(False)
            columns[bad_column(role)] = too_long | columns.get(bad_column(role), False)
        if unusual:
            maybe = text.str.contains(non_data.MAYBE_TOTAL)
            columns["total name"] = pl.select(pl.when(maybe).then(text)).to_series()
            labelled = cells.select("line", label=text)
            self._note("rounded", labelled.filter(text.str.contains(ids.ROUNDED)))
        spaced = unusual and text.str.contains("\xa0", literal=True).any()
        if spaced or (self._earlier is None and self.layout.table.preceding is None):
            top = cells.select("line", label=text).head(len(text) if spaced else _IDS_COMPARED)
            self._note("similar", top.filter(ids.look_alikes(top["label"])))
        text = self.parsers.contracts.read(text, unusual=unusual)
        return {role: text, raw_column(role): text} | columns

    def _data_rows(self, rows: pl.DataFrame, raw: pl.DataFrame) -> pl.DataFrame:
        """Return the rows of data, and record the others as non-data rows or as faults.

        Rows that may be totals are passed to the `TotalsDetector`, to be judged at the end.
        """
        layout = self.layout
        rows = self._without_known_totals(rows, raw)
        tests = faults.possible_faults(rows, layout, self.parsers, self._missing)
        contract, dated = pl.col("contract"), pl.all_horizontal(pl.col(layout.dates).is_not_null())
        figures = pl.any_horizontal(False, *(pl.col(role).is_not_null() for role in layout.numbers))
        odd = pl.any_horizontal(wrong for _, wrong, _ in tests)
        if layout.numbers:
            odd |= ~figures
        if layout.wide:
            odd |= contract == layout.header("contract")
        is_odd = rows.select(odd.fill_null(False)).to_series()
        if not is_odd.any():
            self._totals.add(rows, layout.dates[0])
            return rows

        rows, place = rows.with_row_index("place"), pl.col("place")
        others = rows.filter(is_odd).with_columns(dated=dated, figures=figures)
        if self._earlier is None and layout.table.preceding:
            self._earlier = layout.table.preceding()
        others = non_data.classify(others, raw, self._earlier, layout)
        for kind in ("header", "total", "note"):
            self._note(kind, others.filter(non_data=kind))
        left_out = others.filter(pl.col("non_data").is_not_null())["place"]
        name = pl.col("total name") if "total name" in rows else pl.lit(None, pl.String)
        nameless = contract.is_null() | (name.eq_missing(contract) & (not layout.wide))
        may_be_a_sum = nameless & (pl.col("no_period") | layout.wide) & pl.col("figures")
        others = others.filter(pl.col("non_data").is_null())
        faults.record_faults(others.filter(~may_be_a_sum), tests, layout, self.faults)

        complete = dated & contract.is_not_null()
        waiting = place.is_in(others.filter(may_be_a_sum)["place"].implode())
        name = pl.when(waiting).then(contract.fill_null("")).when(complete).then(name)
        rows = rows.filter(~place.is_in(left_out.implode())).with_columns(name.alias("total name"))
        self._totals.add(rows, layout.dates[0])
        return rows.filter(complete)

    def _without_known_totals(self, rows: pl.DataFrame, raw: pl.DataFrame) -> pl.DataFrame:
        """Drop rows known to be totals, and label possible totals in the column `total name`."""
        name = pl.col("total name")
        labels = [name] if "total name" in rows else []
        if (inner := non_data.totals_in_other_columns(raw, self.layout)) is not None:
            labels.append(pl.lit(inner.gather(rows["row"])))
        if self.parsers.totals:
            contract = pl.col("contract")
            labels.insert(0, pl.when(contract.is_in(list(self.parsers.totals))).then(contract))
        if labels:
            rows = rows.with_columns(pl.coalesce(labels).alias("total name"))
        if self._total_rows == "keep" or "total name" not in rows:
            return rows
        known = name.is_in(list(self.parsers.totals)) | name.str.contains(non_data.SURELY_TOTAL)
        self._note("total", rows.filter(known).select("line", label=name))
        return rows.filter(~known.fill_null(False))

    def _note(self, kind: str, rows: pl.DataFrame) -> None:
        """Count rows under `kind`, and keep the first few lines and labels as examples."""
        if rows.height:
            rows = rows.select("line", "label").unique("line", maintain_order=True)
            self.noted[kind].add(rows.height, rows.head(MOST_EXAMPLES).iter_rows())

    def resolve_totals(self) -> bool:
        """Decide which suspected rows are totals, and return whether the file must be read again.

        A second reading is needed if rows that were read as data have proved to be totals.
        """
        before = len(self.parsers.totals)
        for candidate in self._totals.candidates():
            example = [(candidate.line, candidate.label)]
            if not candidate.is_data and candidate.adds_up:
                self.noted["total"].add(1, example)
            elif not candidate.is_data:
                header = self.layout.header(self.layout.dates[0] if candidate.label else "contract")
                problem = "it is blank, and the row is not the total of other rows"
                self.faults.add(1, [(candidate.line, f", column {display(header)}: {problem}")])
            elif self._total_rows == "keep":
                continue
            elif candidate.adds_up or (
                self._total_rows and (candidate.plain or candidate.inner or candidate.doubtful)
            ):
                self.parsers.totals.add(candidate.label)
            elif candidate.doubtful and not self.faults.count:
                table = self.layout.table
                raise InputError(
                    f"{table.name}, {table.unit} {candidate.line}: {display(candidate.label)} "
                    "looks like a total, but its figures are not the sum of other rows. Set "
                    'total_rows = "drop" to leave its rows out, or "keep" to read them as data.'
                )
            elif candidate.plain or candidate.inner:
                self.noted["kept"].add(len(candidate.gaps), example)
        if len(self.parsers.totals) == before and self._total_rows != "keep":
            self._resolve_unnamed_total()
        return len(self.parsers.totals) > before

    def _resolve_unnamed_total(self) -> None:
        """Handle a contract whose figures are the sum of all the others, and so may be a total.

        It is dropped, but `InputError` is raised if the setting `total_rows` does not say what to
        do.
        """
        if self.faults.count or not (found := self._totals.unnamed_total()):
            return
        (line, contract), table = found, self.layout.table
        if self._total_rows is None:
            raise InputError(
                f"{table.name}, {table.unit} {line}: in every period, the figures of "
                f"{display(contract)} are the sum of all the other rows. Set total_rows = "
                '"drop" if it is a total, or "keep" if it is a contract.'
            )
        self.parsers.totals.add(contract)
