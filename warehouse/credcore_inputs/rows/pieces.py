"""Reading one piece of a source, on any thread or machine, from what is known so far."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial

import polars as pl

from credcore.errors import InputError
from credcore.experience import whole_role
from credcore_inputs.formats.opening import open_table
from credcore_inputs.formats.pieces import Piece
from credcore_inputs.rows.evaluations import EvaluationColumn, named_day
from credcore_inputs.rows.factors import FactorKinds
from credcore_inputs.rows.faults import Forms
from credcore_inputs.rows.layout import Layout, Request
from credcore_inputs.rows.parsing import FileRows
from credcore_inputs.rows.results import Sink
from credcore_inputs.rows.shaping import in_periods, shaped
from credcore_inputs.rows.tally import shown
from credcore_inputs.rows.watching import Watcher
from credcore_inputs.sources import Source
from credcore_inputs.values.calendar import Calendar
from credcore_inputs.values.ids import IdColumn
from credcore_inputs.values.numbers import NumberColumn
from credcore_inputs.values.periods import PeriodColumn, Timeline
from credcore_inputs.values.spellings import Period


@dataclass
class Shared:
    """What the files of one source have in common."""

    source: Source
    request: Request
    timeline: Timeline
    factors: FactorKinds
    spellings: Mapping[str, str]

    def new_forms(self, layout: Layout) -> Forms:
        table, source = layout.table, self.source
        # Whoever writes decimal commas doesn't separate fields with commas.
        points = layout.typed or table.detected.get("separator") == ","

        def periods(role: str) -> Callable[[Timeline], PeriodColumn]:
            name = f"{table.name}, column {shown(layout.header(role))}"
            return partial(PeriodColumn, name, source.date_order, day_zero=table.day_zero)

        return Forms(
            IdColumn(self.spellings),
            periods(layout.dates[0])(self.timeline),
            {
                role: NumberColumn(source.decimal, expect_points=points)
                for role in (*layout.numbers, *layout.factors)
            },
            self.factors,
            EvaluationColumn(periods("evaluated"), self.timeline),
            periods("period")(Timeline(days=True)),
        )

    def columns(self, layout: Layout) -> dict[str, str]:
        """The header behind each column of the frames."""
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
    """It has its own copy of all that it changes. `first` is the layout of the first file."""

    piece: Piece
    shared: Shared
    forms: Forms | None
    first: Layout | None
    faulty: bool
    watcher: Watcher
    sink: Sink

    def read(self) -> "PieceRead":
        piece, shared = self.piece, self.shared
        with (
            open_table(piece.path, shared.source, shared.request.score, piece.row_groups) as table,
            _one_behind(self.sink) as write,
        ):
            layout = Layout(table, shared.request)
            self._refuse_other_columns(layout)
            shared.timeline.days = "start" in layout.places
            file = FileRows(layout, self.forms or shared.new_forms(layout), shared.source)
            for rows, raw in file:
                # After a fault, the reading goes on only to count the others.
                if not (self.faulty or file.faults.count):
                    for frame in self._frames(rows, raw, file):
                        write(frame)
        return PieceRead(file, self.watcher, self.sink)

    def attempt(self) -> "PieceRead | None":
        """Ahead of its turn. Whatever goes wrong is raised when it is read again, in its turn."""
        try:
            return self.read() if self.piece.is_same_here() else None
        except Exception:
            return None

    def _refuse_other_columns(self, layout: Layout) -> None:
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
        source, timeline = self.shared.source, self.shared.timeline
        layout, calendar, as_of = file.layout, timeline.calendar, self.shared.request.as_of
        assert calendar is not None
        self.watcher.follow_cells(rows, raw, layout)
        rows = shaped(rows, layout, source).with_columns(file=pl.lit(self.piece.number, pl.UInt16))
        if source.dated_by_name:
            day = named_day(layout.table.path, timeline)
            rows = rows.with_columns(evaluated=pl.lit(day, pl.Int32))
        if as_of and "period" in layout.places and _is_within_a_period(as_of, calendar):
            days = file.forms.days.read(rows["raw period"])
            rows = rows.with_columns(late=(days > as_of.toordinal()).fill_null(False))
        self.watcher.follow(rows, raw, layout)
        names = [role for role in self.shared.columns(layout) if role == whole_role(role)]
        return in_periods(rows, names, calendar, as_of)


@dataclass(frozen=True)
class PieceRead:
    rows: FileRows
    watcher: Watcher
    sink: Sink


def _is_within_a_period(day: date, calendar: Calendar) -> bool:
    today, tomorrow = (calendar.place(Period("date", day.toordinal() + n)) for n in (0, 1))
    return today is not None and today == tomorrow


@contextmanager
def _one_behind(sink: Sink) -> Iterator[Callable[[pl.DataFrame], None]]:
    """Write each frame while the next is checked. A failure surfaces at the next, or at the end."""
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(lambda: None)

        def write(frame: pl.DataFrame) -> None:
            nonlocal writing
            writing.result()
            writing = pool.submit(sink.write, frame)

        yield write
        writing.result()
