"""A portfolio stored as buckets of whole contracts, so that its cells need not all be in memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np
import polars as pl

from credcore.errors import InputError
from credcore.portfolio.caching import Cache, cached_property
from credcore.portfolio.cells import Cells, Groups
from credcore.portfolio.tasks import stream_tasks

T = TypeVar("T")

WHOLE_PORTFOLIO = "all"


@dataclass(frozen=True)
class Bucket:
    """Some of a portfolio's contracts: their number, and a function that loads their cells.

    The loaded frame is sorted by `row` (counted from 0 in each bucket) and `period`. It has the
    `exposure` and `loss` as filed and, where adjustments changed them, `level_exposure`,
    `level_loss` (after any cap) and `excess`. It may have `claims`, `claim_scatter`,
    `current_rate`, `manual_rate` and each rating factor's column.
    """

    load: Callable[[], pl.DataFrame]
    contracts: int


@dataclass(frozen=True)
class Factor:
    """A rating factor. Its `column` holds numbers if `is_curve`, else text. Blanks are null."""

    name: str
    column: str
    is_curve: bool


def is_rating_column(name: str) -> bool:
    """Return whether a column holds a rating factor, the manual rate or the current rate."""
    return name in ("manual_rate", "current_rate") or name.startswith("factor_")


@dataclass(frozen=True)
class Portfolio:
    """The contracts to be priced, and their experience before `pricing_period`.

    `contracts` has a row for each contract, new business included, in the order of the buckets.
    Its columns are `contract`, `segment` and any `level_1`, `level_2`..., and any factors and
    `manual_rate` as they are in the period priced. `periods` lists the periods that have cells.
    `known_at`, if given, returns the buckets as they were known when a past period was priced.
    """

    contracts: pl.DataFrame
    buckets: tuple[Bucket, ...]
    periods: tuple[int, ...]
    pricing_period: int
    cell_columns: frozenset[str] = frozenset()
    decay: float = 1.0
    executor: Executor | None = None
    periods_per_year: int = 1
    factors: tuple[Factor, ...] = ()
    known_at: Callable[[int], tuple[Bucket, ...]] | None = None
    given_loads: Mapping[str, float] | None = None
    """The `excess_loads` of a fitted portfolio, to use in place of these contracts' own."""

    @property
    def has_tariff(self) -> bool:
        """Return whether the portfolio has rating factors or a manual rate."""
        return bool(self.factors) or "manual_rate" in self.contracts

    @property
    def has_single_claims(self) -> bool:
        """Return whether the individual claims are known, which a claim cap needs."""
        return "claim_scatter" in self.cell_columns

    def before(self, period: int) -> "Portfolio":
        """Return the portfolio as it was known when `period` was priced."""
        periods = tuple(p for p in self.periods if p < period)
        buckets = (self.known_at and self.known_at(period)) or self.buckets
        return replace(self, pricing_period=period, periods=periods, buckets=buckets)

    def map(self, task: Callable[[Cells], T], given: pl.DataFrame | None = None) -> list[T]:
        """Return the results of `task` on each bucket that has cells before the pricing period.

        `given` has a row for every contract. The task finds its own rows in `Cells.contracts`.
        """
        return list(self.stream(task, given))

    def stream(self, task: Callable[[Cells], T], given: pl.DataFrame | None = None) -> Iterator[T]:
        """Yield the results of `map` one at a time, for results too large to hold together."""
        return self._map(task, given, np.less)

    def map_priced_period(self, task: Callable[[Cells], T], given: pl.DataFrame) -> list[T]:
        """Return the results of `task` on the cells of the pricing period, in a backtest."""
        return list(self._map(task, given, np.equal))

    def _map(
        self, task: Callable[[Cells], T], given: pl.DataFrame | None, keep: np.ufunc
    ) -> Iterator[T]:
        """Yield the results of `task` on the cells for which `keep(period, pricing_period)`."""
        extras = [] if given is None else given.get_columns()
        run = partial(_run, task, keep, self.pricing_period, self.decay_weight())
        done = self._stream_stored(run, self.excess_load_columns() + extras)
        return (result for results in done for result in results)

    def map_stored(
        self, task: Callable[[pl.DataFrame, pl.DataFrame], T], columns: Iterable[pl.Series] = ()
    ) -> list[T]:
        """Return the results of `task` on each bucket's cells as they are stored.

        The task's second argument has the `row` and the `columns` of the bucket's contracts.
        """
        return list(self._stream_stored(task, columns))

    def _stream_stored(
        self, task: Callable[[pl.DataFrame, pl.DataFrame], T], columns: Iterable[pl.Series]
    ) -> Iterator[T]:
        given = self.given_by_bucket(columns)
        return stream_tasks(partial(_load, task), self.buckets, given, executor=self.executor)

    def given_by_bucket(self, columns: Iterable[pl.Series]) -> list[pl.DataFrame]:
        """Return the contracts' `row` and these columns, split into a frame for each bucket."""
        given = pl.DataFrame([self._rows, *columns])
        ends = accumulate((bucket.contracts for bucket in self.buckets), initial=0)
        return [given[first:after] for first, after in pairwise(ends)]

    def decay_weight(self) -> pl.Expr | None:
        """Return the expression decay^age for a cell's weight, or None if there is no decay."""
        if self.decay == 1:
            return None
        age = (max(self.periods, default=0) - pl.col("period")).clip(lower_bound=0)
        return self.decay ** age.cast(pl.Float64)

    @cached_property
    def _rows(self) -> pl.Series:
        return pl.Series("row", np.arange(self.contracts.height, dtype=np.uint32))

    @cached_property
    def cache(self) -> Cache:
        """Return the cache of results computed from this portfolio."""
        return Cache()

    @cached_property
    def segments(self) -> dict[str, pl.Series | None]:
        """Return each segment's rows of `contracts`, with None for a segment that has them all."""
        segment = self.contracts["segment"]
        if (segment == segment[0]).all():  # not grouping saves a tenth of a net premium fit
            return {segment[0]: None}
        grouped = pl.DataFrame([segment, self._rows]).group_by("segment").agg("row").sort("segment")
        return dict(zip(grouped["segment"], grouped["row"], strict=True))

    @cached_property
    def excess_loads(self) -> dict[str, float]:
        """Return each segment's losses above the claim cap, as a share of its capped losses."""
        if "excess" not in self.cell_columns:
            return {}
        if self.given_loads is not None:
            mean_load = float(np.mean([*self.given_loads.values()] or 0.0))
            return {name: self.given_loads.get(name, mean_load) for name in self.segments}
        parts = self.map_stored(
            partial(_excess_by_segment, self.pricing_period), [self.contracts["segment"]]
        )
        loads = {}
        sums = pl.concat(parts).group_by("segment").sum().sort("segment")
        for segment, capped, excess in sums.iter_rows():
            if excess > 0 and capped <= 0:
                raise InputError(
                    f"Segment '{segment}' has no positive capped losses to carry its excess. "
                    "Raise claim_cap, or set floor_negative_cells = true."
                )
            loads[segment] = excess / capped if excess else 0.0
        return loads

    def excess_load_columns(self) -> list[pl.Series]:
        """Return a list of one column, each contract's `excess_load`, or an empty list if none."""
        if not self.excess_loads:
            return []
        segment = self.contracts["segment"]
        load = segment.replace_strict(self.excess_loads, default=0.0, return_dtype=pl.Float64)
        return [load.alias("excess_load")]


def adjusted_amounts(stored: pl.DataFrame, contracts: pl.DataFrame) -> tuple[pl.Series, pl.Series]:
    """Return the exposure and the loss of stored cells, after every adjustment except decay."""
    exposure = stored.get_column("level_exposure", default=stored["exposure"])
    loss = stored.get_column("level_loss", default=stored["loss"])
    if "excess_load" in contracts:
        loss = loss * (1 + contracts["excess_load"].gather(stored["row"]))
    return exposure, loss


def adjusted_cells(
    decay_weight: pl.Expr | None, stored: pl.DataFrame, contracts: pl.DataFrame
) -> pl.DataFrame:
    """Return stored cells for reporting, with their amounts both as filed and as adjusted.

    `row` is the contract's row in the whole portfolio.
    """
    exposure, loss = adjusted_amounts(stored, contracts)
    return stored.select(
        contracts["row"].gather(stored["row"]),
        "period",
        "exposure",
        "loss",
        adjusted_exposure=exposure,
        adjusted_loss=loss,
        decay_weight=pl.lit(1.0) if decay_weight is None else decay_weight,
    ).hstack(_claim_columns(stored, contracts))


def _claim_columns(stored: pl.DataFrame, contracts: pl.DataFrame) -> list[pl.Series]:
    """Return the cells' `claims` and `claim_scatter`, if present, with any excess load applied."""
    columns = [stored[name] for name in ("claims", "claim_scatter") if name in stored]
    if "excess_load" in contracts:
        columns[1] = columns[1] * (1 + contracts["excess_load"].gather(stored["row"])) ** 2
    return columns


def _load(
    task: Callable[[pl.DataFrame, pl.DataFrame], T], bucket: Bucket, given: pl.DataFrame
) -> T:
    return task(bucket.load(), given)


def _excess_by_segment(before: int, stored: pl.DataFrame, contracts: pl.DataFrame) -> pl.DataFrame:
    """Return one bucket's capped and excess losses by segment, in the periods `before` this."""
    return (
        stored.with_columns(segment=contracts["segment"].gather(stored["row"]))
        .filter(pl.col("period") < before)
        .group_by("segment")
        .agg(pl.sum("level_loss", "excess"))
    )


# Tasks use NaN for undefined figures on purpose, so NumPy must not warn about them.
@np.errstate(all="ignore")
def _run(
    task: Callable[[Cells], T],
    keep: np.ufunc,
    period: int,
    decay_weight: pl.Expr | None,
    stored: pl.DataFrame,
    contracts: pl.DataFrame,
) -> list[T]:
    """Return a list of the task's result on a bucket's adjusted cells, or [] if none is kept."""
    kept = keep(stored["period"].to_numpy(), period)
    stored = stored if kept.all() else stored.filter(kept)
    if stored.is_empty():
        return []
    exposure, loss = adjusted_amounts(stored, contracts)
    x = loss.to_numpy() / exposure.to_numpy()
    frame = pl.DataFrame({"period": stored["period"], "w": exposure, "x": x})
    frame = frame.hstack(_claim_columns(stored, contracts))
    if decay_weight is not None:
        frame = frame.with_columns(pl.exclude("period", "x") * decay_weight, decay=decay_weight)
    frame = frame.hstack([column for column in stored if is_rating_column(column.name)])
    if keep is np.equal and "excess" in stored:
        frame = frame.with_columns(uncapped=stored["level_loss"] + stored["excess"])
    groups = Groups.of(stored["row"])
    present = (
        contracts if len(groups) == contracts.height else contracts[groups.first(stored["row"])]
    )
    return [task(Cells(frame, groups, present))]
