"""Detection of total rows by their figures, where their labels leave room for doubt."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from credcore_inputs.rows.non_data import PLAIN_TOTAL, total_subject

_EQUAL = 0.002  # a total of unrounded figures differs a little from the sum of rounded ones
_CLOSE = 0.2
# An unlabelled total must match more closely, and cover enough rows to rule out chance.
_EXACT = 1e-4
_FEWEST_SUMMED = 6

Sums = tuple[float, ...]
"""A number of rows, followed by the sum of each amount over those rows."""


@dataclass
class CandidateTotal:
    """Rows that may be totals: all those with one label, or one row with no contract or period.

    `gaps` has each row's relative difference from the nearest sum of other rows.
    """

    label: str
    line: int
    is_data: bool
    """Whether the rows have a contract and a period, and so were read as data."""
    plain: bool
    """Whether the label is just a word for total."""
    inner: bool
    """Whether the word for total is in a column other than the contract's."""
    gaps: list[float] = field(default_factory=list)
    convincing: int = 0
    """The number of rows that match a sum in a way that is unlikely to be chance."""

    @property
    def adds_up(self) -> bool:
        """Whether each suspected total equals a sum of other rows, at least one not by chance."""
        return self.convincing > 0 and max(self.gaps) <= _EQUAL

    @property
    def doubtful(self) -> bool:
        """Whether the rows are enough like totals that the user must decide."""
        if self.plain:
            return min(self.gaps) <= _CLOSE or min(self.gaps) == math.inf
        return 2 * self.convincing >= len(self.gaps)


class TotalsDetector:
    """Collects one file's rows that may be totals, and the sums of the rows between them."""

    def __init__(self, measures: Sequence[str]) -> None:
        self._measures = list(measures)
        self._entries: list[pl.DataFrame] = []
        self._largest: list[pl.DataFrame] = []

    def add(self, rows: pl.DataFrame, period: str) -> None:
        """Add a batch of rows.

        The batch may have a column `total name`, with the label of each row that may be a total and
        null in other rows.
        """
        keys = [pl.col(period).alias("period")]
        if "total name" in rows and (candidates := rows["total name"].is_not_null()).any():
            label = pl.col("total name")
            subject = total_subject(label)
            named = subject.is_in(rows["contract"].implode()) & (subject != label)
            entries = rows.filter(candidates).select(
                *keys,
                "line",
                *self._measures,
                label=label,
                plain=label.str.contains(PLAIN_TOTAL),
                named=named,
                inner=(label != pl.col("contract")).fill_null(False),
            )
            self._entries.append(entries.with_columns(rows=pl.lit(1, pl.UInt32)))
            rows = rows.with_columns(stretch=candidates.cum_sum()).filter(~candidates)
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

    def merge(self, later: "TotalsDetector") -> None:
        """Add the possible totals and the sums that `later` collected from the file's next part."""
        self._entries += later._entries
        self._largest += later._largest

    def unnamed_total(self) -> tuple[int, str] | None:
        """Return the first line and id of a contract that equals all the others combined."""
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
        halves = [(2 * both[m]).is_close(both[f"{m} sum"], rel_tol=_EXACT) for m in self._measures]
        figures = both.select(pl.sum_horizontal((pl.col(self._measures) != 0).sum())).item()
        convincing = figures > 1 and both["rows"].sum() - both.height >= _FEWEST_SUMMED
        if convincing and both["contract"].n_unique() == 1 and all(same.all() for same in halves):
            return both.sort("line").select("line", "contract").row(0)
        return None

    def candidates(self) -> list[CandidateTotal]:
        """Return the rows that may be totals, each compared with the sums that it could equal."""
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
        found: dict[str | int, CandidateTotal] = {}
        entries = table.select(*facts, *figures).iter_rows()
        for line, period, label, plain, named, inner, *values in entries:
            is_data = label != "" and period is not None
            if label is not None:
                options = [_plus(running[period], start, -1) for start in (zero, *earlier[period])]
                # A grand total may carry the report's own period.
                for key in {period, None} if is_data else {period}:
                    options.append(_plus(whole[key], values, -1) if is_data else whole[key])
                gap, fewest = min((_gap(values[1:], sums[1:]), -sums[0]) for sums in options)
                new = CandidateTotal(label, line, is_data, plain, inner)
                candidate = found.setdefault(label if is_data else line, new)
                candidate.gaps.append(gap)
                if gap <= _EQUAL:
                    is_supported = -fewest > 1 or named or plain or inner
                    candidate.convincing += any(values[1:]) and is_supported
                    earlier[period].append(running[period])
                    continue
            for key in (period, None) if is_data else ():
                running[key] = _plus(running[key], values)
        # Among subtotals with no name, one that covers a single row is a subtotal too.
        nameless = [candidate for candidate in found.values() if not candidate.label]
        if sum(candidate.adds_up for candidate in nameless) > 1:
            for candidate in nameless:
                candidate.convincing += 1
        return list(found.values())


def _plus(sums: Sums, values: Sequence[float | None], sign: int = 1) -> Sums:
    """Return `sums` with `values` added, or subtracted if `sign` is -1."""
    return tuple(total + sign * (value or 0) for total, value in zip(sums, values, strict=True))


def _gap(values: Sequence[float | None], sums: Sums) -> float:
    """Return the largest relative difference between a row's values and the sums."""
    pairs = [(value, total) for value, total in zip(values, sums, strict=True) if value is not None]
    gaps = (abs(value - total) / max(abs(value), abs(total), 1e-6) for value, total in pairs)
    return max(gaps, default=math.inf)
