"""Reading all of a source's files, and again if the end of a column changes its meaning."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from credcore.errors import InputError
from credcore.experience import heeded, whole_role
from credcore.portfolio import Factor
from credcore_inputs.formats.files import watched
from credcore_inputs.formats.opening import open_table
from credcore_inputs.rows.evaluations import EvaluationColumn, named_day
from credcore_inputs.rows.factors import FactorKinds
from credcore_inputs.rows.faults import Forms
from credcore_inputs.rows.layout import Layout, Request
from credcore_inputs.rows.parsing import FileRows
from credcore_inputs.rows.remarks import remarks
from credcore_inputs.rows.results import InputFile, Reading, Sink
from credcore_inputs.rows.shaping import in_periods, shaped
from credcore_inputs.rows.tally import shown
from credcore_inputs.rows.verdicts import refuse_cut_value, refuse_faults, settle_marks
from credcore_inputs.rows.watching import Watcher
from credcore_inputs.sources import Source
from credcore_inputs.values.calendar import Calendar
from credcore_inputs.values.ids import IdColumn
from credcore_inputs.values.numbers import NumberColumn
from credcore_inputs.values.periods import PeriodColumn, Timeline
from credcore_inputs.values.short_years import SHORT_FORMS
from credcore_inputs.values.spellings import Period


class Reader:
    def __init__(
        self,
        source: Source,
        request: Request,
        timeline: Timeline,
        id_spellings: Mapping[str, str] | None = None,
    ) -> None:
        """`id_spellings` are the experience's, for claims. Without them, the files decide."""
        self._source, self._request, self._timeline = source, request, timeline
        self._given_calendar, self._given_spellings = timeline.calendar, id_spellings
        self._spellings = dict(id_spellings or {})
        self._forms: dict[Path, Forms] = {}
        self._factors = FactorKinds(request.curves)

    def read(self, sink: Sink) -> Reading:
        with watched(self._source) as fingerprints:
            files = self._read_once(list(fingerprints), sink)
            while self._settle_forms(files) or any([file.settle_totals() for file in files]):  # noqa: C419
                sink.clear()
                files = self._read_once(list(fingerprints), sink)
            refuse_faults(files)
            for file in files:
                refuse_cut_value(file)
            calendar = self._timeline.calendar
            if calendar is None or not (
                self._request.may_be_empty or any(file.count for file in files)
            ):
                raise InputError(f"{files[0].layout.table.name} has a header but no rows of data.")
            inputs = tuple(
                InputFile(str(path), *fingerprint.result(), file.count, _detected(file))
                for file, (path, fingerprint) in zip(files, fingerprints.items(), strict=True)
            )
        layout, names, kinds = files[0].layout, self._request.names, self._factors
        columns = self._columns(layout)
        absent = {role: name for role, name in names.items() if role not in layout.places}
        signs = self._watcher.findings(columns, calendar)
        return Reading(
            inputs,
            calendar,
            columns,
            tuple(layout.unused()),
            heeded((*remarks(files, inputs, self._request), *signs)),
            self._spellings,
            tuple(Factor(names[role], role, kinds.is_curve(role)) for role in layout.factors),
            absent,
            self._request.as_of,
            self._timeline.days,
            self._watcher.starts_with_periods(calendar),
        )

    def _read_once(self, paths: list[Path], sink: Sink) -> list[FileRows]:
        self._timeline.calendar = self._given_calendar
        self._watcher = Watcher(self._source, self._request.as_of)
        files: list[FileRows] = []
        faulty = False
        for number, path in enumerate(paths):
            with (
                open_table(path, self._source, self._request.score) as table,
                _one_behind(sink) as write,
            ):
                layout = Layout(table, self._request)
                if files and set(layout.places) != set(files[0].layout.places):
                    pair = sorted((layout, files[0].layout), key=lambda one: len(one.places))
                    role = min(set(pair[0].places) ^ set(pair[1].places))
                    raise InputError(
                        f"{pair[0].table.name} has no column '{self._request.names[role]}', but "
                        f"{pair[1].table.name} has. Files that are read together need the same "
                        "columns."
                    )
                self._timeline.days = "start" in layout.places
                if path not in self._forms:
                    self._forms[path] = self._new_forms(layout)
                file = FileRows(layout, self._forms[path], self._source)
                for rows, raw in file:
                    # After a fault, the reading goes on only to count the others.
                    if not (faulty or file.faults.count):
                        for frame in self._frames(rows, raw, file, number):
                            write(frame)
                faulty = faulty or file.faults.count > 0
                files.append(file)
        return files

    def _new_forms(self, layout: Layout) -> Forms:
        table, source = layout.table, self._source
        # Whoever writes decimal commas doesn't separate fields with commas.
        points = layout.typed or table.detected.get("separator") == ","

        def periods(role: str, timeline: Timeline) -> PeriodColumn:
            name = f"{table.name}, column {shown(layout.header(role))}"
            return PeriodColumn(name, source.date_order, timeline, table.day_zero)

        return Forms(
            IdColumn(self._spellings),
            periods(layout.dates[0], self._timeline),
            {
                role: NumberColumn(source.decimal, expect_points=points)
                for role in (*layout.numbers, *layout.factors)
            },
            self._factors,
            EvaluationColumn(partial(periods, "evaluated"), self._timeline),
            periods("period", Timeline(days=True)),
        )

    def _frames(
        self, rows: pl.DataFrame, raw: pl.DataFrame, file: FileRows, number: int
    ) -> Iterator[pl.DataFrame]:
        layout, calendar, as_of = file.layout, self._timeline.calendar, self._request.as_of
        assert calendar is not None
        self._watcher.follow_cells(rows, raw, layout)
        rows = shaped(rows, layout, self._source).with_columns(file=pl.lit(number, pl.UInt16))
        if self._source.dated_by_name:
            day = named_day(layout.table.path, self._timeline)
            rows = rows.with_columns(evaluated=pl.lit(day, pl.Int32))
        if as_of and "period" in layout.places and _is_within_a_period(as_of, calendar):
            days = file.forms.days.read(rows["raw period"])
            rows = rows.with_columns(late=(days > as_of.toordinal()).fill_null(False))
        self._watcher.follow(rows, raw, layout)
        names = [role for role in self._columns(layout) if role == whole_role(role)]
        return in_periods(rows, names, calendar, as_of)

    def _columns(self, layout: Layout) -> dict[str, str]:
        """The header behind each column of the frames."""
        columns = {"contract": layout.header("contract"), "period": layout.header(layout.dates[0])}
        for role in (*layout.numbers, *layout.labels, *layout.factors):
            many = "" not in layout.places[role]
            header = self._request.names[role] if many else layout.header(role)
            columns["loss" if role == "ratio" else role] = header
        if "evaluated" in layout.places:
            columns["evaluated"] = layout.header("evaluated")
        if self._timeline.days:
            columns.setdefault("exposure", layout.header("end"))
        return columns

    def _settle_forms(self, files: list[FileRows]) -> bool:
        """Decide what single batches couldn't. True if that changes rows already written."""
        forms = [file.forms for file in files]
        if self._given_spellings is None:
            self._spellings = {}
            for form in forms:
                for text, spelling in form.contracts.spellings().items():
                    if spelling == text or text not in self._spellings:
                        self._spellings[text] = spelling
        periods = [form.periods for form in forms]
        agreed = PeriodColumn.agreed_forms(periods)
        stale = [form.contracts.settle(self._spellings) for form in forms]
        stale += [column.settle(agreed) for column in periods]
        for columns in ([form.days for form in forms], [form.evaluations.column for form in forms]):
            dates = [column for column in columns if column is not None]
            shared = (PeriodColumn.agreed_forms(dates) | agreed) - set(SHORT_FORMS)
            stale += [column.settle(shared) for column in dates]
        stale.append(self._factors.stale)
        self._factors.stale = False
        return settle_marks(files) or any(stale)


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


def _detected(file: FileRows) -> dict[str, str]:
    marks = {column.mark for column in file.forms.numbers.values() if column.mark}
    found = file.layout.table.detected | file.forms.periods.detected()
    return found | ({"decimal mark": " and ".join(sorted(marks))} if marks else {})
