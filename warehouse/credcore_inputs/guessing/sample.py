"""The top of an input, with what each column's values could be."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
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
    header: str
    text: pl.Series
    day_zero: DayZero | None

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
        return column.read(self.text)


class Sample:
    """Headers are never names of series, which Polars would take for patterns if like `^a$`."""

    def __init__(self, texts: Mapping[str, pl.Series], day_zero: DayZero | None) -> None:
        self._texts, self.day_zero = texts, day_zero
        self._columns = {header: Column(header, text, day_zero) for header, text in texts.items()}
        self.headers, self.height = list(texts), len(next(iter(texts.values())))

    def __getitem__(self, header: str) -> Column:
        return self._columns[header]

    def __iter__(self) -> Iterator[Column]:
        return iter(self._columns.values())

    def called(self, meaning: str, but: Sequence[str] = ()) -> list[Column]:
        return [self[header] for header in called(meaning, self.headers) if header not in but]

    def keys(self, *headers: str) -> pl.Series:
        """A number for each row, which is the same where these columns' values are."""
        return pl.DataFrame({str(n): self[h].text for n, h in enumerate(headers)}).hash_rows()

    def distinct(self, *headers: str) -> int:
        return self.keys(*headers).n_unique()

    def decides(self, key: Sequence[str], *headers: str) -> bool:
        """Whether rows with one key have, but for a few slips, one value in the other columns."""
        return self.distinct(*key, *headers) <= 1.02 * self.distinct(*key)

    def where(self, kept: pl.Series) -> "Sample":
        if kept.all():
            return self
        return Sample({h: text.filter(kept) for h, text in self._texts.items()}, self.day_zero)

    def counting_from(self, day_zero: DayZero) -> "Sample":
        return Sample(self._texts, day_zero)


def sample_of(source: Form, score: Score) -> Sample:
    with tempfile.TemporaryDirectory() as folder:
        source = fetched(source, Path(folder, "rows"))
        paths = input_paths(source)
        # The first and last files of a pattern show best what changes between them.
        paths = paths if len(paths) <= 20 else paths[:10] + paths[-10:]
        tops = [_top(path, source, score, limits.SAMPLE_CELLS // len(paths)) for path in paths]
    headers = tops[-1].headers
    alike = [top for top in tops if set(top.headers) == set(headers)]
    return Sample({h: pl.concat(top[h].text for top in alike) for h in headers}, tops[-1].day_zero)


def _top(path: Path, source: Form, score: Score, cells: int) -> Sample:
    with open_table(path, source, score) as table:
        texts = {header: pl.Series("text", dtype=pl.String) for header in table.headers if header}
        if not texts:
            raise InputError(f"{table.name} has no headers.")
        wanted = cells // max(len(texts), 10)
        for batch in table.batches:
            for header, text in texts.items():
                text.append(trimmed(as_text(batch[cell(table.headers.index(header))].head(wanted))))
            if (wanted := wanted - batch.height) <= 0:
                break
    return Sample(texts, table.day_zero)
