"""The reading of all an input's files, repeated if later values change how a column is parsed.

The files are divided into pieces, which are read in parallel and then merged in order. Each piece
starts with the formats, such as decimal marks, that are known at the time. A piece that failed, or
chose other formats than the pieces before it, is read again in its turn. The rows, findings and
errors are therefore the same as if the files were read from first line to last.
"""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

from credcore.errors import InputError
from credcore.experience import raise_if_misread
from credcore.portfolio import Factor, map_tasks
from credcore_inputs.formats.files import fingerprinting
from credcore_inputs.formats.pieces import Piece, pieces_of
from credcore_inputs.rows import final_checks
from credcore_inputs.rows.factors import FactorKinds
from credcore_inputs.rows.faults import ColumnParsers
from credcore_inputs.rows.findings import reading_findings
from credcore_inputs.rows.layout import ColumnRequest
from credcore_inputs.rows.parsing import FileRows
from credcore_inputs.rows.pieces import PieceReader, PieceResult, SourceState
from credcore_inputs.rows.results import InputFile, Reading, Sink
from credcore_inputs.rows.source_checks import SourceChecks
from credcore_inputs.sources import SourceSettings
from credcore_inputs.values.periods import PeriodColumn, Timeline
from credcore_inputs.values.short_years import SHORT_FORMS

# A small first group fixes most formats, and lowers the sampling threshold for later pieces.
_FIRST_PIECES, _PIECES_AT_ONCE = 8, 256


class SourceReader:
    """Reads all the files of one input, such as the claims, and writes their rows to a `Sink`."""

    def __init__(
        self,
        source: SourceSettings,
        request: ColumnRequest,
        timeline: Timeline,
        id_spellings: Mapping[str, str] | None = None,
        executor: Executor | None = None,
    ) -> None:
        """Prepare to read the files that `source` names.

        When reading claims, pass the `id_spellings` found in the experience files, so that contract
        ids such as `12.0` are spelt alike in both.
        """
        self._source, self._request, self._timeline = source, request, timeline
        self._given_calendar, self._given_spellings = timeline.calendar, id_spellings
        self._parsers: dict[Path, ColumnParsers] = {}
        factors = FactorKinds(request.curves)
        self._shared = SourceState(source, request, timeline, factors, dict(id_spellings or {}))
        # A database's address must not be sent to other machines.
        self._executor = None if source.is_database else executor

    def read(self, sink: Sink) -> Reading:
        """Write the source's rows to `sink` and describe what was read, or raise `InputError`."""
        with fingerprinting(self._source) as fingerprints:
            pieces = [p for n, path in enumerate(fingerprints) for p in pieces_of(path, n)]
            files = self._read_once(pieces, sink)
            while self._resolve_formats(files) or any([file.resolve_totals() for file in files]):  # noqa: C419
                sink.clear()
                files = self._read_once(pieces, sink)
            final_checks.check_no_faults(files)
            for file in files:
                final_checks.check_not_truncated(file)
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
        checked = self._checks.findings(columns, calendar)
        return Reading(
            inputs,
            calendar,
            columns,
            tuple(layout.unused()),
            raise_if_misread((*reading_findings(files, inputs, self._request), *checked)),
            dict(self._shared.spellings),
            tuple(Factor(names[role], role, kinds.is_curve(role)) for role in layout.factors),
            absent,
            self._request.as_of,
            self._timeline.days,
            self._checks.starts_with_periods(calendar),
        )

    def _read_once(self, pieces: list[Piece], sink: Sink) -> list[FileRows]:
        """Read every part of every input file once, and return the result for each file."""
        self._timeline.calendar = self._given_calendar
        self._checks = SourceChecks(self._source, self._request.as_of)
        self._faulty = False
        files: list[FileRows] = []
        for together in _parallel_groups(pieces):
            ahead: list[PieceResult | None] = [None]
            if len(together) > 1:
                readers = [self._reader(piece, files, sink) for piece in together]
                ahead = map_tasks(PieceReader.attempt, readers, executor=self._executor)
            for piece, done in zip(together, ahead, strict=True):
                if done is None or not self._agrees(piece, done.rows, files):
                    done = self._reader(piece, files, sink).read()
                self._merge_piece(piece, done, files)
                sink.extend(done.sink)
        return files

    def _reader(self, piece: Piece, files: list[FileRows], sink: Sink) -> PieceReader:
        """Return a reader for one part of a file, with its own copy of the formats found so far."""
        detected = self._timeline, self._shared.factors, self._parsers.get(piece.path)
        timeline, factors, parsers = deepcopy(detected)
        shared = replace(self._shared, timeline=timeline, factors=factors)
        first = files[0].layout if files else None
        checks = self._checks.part()
        return PieceReader(piece, shared, parsers, first, self._faulty, checks, sink.part())

    def _agrees(self, piece: Piece, rows: FileRows, files: list[FileRows]) -> bool:
        """Return whether a part of the input has the same columns and formats as earlier parts."""
        if files and set(rows.layout.places) != set(files[0].layout.places):
            return False
        parsers = self._parsers.get(piece.path) or self._shared.new_parsers(rows.layout)
        return parsers.decisions().items() <= rows.parsers.decisions().items()

    def _merge_piece(self, piece: Piece, done: PieceResult, files: list[FileRows]) -> None:
        """Merge the result of reading one part of a file into `files` and the detected formats."""
        rows = done.rows
        self._timeline.days = "start" in rows.layout.places
        parsers = self._parsers.setdefault(piece.path, self._shared.new_parsers(rows.layout))
        parsers.merge(rows.parsers)
        if piece.number < len(files):
            files[-1].merge(rows)
        else:
            rows.parsers = parsers
            files.append(rows)
        self._checks.merge(done.checks)
        self._faulty = self._faulty or rows.faults.count > 0

    def _resolve_formats(self, files: list[FileRows]) -> bool:
        """Settle the formats that depend on whole files, and return whether to read them again."""
        parsers = [file.parsers for file in files]
        if self._given_spellings is None:
            spellings: dict[str, str] = {}
            for form in parsers:
                for text, spelling in form.contracts.spellings().items():
                    if spelling == text or text not in spellings:
                        spellings[text] = spelling
            self._shared.spellings = spellings
        periods = [form.periods for form in parsers]
        agreed = PeriodColumn.agreed_forms(periods)
        stale = [form.contracts.resolve(self._shared.spellings) for form in parsers]
        stale += [column.resolve(agreed) for column in periods]
        for columns in (
            [form.days for form in parsers],
            [form.evaluations.column for form in parsers],
        ):
            dates = [column for column in columns if column is not None]
            shared = (PeriodColumn.agreed_forms(dates) | agreed) - set(SHORT_FORMS)
            stale += [column.resolve(shared) for column in dates]
        stale.append(self._shared.factors.stale)
        self._shared.factors.stale = False
        return final_checks.resolve_decimal_marks(files) or any(stale)


def _parallel_groups(pieces: list[Piece]) -> Iterator[list[Piece]]:
    """Yield the files or parts of files in order, in groups that can be read in parallel."""
    together: list[Piece] = []
    for number, piece in enumerate(pieces):
        is_full = number % _PIECES_AT_ONCE == _FIRST_PIECES
        if together and (is_full or not (piece.stamp and together[-1].stamp)):
            yield together
            together = []
        together.append(piece)
    yield together


def _detected(file: FileRows) -> dict[str, str]:
    """Return the description of a file's format that is stored with the run."""
    marks = {column.mark for column in file.parsers.numbers.values() if column.mark}
    found = file.layout.table.detected | file.parsers.periods.detected()
    return found | ({"decimal mark": " and ".join(sorted(marks))} if marks else {})
