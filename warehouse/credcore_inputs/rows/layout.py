"""The matching of a table's columns to roles such as `loss`, and reshaping from wide to long."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from difflib import get_close_matches

import polars as pl

from credcore.errors import InputError, suggest
from credcore.experience import NUMBER_ROLES, base_role, check_factor_columns, factor_columns
from credcore_inputs import limits
from credcore_inputs.formats.headers import fold_name, headers_by_period, matching_headers
from credcore_inputs.formats.tables import RawTable, cell, stored
from credcore_inputs.values.ids import as_text
from credcore_inputs.values.period_formats import period_meanings

DATE_ROLES = ("period", "start", "end")

Positions = dict[str, list[int]]
"""The positions of a role's columns by period, or under "" if one column serves all periods.

A header that is repeated has several positions.
"""


@dataclass(frozen=True)
class ColumnRequest:
    """The columns to look for in a file. `names` maps each role, such as `loss`, to its header."""

    names: dict[str, str]
    optional: tuple[str, ...] = ()
    wide: bool = False
    curves: Mapping[str, bool | None] = field(default_factory=dict)
    """Whether each factor is a curve, or None if its values are to decide."""
    as_of: date | None = None
    period_if_none: str | None = None
    """For a quote, the period to use if the rows have no period column."""
    may_be_empty: bool = False

    def find(self, role: str, headers: Sequence[str]) -> Positions:
        """Return the positions among `headers` of any columns that hold `role`, such as `loss`."""
        name = self.names[role]
        if (
            self.wide
            and base_role(role) in NUMBER_ROLES
            and (found := headers_by_period(name, headers))
        ):
            return found
        if self.wide and base_role(role) in ("loss", "ratio", "claim_count"):
            return headers_by_period("", headers) if name == "loss" or role == "ratio" else {}
        return {"": places} if (places := matching_headers(name, headers)) else {}

    def score(self, headers: Sequence[str]) -> float:
        """Score a possible header row by the share of the required columns that it names."""
        if not matching_headers(self.names["contract"], headers) and self.wide:
            return 0
        found = [role for role in self.names if self.find(role, headers)]
        needed = [role for role in self.names if role not in self.optional]
        share = sum(role in found for role in needed) / len(needed)
        # Without losses to look for, only the exposure tells the policies' sheet from the claims'.
        by_exposure = not {"loss", "ratio"} & set(self.names) and "exposure" in found
        return share + 0.01 * by_exposure


class Layout:
    """Where one table has its columns for each role, such as `contract` or `loss`.

    `numbers`, `dates`, `factors` and `labels` list the roles by how they are parsed. If the table
    is wide, with a column for each period, `periods` lists the periods in its headers. A missing
    column raises `InputError`.
    """

    def __init__(self, table: RawTable, request: ColumnRequest) -> None:
        self.table, self._period_if_none = table, request.period_if_none
        self.typed = table.detected["format"] in ("parquet", "duckdb", "postgresql")
        self.places: dict[str, Positions] = {}
        for role in request.names:
            if places := request.find(role, table.headers):
                self.places[role] = places
            elif role not in request.optional:
                raise InputError(_missing_column_message(table, request, role))
        self.numbers = [role for role in self.places if base_role(role) in NUMBER_ROLES]
        self.dates = [role for role in DATE_ROLES if role in self.places] or ["period"]
        self.factors = factor_columns(self.places)
        others = (*self.numbers, *DATE_ROLES, *self.factors, "evaluated")
        self.labels = [role for role in self.places if role not in others]
        self.periods = list(dict.fromkeys(p for found in self.places.values() for p in found if p))
        self.used = {n for found in self.places.values() for same in found.values() for n in same}
        self.wide = request.wide and bool(self.periods or not request.period_if_none)
        if self.wide:
            self._check_periods(request)
        if self.dates in (["start"], ["end"]):
            raise InputError(
                _missing_column_message(table, request, "end" if "start" in self.dates else "start")
            )
        self._check_no_data_above()
        check_factor_columns({role: self.header(role) for role in self.places})

    def header(self, role: str, period: str = "") -> str:
        """Return the header of the column that holds `role`, such as `loss`.

        If the table has a column for each period, `period` says which one.
        """
        places = self.places.get(role) or self.places[(self.numbers or self.labels)[0]]
        return self.table.headers[(places.get(period) or next(iter(places.values())))[0]]

    def unused(self) -> list[str]:
        """Return the headers of the columns that the settings do not use."""
        return [name for n, name in enumerate(self.table.headers) if name and n not in self.used]

    def _check_periods(self, request: ColumnRequest) -> None:
        """Check a table that should have a column for each period.

        `InputError` is raised if no header names a period, or if a period has a loss column but no
        exposure column.
        """
        if not self.periods:
            raise InputError(_missing_column_message(self.table, request, "exposure"))
        exposures = self.places.get("exposure", {"": []})
        losses = self.places.get("loss") or self.places.get("ratio") or {}
        for period in losses:
            if period not in exposures and "" not in exposures:
                raise InputError(
                    f"{self.table.name} has the column '{self.header(self.numbers[0], period)}' "
                    f"but no '{request.names['exposure']}' column for that period."
                )

    def _check_no_data_above(self) -> None:
        """Raise `InputError` if a row above the header is data, as after sorting a whole sheet."""
        first = {role: next(iter(found.values()))[0] for role, found in self.places.items()}
        for row in self.table.above:
            if len(row) <= max(first.values()) or not (row[first["contract"]] and self.numbers):
                continue
            dated = self.dates[0] in first and all(
                period_meanings(row[first[role]]) for role in self.dates if role in first
            )
            figures = [row[first[role]] for role in self.numbers]
            numeric = all(
                any(map(str.isdigit, text)) and not any(map(str.isalpha, text)) for text in figures
            )
            is_total = "total" in row[first["contract"]].casefold()
            if dated and numeric and not (self.wide or is_total):
                raise InputError(
                    f"{self.table.name} has a row of data above its header: "
                    f"{', '.join(row[:8])}. Move the header to the top."
                )

    def slices(self, raw: pl.DataFrame) -> Iterator[pl.DataFrame]:
        """Split a batch so that no part has too many rows once reshaped to one row per period."""
        return raw.iter_slices(max(limits.BATCH_ROWS // max(len(self.periods), 1), 1))

    def cells(self, raw: pl.DataFrame) -> pl.DataFrame:
        """Return a batch's unparsed values with one row per period, in columns such as `loss`.

        The result also has `row` (the position in `raw`), `line` (the line in the file) and
        `row_hash`. For a text file it may have `fields`, the field count of a malformed row.
        """
        headers = self.table.headers
        # In the order of their names, so that files with the columns shuffled hash alike.
        order = sorted(range(len(headers)), key=lambda n: fold_name(headers[n]))
        whole = [name for n in order for name in (cell(n), stored(n)) if name in raw]
        common = raw.select(
            "line",
            *(["fields"] if "fields" in raw else []),
            row=pl.int_range(pl.len(), dtype=pl.UInt32),
            row_hash=raw.select(whole).hash_rows(),
        )
        if not self.wide:
            if self.dates[0] not in self.places:
                common = common.with_columns(period=pl.lit(self._period_if_none))
            return common.hstack(self._columns(raw, ""))
        parts = [
            common.hstack(self._columns(raw, period)).with_columns(
                period=pl.lit(period), row_hash=pl.struct("row_hash", period=pl.lit(period)).hash()
            )
            for period in self.periods
        ]
        return pl.concat(parts, how="diagonal").sort("row", maintain_order=True)

    def _columns(self, raw: pl.DataFrame, period: str) -> list[pl.Series]:
        """Return the unparsed columns that the settings use, for one period of a wide table.

        A wide table has a column for each period. For any other table, `period` is "".
        """
        columns = []
        for role, places in self.places.items():
            if not (same := places.get(period) or places.get("")):
                continue
            self._check_duplicate_headers(raw, same)
            text, number = raw[cell(same[0])], raw.get_column(stored(same[0]), default=None)
            if role in self.numbers and text.dtype.is_numeric():
                columns.append(text.cast(pl.Float64).alias(stored(role)))
                continue
            if role in self.numbers:
                text = as_text(text) if number is None else text.set(number.is_not_null(), None)
            columns.append(text.alias(role))
            if number is not None:
                columns.append(number.alias(stored(role)))
        return columns

    def _check_duplicate_headers(self, raw: pl.DataFrame, same: list[int]) -> None:
        """Raise `InputError` if columns with the same header have different values."""
        for twin in same[1:]:
            one, other = (as_text(raw[cell(place)]) for place in (same[0], twin))
            # A total or a footer fills only one of the two.
            differ = (one != other) | (one.is_null() & other.is_not_null())
            if differ.any():
                raise InputError(
                    f"{self.table.name} has two columns called '{self.table.headers[twin]}', "
                    f"numbers {same[0] + 1} and {twin + 1}, which differ at {self.table.unit} "
                    f"{raw['line'].filter(differ)[0]}. Rename one of them."
                )


def closest_header(name: str, headers: Sequence[str]) -> str | None:
    """Return a header that looks like a variant or a misspelling of `name`, if there is one."""
    by_folded = {fold_name(header): header for header in headers if header}
    near = [key for key in by_folded if fold_name(name) in key and fold_name(name)]
    near = get_close_matches(fold_name(name), by_folded, n=1, cutoff=0.66) or near
    return by_folded[near[0]] if near else None


def _missing_column_message(table: RawTable, request: ColumnRequest, role: str) -> str:
    name = request.names.get(role, role)
    headers = [header[:60] for header in table.headers if header]
    listed = ", ".join(headers[:60]) + (", …" if len(headers) > 60 else "")
    if request.wide and base_role(role) in NUMBER_ROLES:
        problem = f"no columns of '{name}' and a period, such as '{name}.1' or '{name} 2025'."
    else:
        near = closest_header(name, headers)
        problem = f"no column '{name}'. {suggest(near, [near]) if near else ''}".rstrip()
    setting = re.sub(r" \d+$", "", re.sub(r"_\d+$", "s", role))
    message = (
        f"{table.name} has {problem} Its columns are: {listed or 'none'}. "
        f"Name the right one with the setting '{setting}'."
    )
    numbered = sum(header[-1].isdigit() for header in headers)
    if not request.wide and numbered > max(2, len(headers) / 2):
        message += ' If it has one column a period, set layout = "wide".'
    return message
