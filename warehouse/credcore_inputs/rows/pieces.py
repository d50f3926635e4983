"""The reading of one file, or one part of a Parquet file, on any thread or machine."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial

import polars as pl

from credcore.errors import InputError
from credcore.experience import base_role
from credcore_inputs.formats.opening import open_table
from credcore_inputs.formats.pieces import Piece
from credcore_inputs.rows.examples import display
from credcore_inputs.rows.factors import FactorKinds
from credcore_inputs.rows.faults import ColumnParsers
from credcore_inputs.rows.layout import ColumnRequest, Layout
from credcore_inputs.rows.parsing import FileRows
from credcore_inputs.rows.results import Sink
from credcore_inputs.rows.shaping import combine_parts, rows_by_period
from credcore_inputs.rows.source_checks import SourceChecks
from credcore_inputs.rows.valuations import ValuationParser, day_in_file_name
from credcore_inputs.sources import SourceSettings
from credcore_inputs.values.calendar import Calendar
from credcore_inputs.values.ids import IdColumn
from credcore_inputs.values.numbers import NumberColumn
from credcore_inputs.values.period_formats import Period
from credcore_inputs.values.periods import PeriodColumn, Timeline


@dataclass
class SourceState:
    """The settings and detected formats that all the files of one source share."""

    source: SourceSettings
    request: ColumnRequest
    timeline: Timeline
    factors: FactorKinds
    spellings: Mapping[str, str]

    def new_parsers(self, layout: Layout) -> ColumnParsers:
        """Return fresh parsers for the columns of one file."""
        table, source = layout.table, self.source
        # Whoever writes decimal commas doesn't separate fields with commas.
        points = layout.typed or table.detected.get("separator") == ","

        def periods(role: str) -> Callable[[Timeline], PeriodColumn]:
            name = f"{table.name}, column {display(layout.header(role))}"
            return partial(PeriodColumn, name, source.date_order, day_zero=table.day_zero)

        return ColumnParsers(
            IdColumn(self.spellings),
            periods(layout.dates[0])(self.timeline),
            {
                role: NumberColumn(source.decimal, expect_points=points)
                for role in (*layout.numbers, *layout.factors)
            },
            self.factors,
            ValuationParser(periods("evaluated"), self.timeline),
            periods("period")(Timeline(days=True)),
        )

    def columns(self, layout: Layout) -> dict[str, str]:
        """Return the file's header for each column of the output rows."""
        columns = {"contract": layout.header("contract"), "period": layout.header(layout.dates[0])}
        for role in (*layout.numbers, *layout.labels, *layout.factors):
            many = "" not in layout.places[role]
            header = self.request.names[role] if many else layout.header(role)
            columns["loss" if role == "ratio" else role] = header
        if "evaluated" in layout.places:
            columns["evaluated"] = layout.header("evaluated")
        if self.timeline.days:
            columns.setdefault("exposure", layout.header("end"))
        return columns


@dataclass
class PieceReader:
    """The task of reading one piece of the input: a file, or part of a Parquet file.

    The task has its own copy of everything that it changes. `first` is the column layout of the
    input's first file. `faulty` is true if an earlier piece had a bad value, in which case no rows
    are written.
    """

    piece: Piece
    shared: SourceState
    parsers: ColumnParsers | None
    first: Layout | None
    faulty: bool
    checks: SourceChecks
    sink: Sink

    def read(self) -> "PieceResult":
        """Read this file or part of a file, write its rows, and return its counts and checks."""
        piece, shared = self.piece, self.shared
        with (
            open_table(piece.path, shared.source, shared.request.score, piece.row_groups) as table,
            _background_writer(self.sink) as write,
        ):
            layout = Layout(table, shared.request)
            self._check_same_columns(layout)
            shared.timeline.days = "start" in layout.places
            file = FileRows(layout, self.parsers or shared.new_parsers(layout), shared.source)
            for rows, raw in file:
                # After a fault, the reading goes on only to count the others.
                if not (self.faulty or file.faults.count):
                    for frame in self._frames(rows, raw, file):
                        write(frame)
        return PieceResult(file, self.checks, self.sink)

    def attempt(self) -> "PieceResult | None":
        """Try to read this part of the input before earlier parts finish, or return None on error.

        A part that fails is read again after the earlier ones, so that errors are raised in file
        order.
        """
        try:
            return self.read() if self.piece.is_same_here() else None
        except Exception:
            return None

    def _check_same_columns(self, layout: Layout) -> None:
        """Raise `InputError` unless the file has the same columns as the input's first file."""
        if self.first and set(layout.places) != set(self.first.places):
            pair = sorted((layout, self.first), key=lambda one: len(one.places))
            role = min(set(pair[0].places) ^ set(pair[1].places))
            raise InputError(
                f"{pair[0].table.name} has no column '{self.shared.request.names[role]}', but "
                f"{pair[1].table.name} has. Files that are read together need the same columns."
            )

    def _frames(
        self, rows: pl.DataFrame, raw: pl.DataFrame, file: FileRows
    ) -> Iterator[pl.DataFrame]:
        """Pass a batch of parsed rows to the data checks, and return it with one row per period."""
        source, timeline = self.shared.source, self.shared.timeline
        layout, calendar, as_of = file.layout, timeline.calendar, self.shared.request.as_of
        assert calendar is not None
        self.checks.add_cells(rows, raw, layout)
        rows = combine_parts(rows, layout, source).with_columns(
            file=pl.lit(self.piece.number, pl.UInt16)
        )
        if source.dated_by_name:
            day = day_in_file_name(layout.table.path, timeline)
            rows = rows.with_columns(evaluated=pl.lit(day, pl.Int32))
        if as_of and "period" in layout.places and _is_within_a_period(as_of, calendar):
            days = file.parsers.days.read(rows["raw period"])
            rows = rows.with_columns(late=(days > as_of.toordinal()).fill_null(False))
        self.checks.add_rows(rows, raw, layout)
        names = [role for role in self.shared.columns(layout) if role == base_role(role)]
        return rows_by_period(rows, names, calendar, as_of)


@dataclass(frozen=True)
class PieceResult:
    """The counts, checks and rows that came from reading one file or part of a file."""

    rows: FileRows
    checks: SourceChecks
    sink: Sink


def _is_within_a_period(day: date, calendar: Calendar) -> bool:
    """Return whether `day` falls before the last day of its period."""
    today, tomorrow = (calendar.place(Period("date", day.toordinal() + n)) for n in (0, 1))
    return today is not None and today == tomorrow


@contextmanager
def _background_writer(sink: Sink) -> Iterator[Callable[[pl.DataFrame], None]]:
    """Provide a function that writes each frame on another thread while the next is parsed.

    A failure is raised at the next write, or on leaving the context.
    """
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(lambda: None)

        def write(frame: pl.DataFrame) -> None:
            nonlocal writing
            writing.result()
            writing = pool.submit(sink.write, frame)

        yield write
        writing.result()
