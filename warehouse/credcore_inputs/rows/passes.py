"""Reading all of a source's files, and again if the end of a column changes its meaning.

The files' pieces are read at once, each from what was known when it began, and then taken in
order. One that decided anything otherwise than the pieces before it, or failed, is read again in
its turn. So the rows, findings and errors are those of reading from the first line to the last.
"""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

from credcore.errors import InputError
from credcore.experience import heeded
from credcore.portfolio import Factor, map_tasks
from credcore_inputs.formats.files import watched
from credcore_inputs.formats.pieces import Piece, pieces_of
from credcore_inputs.rows.factors import FactorKinds
from credcore_inputs.rows.faults import Forms
from credcore_inputs.rows.layout import Request
from credcore_inputs.rows.parsing import FileRows
from credcore_inputs.rows.pieces import PieceRead, PieceReader, Shared
from credcore_inputs.rows.remarks import remarks
from credcore_inputs.rows.results import InputFile, Reading, Sink
from credcore_inputs.rows.verdicts import refuse_cut_value, refuse_faults, settle_marks
from credcore_inputs.rows.watching import Watcher
from credcore_inputs.sources import Source
from credcore_inputs.values.periods import PeriodColumn, Timeline
from credcore_inputs.values.short_years import SHORT_FORMS

# A small first group fixes most formats, and lowers the sampling threshold for later pieces.
_FIRST_PIECES, _PIECES_AT_ONCE = 8, 256


class Reader:
    def __init__(
        self,
        source: Source,
        request: Request,
        timeline: Timeline,
        id_spellings: Mapping[str, str] | None = None,
        executor: Executor | None = None,
    ) -> None:
        """`id_spellings` are the experience's, for claims. Without them, the files decide."""
        self._source, self._request, self._timeline = source, request, timeline
        self._given_calendar, self._given_spellings = timeline.calendar, id_spellings
        self._forms: dict[Path, Forms] = {}
        factors = FactorKinds(request.curves)
        self._shared = Shared(source, request, timeline, factors, dict(id_spellings or {}))
        # A database's address must not be sent to other machines.
        self._executor = None if source.is_database else executor

    def read(self, sink: Sink) -> Reading:
        with watched(self._source) as fingerprints:
            pieces = [p for n, path in enumerate(fingerprints) for p in pieces_of(path, n)]
            files = self._read_once(pieces, sink)
            while self._settle_forms(files) or any([file.settle_totals() for file in files]):  # noqa: C419
                sink.clear()
                files = self._read_once(pieces, sink)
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
        layout, names, kinds = files[0].layout, self._request.names, self._shared.factors
        columns = self._shared.columns(layout)
        absent = {role: name for role, name in names.items() if role not in layout.places}
        signs = self._watcher.findings(columns, calendar)
        return Reading(
            inputs,
            calendar,
            columns,
            tuple(layout.unused()),
            heeded((*remarks(files, inputs, self._request), *signs)),
            dict(self._shared.spellings),
            tuple(Factor(names[role], role, kinds.is_curve(role)) for role in layout.factors),
            absent,
            self._request.as_of,
            self._timeline.days,
            self._watcher.starts_with_periods(calendar),
        )

    def _read_once(self, pieces: list[Piece], sink: Sink) -> list[FileRows]:
        self._timeline.calendar = self._given_calendar
        self._watcher = Watcher(self._source, self._request.as_of)
        self._faulty = False
        files: list[FileRows] = []
        for together in _rounds(pieces):
            ahead: list[PieceRead | None] = [None]
            if len(together) > 1:
                readers = [self._reader(piece, files, sink) for piece in together]
                ahead = map_tasks(PieceReader.attempt, readers, executor=self._executor)
            for piece, done in zip(together, ahead, strict=True):
                if done is None or not self._agrees(piece, done.rows, files):
                    done = self._reader(piece, files, sink).read()
                self._take(piece, done, files)
                sink.extend(done.sink)
        return files

    def _reader(self, piece: Piece, files: list[FileRows], sink: Sink) -> PieceReader:
        learnt = self._timeline, self._shared.factors, self._forms.get(piece.path)
        timeline, factors, forms = deepcopy(learnt)
        shared = replace(self._shared, timeline=timeline, factors=factors)
        first = files[0].layout if files else None
        watcher = self._watcher.part()
        return PieceReader(piece, shared, forms, first, self._faulty, watcher, sink.part())

    def _agrees(self, piece: Piece, rows: FileRows, files: list[FileRows]) -> bool:
        if files and set(rows.layout.places) != set(files[0].layout.places):
            return False
        forms = self._forms.get(piece.path) or self._shared.new_forms(rows.layout)
        return forms.decisions().items() <= rows.forms.decisions().items()

    def _take(self, piece: Piece, done: PieceRead, files: list[FileRows]) -> None:
        rows = done.rows
        self._timeline.days = "start" in rows.layout.places
        forms = self._forms.setdefault(piece.path, self._shared.new_forms(rows.layout))
        forms.absorb(rows.forms)
        if piece.number < len(files):
            files[-1].absorb(rows)
        else:
            rows.forms = forms
            files.append(rows)
        self._watcher.absorb(done.watcher)
        self._faulty = self._faulty or rows.faults.count > 0

    def _settle_forms(self, files: list[FileRows]) -> bool:
        """Decide what single batches couldn't. True if that changes rows already written."""
        forms = [file.forms for file in files]
        if self._given_spellings is None:
            spellings: dict[str, str] = {}
            for form in forms:
                for text, spelling in form.contracts.spellings().items():
                    if spelling == text or text not in spellings:
                        spellings[text] = spelling
            self._shared.spellings = spellings
        periods = [form.periods for form in forms]
        agreed = PeriodColumn.agreed_forms(periods)
        stale = [form.contracts.settle(self._shared.spellings) for form in forms]
        stale += [column.settle(agreed) for column in periods]
        for columns in ([form.days for form in forms], [form.evaluations.column for form in forms]):
            dates = [column for column in columns if column is not None]
            shared = (PeriodColumn.agreed_forms(dates) | agreed) - set(SHORT_FORMS)
            stale += [column.settle(shared) for column in dates]
        stale.append(self._shared.factors.stale)
        self._shared.factors.stale = False
        return settle_marks(files) or any(stale)


def _rounds(pieces: list[Piece]) -> Iterator[list[Piece]]:
    """The pieces that are read at once."""
    together: list[Piece] = []
    for number, piece in enumerate(pieces):
        is_full = number % _PIECES_AT_ONCE == _FIRST_PIECES
        if together and (is_full or not (piece.stamp and together[-1].stamp)):
            yield together
            together = []
        together.append(piece)
    yield together


def _detected(file: FileRows) -> dict[str, str]:
    marks = {column.mark for column in file.forms.numbers.values() if column.mark}
    found = file.layout.table.detected | file.forms.periods.detected()
    return found | ({"decimal mark": " and ".join(sorted(marks))} if marks else {})
