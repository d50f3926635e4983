"""The first rows of an input, and what each column's values could be."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import polars as pl

from credcore.errors import InputError
from credcore_inputs import limits
from credcore_inputs.formats.files import input_paths
from credcore_inputs.formats.headers import HeaderScore
from credcore_inputs.formats.opening import open_table
from credcore_inputs.formats.postgres import fetch_rows
from credcore_inputs.formats.settings import FileSettings
from credcore_inputs.formats.tables import cell
from credcore_inputs.guessing.names import headers_suggesting
from credcore_inputs.values.day_numbers import DayZero
from credcore_inputs.values.ids import as_text, trim
from credcore_inputs.values.numbers import parse_numbers
from credcore_inputs.values.period_formats import period_meanings
from credcore_inputs.values.periods import PeriodColumn, Timeline

# Totals and footers may be among the values, so most of them is enough.
_MOST = 0.8
_PROBED = 200


@dataclass(frozen=True, eq=False)
class SampleColumn:
    """One column of a file's first rows, as text and also parsed as numbers and as periods."""

    header: str
    text: pl.Series
    day_zero: DayZero | None

    def suggests(self, meaning: str) -> bool:
        """Return whether the header suggests the column holds `meaning`, such as "exposure"."""
        return bool(headers_suggesting(meaning, [self.header]))

    @cached_property
    def numbers(self) -> pl.Series:
        """The values as numbers. All are null unless most of the column is numeric."""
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
        """Whether the column holds only whole numbers that are not negative."""
        return self.is_numeric and bool(((self.numbers >= 0) & (self.numbers % 1 == 0)).all())

    @property
    def total(self) -> float:
        return float(self.numbers.sum())

    @cached_property
    def period_kinds(self) -> set[str]:
        """The kinds of period that the values could be, such as "year".

        The set is empty if most of the values are not periods.
        """
        top = self.text.drop_nulls().head(_PROBED)
        meanings = [period_meanings(text, self.day_zero) for text in top]
        if sum(map(bool, meanings)) < _MOST * len(meanings):
            return set()
        return {next(iter(meant.values())).kind for meant in meanings if meant}

    @property
    def has_dates(self) -> bool:
        return self.period_kinds == {"date"}

    @cached_property
    def times(self) -> pl.Series:
        """The values as numbers that sort in time order. Dates become their ordinals."""
        column = PeriodColumn(self.header, None, Timeline(days=self.has_dates), self.day_zero)
        return column.read(self.text)


class InputSample:
    """The first rows of an input, as columns by header.

    The headers are never used as the names of series, because Polars would take a name such as
    `^a$` for a pattern.
    """

    def __init__(self, texts: Mapping[str, pl.Series], day_zero: DayZero | None) -> None:
        self._texts, self.day_zero = texts, day_zero
        self._columns = {h: SampleColumn(h, text, day_zero) for h, text in texts.items()}
        self.headers, self.height = list(texts), len(next(iter(texts.values())))

    def __getitem__(self, header: str) -> SampleColumn:
        return self._columns[header]

    def __iter__(self) -> Iterator[SampleColumn]:
        return iter(self._columns.values())

    def suggesting(self, meaning: str, but: Sequence[str] = ()) -> list[SampleColumn]:
        """Return the columns whose headers suggest `meaning`, such as "exposure", likeliest first.

        Headers listed in `but` are left out.
        """
        return [self[h] for h in headers_suggesting(meaning, self.headers) if h not in but]

    def keys(self, *headers: str) -> pl.Series:
        """Return a hash of each row's values in these columns."""
        return pl.DataFrame({str(n): self[h].text for n, h in enumerate(headers)}).hash_rows()

    def distinct(self, *headers: str) -> int:
        """Return the number of distinct combinations of values in these columns."""
        return self.keys(*headers).n_unique()

    def determines(self, key: Sequence[str], *headers: str) -> bool:
        """Return whether the `key` columns determine the `headers` columns, in 98% of cases."""
        return self.distinct(*key, *headers) <= 1.02 * self.distinct(*key)

    def where(self, kept: pl.Series) -> "InputSample":
        """Return the rows that `kept` marks."""
        if kept.all():
            return self
        return InputSample({h: text.filter(kept) for h, text in self._texts.items()}, self.day_zero)

    def with_day_zero(self, day_zero: DayZero) -> "InputSample":
        """Return the sample with its numeric dates read as days since the epoch `day_zero`."""
        return InputSample(self._texts, day_zero)


def read_sample(source: FileSettings, score: HeaderScore) -> InputSample:
    """Read a sample from the top of a source's files."""
    with tempfile.TemporaryDirectory() as folder:
        source = fetch_rows(source, Path(folder, "rows"))
        paths = input_paths(source)
        # The first and last files of a pattern show best what changes between them.
        paths = paths if len(paths) <= 20 else paths[:10] + paths[-10:]
        tops = [_read_top(path, source, score, limits.SAMPLE_CELLS // len(paths)) for path in paths]
    headers = tops[-1].headers
    alike = [top for top in tops if set(top.headers) == set(headers)]
    texts = {h: pl.concat(top[h].text for top in alike) for h in headers}
    return InputSample(texts, tops[-1].day_zero)


def _read_top(path: Path, source: FileSettings, score: HeaderScore, cells: int) -> InputSample:
    """Read about `cells` cells from the top of one file."""
    with open_table(path, source, score) as table:
        texts = {header: pl.Series("text", dtype=pl.String) for header in table.headers if header}
        if not texts:
            raise InputError(f"{table.name} has no headers.")
        wanted = cells // max(len(texts), 10)
        for batch in table.batches:
            for header, text in texts.items():
                text.append(trim(as_text(batch[cell(table.headers.index(header))].head(wanted))))
            if (wanted := wanted - batch.height) <= 0:
                break
    return InputSample(texts, table.day_zero)
