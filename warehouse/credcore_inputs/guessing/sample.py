"""The top of an input, with what each column's values could be."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import polars as pl

from credcore.errors import InputError
from credcore_inputs import limits
from credcore_inputs.formats.files import input_paths
from credcore_inputs.formats.opening import open_table
from credcore_inputs.formats.postgres import fetched
from credcore_inputs.formats.settings import Form
from credcore_inputs.formats.tables import Score, cell
from credcore_inputs.guessing.names import called
from credcore_inputs.values.day_numbers import DayZero
from credcore_inputs.values.ids import as_text, trimmed
from credcore_inputs.values.numbers import parse_numbers
from credcore_inputs.values.periods import PeriodColumn, Timeline
from credcore_inputs.values.spellings import readings

# Totals and footers may be among the values, so most of them is enough.
_MOST = 0.8
_PROBED = 200


@dataclass(frozen=True, eq=False)
class Column:
    text: pl.Series
    day_zero: DayZero | None

    @property
    def header(self) -> str:
        return self.text.name

    def is_called(self, meaning: str) -> bool:
        return bool(called(meaning, [self.header]))

    @cached_property
    def numbers(self) -> pl.Series:
        """All null unless the column is one of numbers."""
        top = self.text.drop_nulls().head(10 * _PROBED)
        counts = {mark: parse_numbers(top, mark).count() for mark in ".,"}
        mark = max(counts, key=counts.__getitem__)
        if counts[mark] < _MOST * len(top):
            return self.text.clear(len(self.text)).cast(pl.Float64)
        return parse_numbers(self.text, mark)

    @property
    def is_numeric(self) -> bool:
        return self.numbers.count() > 0

    @property
    def is_whole(self) -> bool:
        return self.is_numeric and bool(((self.numbers >= 0) & (self.numbers % 1 == 0)).all())

    @property
    def total(self) -> float:
        return float(self.numbers.sum())

    @cached_property
    def period_kinds(self) -> set[str]:
        """Empty unless the column could be one of periods or dates."""
        top = self.text.drop_nulls().head(_PROBED)
        meanings = [readings(text, self.day_zero) for text in top]
        if sum(map(bool, meanings)) < _MOST * len(meanings):
            return set()
        return {next(iter(meant.values())).kind for meant in meanings if meant}

    @property
    def has_dates(self) -> bool:
        return self.period_kinds == {"date"}

    @cached_property
    def times(self) -> pl.Series:
        """Numbers that put the periods in order. Those of dates are their ordinals."""
        column = PeriodColumn(self.header, None, Timeline(days=self.has_dates), self.day_zero)
        return column.read(self.text).alias(self.header)


class Sample:
    def __init__(self, rows: pl.DataFrame, day_zero: DayZero | None) -> None:
        self.rows, self.day_zero = rows, day_zero
        self._columns = {text.name: Column(text, day_zero) for text in rows}

    def __getitem__(self, header: str) -> Column:
        return self._columns[header]

    def __iter__(self) -> Iterator[Column]:
        return iter(self._columns.values())

    def called(self, meaning: str, but: Sequence[str] = ()) -> list[Column]:
        return [self[header] for header in called(meaning, self._columns) if header not in but]

    def distinct(self, *headers: str) -> int:
        """How many combinations of these columns' values there are."""
        return pl.DataFrame([self[header].text for header in dict.fromkeys(headers)]).n_unique()

    def decides(self, key: Sequence[str], *headers: str) -> bool:
        """Whether rows with one key have, but for a few slips, one value in the other columns."""
        return self.distinct(*key, *headers) <= 1.02 * self.distinct(*key)

    def where(self, kept: pl.Series) -> "Sample":
        return self if kept.all() else Sample(self.rows.filter(kept), self.day_zero)


def sample_of(source: Form, score: Score) -> Sample:
    with tempfile.TemporaryDirectory() as folder:
        source = fetched(source, Path(folder, "rows"))
        paths = input_paths(source)
        # The first and last files of a pattern show best what changes between them.
        paths = paths if len(paths) <= 20 else paths[:10] + paths[-10:]
        tops = [_top(path, source, score, limits.SAMPLE_CELLS // len(paths)) for path in paths]
    rows, day_zero = tops[-1]
    if not rows.width:
        raise InputError(f"{source.path} has no headers.")
    alike = [
        other.select(rows.columns) for other, _ in tops if set(other.columns) == set(rows.columns)
    ]
    return Sample(pl.concat(alike), day_zero)


def _top(path: Path, source: Form, score: Score, cells: int) -> tuple[pl.DataFrame, DayZero | None]:
    with open_table(path, source, score) as table:
        places = {header: table.headers.index(header) for header in table.headers if header}
        rows = pl.DataFrame(schema=dict.fromkeys(places, pl.String))
        wanted = cells // max(len(places), 10)
        for batch in table.batches:
            top = batch.head(wanted - rows.height)
            rows = rows.vstack(
                pl.DataFrame({h: trimmed(as_text(top[cell(n)])) for h, n in places.items()})
            )
            if rows.height >= wanted:
                break
    return rows, table.day_zero
