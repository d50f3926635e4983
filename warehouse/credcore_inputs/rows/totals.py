"""Telling a total from a contract by its figures, where its name leaves that open."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from credcore_inputs.rows.clutter import PLAIN_TOTAL, subject

_EQUAL = 0.002  # a total of unrounded figures differs a little from the sum of rounded ones
_CLOSE = 0.2
# An unlabelled total must match more closely, and cover enough rows to rule out chance.
_EXACT = 1e-4
_FEWEST_SUMMED = 6

Sums = tuple[float, ...]
"""A number of rows, and the sum of each measure over them."""


@dataclass
class Suspect:
    """The rows with one contract name, or one row that has no contract or no period."""

    label: str
    line: int
    is_data: bool
    """It has a contract and a period, and so was read as data."""
    plain: bool
    """Its contract is a word for total and nothing else."""
    inner: bool
    """The word is in a column other than the contract's."""
    gaps: list[float] = field(default_factory=list)
    telling: int = 0
    """How many of its rows match in a way that chance would hardly give."""

    @property
    def adds_up(self) -> bool:
        return self.telling > 0 and max(self.gaps) <= _EQUAL

    @property
    def doubtful(self) -> bool:
        if self.plain:
            return min(self.gaps) <= _CLOSE or min(self.gaps) == math.inf
        return 2 * self.telling >= len(self.gaps)


class Ledger:
    """One file's suspects, and the sums of the rows between them."""

    def __init__(self, measures: Sequence[str]) -> None:
        self._measures = list(measures)
        self._entries: list[pl.DataFrame] = []
        self._largest: list[pl.DataFrame] = []

    def add(self, rows: pl.DataFrame, period: str) -> None:
        """`rows` may have `total name`: what a suspect is called, and null in the other rows."""
        keys = [pl.col(period).alias("period")]
        if "total name" in rows and (suspects := rows["total name"].is_not_null()).any():
            label = pl.col("total name")
            named = subject(label).is_in(rows["contract"].implode()) & (subject(label) != label)
            entries = rows.filter(suspects).select(
                *keys,
                "line",
                *self._measures,
                label=label,
                plain=label.str.contains(PLAIN_TOTAL),
                named=named,
                inner=(label != pl.col("contract")).fill_null(False),
            )
            self._entries.append(entries.with_columns(rows=pl.lit(1, pl.UInt32)))
            rows = rows.with_columns(stretch=suspects.cum_sum()).filter(~suspects)
            keys.append(pl.col("stretch"))
        sums = [pl.col(measure).sum() for measure in self._measures]
        groups = rows.group_by(keys).agg(pl.col("line").min(), *sums, rows=pl.len())
        self._entries.append(groups)
        if self._measures:
            size = pl.col(self._measures[-1])
            # A total is half of its period's sum. Dropping smaller rows first saves 3% of a run.
            least = groups.select(size.filter(size > 0).min() * 0.4).item()
            large = rows.select(keys[0], "line", "contract", *self._measures)
            large = large.filter(size >= (least or math.inf)).drop_nulls(["period", "contract"])
            self._largest.append(large.filter(size == size.max().over("period")))

    def absorb(self, later: "Ledger") -> None:
        self._entries += later._entries
        self._largest += later._largest

    def unnamed_total(self) -> tuple[int, str] | None:
        """The first line and id of a contract that is the sum of the others in each period."""
        if not self._largest:
            return None
        size = self._measures[-1]
        entries = pl.concat(self._entries, how="diagonal")
        if "label" in entries:
            entries = entries.filter(pl.col("label").is_null())
        sums = entries.group_by("period").agg(pl.col("rows", *self._measures).sum())
        largest = pl.concat(self._largest).sort(size, "line").unique("period", keep="last")
        # A period needs at least two other rows for one row to be their total.
        sums = sums.drop_nulls("period").filter(pl.col("rows") > 2, pl.col(size) > 0)
        both = largest.join(sums, on="period", suffix=" sum")
        if both.height < sums.height:
            return None
        halves = [
            (2 * both[name]).is_close(both[f"{name} sum"], rel_tol=_EXACT)
            for name in self._measures
        ]
        figures = both.select(pl.sum_horizontal((pl.col(self._measures) != 0).sum())).item()
        telling = figures > 1 and both["rows"].sum() - both.height >= _FEWEST_SUMMED
        if telling and both["contract"].n_unique() == 1 and all(same.all() for same in halves):
            return both.sort("line").select("line", "contract").row(0)
        return None

    def suspects(self) -> list[Suspect]:
        if not any("label" in entries for entries in self._entries):
            return []
        table = pl.concat(self._entries, how="diagonal").sort("line", maintain_order=True)
        facts = ["line", "period", "label", "plain", "named", "inner"]
        figures = ["rows", *self._measures]
        zero: Sums = (0.0,) * (1 + len(self._measures))
        whole: dict[int | None, Sums] = defaultdict(lambda: zero)
        data = table.filter(pl.col("period").is_not_null(), pl.col("label").ne_missing(""))
        for period, *values in data.select("period", *figures).iter_rows():
            for key in (period, None):
                whole[key] = _plus(whole[key], values)

        running: dict[int | None, Sums] = defaultdict(lambda: zero)
        # A subtotal covers the rows since some earlier total, or since the top.
        earlier: dict[int | None, deque[Sums]] = defaultdict(lambda: deque(maxlen=50))
        found: dict[str | int, Suspect] = {}
        entries = table.select(*facts, *figures).iter_rows()
        for line, period, label, plain, named, inner, *values in entries:
            is_data = label != "" and period is not None
            if label is not None:
                options = [_plus(running[period], start, -1) for start in (zero, *earlier[period])]
                # A grand total may carry the report's own period.
                for key in {period, None} if is_data else {period}:
                    options.append(_plus(whole[key], values, -1) if is_data else whole[key])
                gap, fewest = min((_gap(values[1:], sums[1:]), -sums[0]) for sums in options)
                new = Suspect(label, line, is_data, plain, inner)
                suspect = found.setdefault(label if is_data else line, new)
                suspect.gaps.append(gap)
                if gap <= _EQUAL:
                    suspect.telling += any(values[1:]) and (-fewest > 1 or named or plain or inner)
                    earlier[period].append(running[period])
                    continue
            for key in (period, None) if is_data else ():
                running[key] = _plus(running[key], values)
        # Among subtotals with no name, one that covers a single row is a subtotal too.
        nameless = [suspect for suspect in found.values() if not suspect.label]
        if sum(suspect.adds_up for suspect in nameless) > 1:
            for suspect in nameless:
                suspect.telling += 1
        return list(found.values())


def _plus(sums: Sums, values: Sequence[float | None], sign: int = 1) -> Sums:
    return tuple(total + sign * (value or 0) for total, value in zip(sums, values, strict=True))


def _gap(values: Sequence[float | None], sums: Sums) -> float:
    pairs = [(value, total) for value, total in zip(values, sums, strict=True) if value is not None]
    gaps = (abs(value - total) / max(abs(value), abs(total), 1e-6) for value, total in pairs)
    return max(gaps, default=math.inf)
