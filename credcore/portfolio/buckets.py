"""A portfolio as buckets of whole contracts, so that all its cells are never needed at once."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

import numpy as np
import polars as pl

from credcore.errors import InputError
from credcore.portfolio.caching import Cache, cached_property
from credcore.portfolio.cells import Cells, Groups, where
from credcore.portfolio.tasks import stream_tasks

T = TypeVar("T")

WHOLE_PORTFOLIO = "all"


@dataclass(frozen=True)
class Bucket:
    """Where some contracts' cells are to be found.

    The loaded frame is sorted by `row` (counted from 0 in each bucket) and `period`. It has the
    `exposure` and `loss` as filed and, where adjustments changed them, `level_exposure`,
    `level_loss` (after any cap) and `excess`. It may have `claims`, `claim_scatter`,
    `current_rate`, `manual_rate` and each rating factor's column.
    """

    load: Callable[[], pl.DataFrame]
    contracts: int


@dataclass(frozen=True)
class Factor:
    """A rating factor. Its `column` holds numbers for a curve, else text; null is blank."""

    name: str
    column: str
    is_curve: bool


def is_rating_column(name: str) -> bool:
    return name in ("manual_rate", "current_rate") or name.startswith("factor_")


@dataclass(frozen=True)
class Portfolio:
    """The experience before `pricing_period`.

    `contracts` has one row for each contract, in bucket order, new business included: `contract`,
    `segment` and any `level_1`, `level_2`... `periods` are those that have cells. Factors and
    the `manual_rate` stand there too, as they are in the period priced. `known_at` has, for a
    period to backtest, the same buckets with the earlier cells as they were known then.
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
    known_at: Mapping[int, tuple[Bucket, ...]] = field(default_factory=dict)
    given_loads: Mapping[str, float] | None = None
    """Another portfolio's `excess_loads`, to price these contracts as it would have."""

    @property
    def has_tariff(self) -> bool:
        return bool(self.factors) or "manual_rate" in self.contracts

    @property
    def has_single_claims(self) -> bool:
        """Whether a claim cap can be set."""
        return "claim_scatter" in self.cell_columns

    def before(self, period: int) -> "Portfolio":
        """The portfolio as it would have been seen when `period` was priced."""
        periods = tuple(p for p in self.periods if p < period)
        buckets = self.known_at.get(period, self.buckets)
        return replace(self, pricing_period=period, periods=periods, buckets=buckets)

    def map(self, task: Callable[[Cells], T], given: pl.DataFrame | None = None) -> list[T]:
        """Run `task` on each bucket that has cells. `given` has a row for every contract."""
        return list(self.stream(task, given))

    def stream(self, task: Callable[[Cells], T], given: pl.DataFrame | None = None) -> Iterator[T]:
        """The same, for results too large to be held together."""
        return self._map(task, given, np.less)

    def map_priced_period(self, task: Callable[[Cells], T], given: pl.DataFrame) -> list[T]:
        """The same on the cells of the pricing period itself, which only a backtest has."""
        return list(self._map(task, given, np.equal))

    def _map(
        self, task: Callable[[Cells], T], given: pl.DataFrame | None, keep: np.ufunc
    ) -> Iterator[T]:
        """`keep` compares each cell's period with the pricing period."""
        extras = [] if given is None else given.get_columns()
        run = partial(_run, task, keep, self.pricing_period, self.decay_weight())
        done = self._stream_stored(run, self.excess_load_columns() + extras)
        return (result for results in done for result in results)

    def map_stored(
        self, task: Callable[[pl.DataFrame, pl.DataFrame], T], columns: Iterable[pl.Series] = ()
    ) -> list[T]:
        """Run `task` on each bucket's stored cells and its contracts' `row` and `columns`."""
        return list(self._stream_stored(task, columns))

    def _stream_stored(
        self, task: Callable[[pl.DataFrame, pl.DataFrame], T], columns: Iterable[pl.Series]
    ) -> Iterator[T]:
        given = self.given_by_bucket(columns)
        return stream_tasks(partial(_load, task), self.buckets, given, executor=self.executor)

    def given_by_bucket(self, columns: Iterable[pl.Series]) -> list[pl.DataFrame]:
        given = pl.DataFrame([self._rows, *columns])
        slices, first = [], 0
        for bucket in self.buckets:
            slices.append(given.slice(first, bucket.contracts))
            first += bucket.contracts
        return slices

    def decay_weight(self) -> pl.Expr | None:
        if self.decay == 1:
            return None
        age = (max(self.periods, default=0) - pl.col("period")).clip(lower_bound=0)
        return self.decay ** age.cast(pl.Float64)

    @cached_property
    def _rows(self) -> pl.Series:
        return pl.Series("row", np.arange(self.contracts.height, dtype=np.uint32))

    @cached_property
    def cache(self) -> Cache:
        return Cache()

    @cached_property
    def segments(self) -> dict[str, pl.Series | None]:
        """Each segment's rows, or None where one segment holds them all."""
        segment = self.contracts["segment"]
        if (segment == segment[0]).all():
            return {segment[0]: None}
        grouped = pl.DataFrame([segment, self._rows]).group_by("segment").agg("row").sort("segment")
        return dict(zip(grouped["segment"], grouped["row"], strict=True))

    @cached_property
    def excess_loads(self) -> dict[str, float]:
        """For each segment, its losses above the claim cap as a share of those below."""
        if "excess" not in self.cell_columns:
            return {}
        if self.given_loads is not None:
            usual = float(np.mean([*self.given_loads.values()] or 0.0))
            return {name: self.given_loads.get(name, usual) for name in self.segments}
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
        if not self.excess_loads:
            return []
        segment = self.contracts["segment"]
        load = segment.replace_strict(self.excess_loads, default=0.0, return_dtype=pl.Float64)
        return [load.alias("excess_load")]


def adjusted(stored: pl.DataFrame, contracts: pl.DataFrame) -> tuple[pl.Series, pl.Series]:
    """The exposure and loss of stored cells after every adjustment but decay."""
    exposure = stored.get_column("level_exposure", default=stored["exposure"])
    loss = stored.get_column("level_loss", default=stored["loss"])
    if "excess_load" in contracts:
        loss = loss * (1 + contracts["excess_load"].gather(stored["row"]))
    return exposure, loss


def adjusted_cells(
    decay_weight: pl.Expr | None, stored: pl.DataFrame, contracts: pl.DataFrame
) -> pl.DataFrame:
    """Stored cells for the record: as filed and as used, with `row` counted over the portfolio."""
    exposure, loss = adjusted(stored, contracts)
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
    columns = [stored[name] for name in ("claims", "claim_scatter") if name in stored]
    if "excess_load" in contracts:
        columns[1] = columns[1] * (1 + contracts["excess_load"].gather(stored["row"])) ** 2
    return columns


def _load(
    task: Callable[[pl.DataFrame, pl.DataFrame], T], bucket: Bucket, given: pl.DataFrame
) -> T:
    return task(bucket.load(), given)


def _excess_by_segment(before: int, stored: pl.DataFrame, contracts: pl.DataFrame) -> pl.DataFrame:
    return (
        stored.with_columns(segment=contracts["segment"].gather(stored["row"]))
        .filter(pl.col("period") < before)
        .group_by("segment")
        .agg(pl.sum("level_loss", "excess"))
    )


# Undefined figures are NaN on purpose, as they are in Polars, which does not warn of them.
@np.errstate(all="ignore")
def _run(
    task: Callable[[Cells], T],
    keep: np.ufunc,
    period: int,
    decay_weight: pl.Expr | None,
    stored: pl.DataFrame,
    contracts: pl.DataFrame,
) -> list[T]:
    stored = where(stored, keep(stored["period"].to_numpy(), period))
    if stored.is_empty():
        return []
    exposure, loss = adjusted(stored, contracts)
    x = loss.to_numpy() / exposure.to_numpy()
    frame = pl.DataFrame({"period": stored["period"], "w": exposure, "x": x})
    frame = frame.hstack(_claim_columns(stored, contracts))
    if decay_weight is not None:
        frame = frame.with_columns(pl.exclude("period", "x") * decay_weight, decay=decay_weight)
    frame = frame.hstack([column for column in stored if is_rating_column(column.name)])
    if keep is np.equal and "excess" in stored:
        frame = frame.with_columns(uncapped=stored["level_loss"] + stored["excess"])
    groups = Groups.of_rows(stored["row"])
    present = (
        contracts if len(groups) == contracts.height else contracts[groups.first(stored["row"])]
    )
    return [task(Cells(frame, groups, present))]
