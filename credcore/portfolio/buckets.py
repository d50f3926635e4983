"""A portfolio stored as subsets of its contracts (buckets), so it need not all be in memory."""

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
    """A subset of a portfolio's contracts: how many it has, and a function to load their history.

    The loaded frame is sorted by `row` (the contract's position in the subset) and `period`. It has
    the `exposure` and `loss` as given in the input. Where adjustments such as trend changed them,
    it also has `level_exposure`, `level_loss` (after any claim cap) and the `excess` above the cap.
    It may have the count `claims`, `claim_scatter` (the sum of squares of claim sizes about their
    mean), `current_rate`, `manual_rate` and each rating factor's column.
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
        """Return the results of `task` on the past experience of each subset of the contracts.

        A subset with no experience before the pricing period is skipped. `given` has extra columns,
        with a row for every contract. The task finds its own contracts' rows in `Cells.contracts`.
        """
        return list(self.stream(task, given))

    def stream(self, task: Callable[[Cells], T], given: pl.DataFrame | None = None) -> Iterator[T]:
        """Yield the result of `task` on the past experience of each subset of the contracts.

        Use it in place of `Portfolio.map` when the results are too large to hold together.
        """
        return self._map(task, given, np.less)

    def map_priced_period(self, task: Callable[[Cells], T], given: pl.DataFrame) -> list[T]:
        """Return the results of `task` on the cells of the pricing period, in a backtest."""
        return list(self._map(task, given, np.equal))

    def _map(
        self, task: Callable[[Cells], T], given: pl.DataFrame | None, keep: np.ufunc
    ) -> Iterator[T]:
        """Yield the result of `task` on the selected periods of each subset of the contracts.

        A period is selected if `keep(period, pricing_period)` is true.
        """
        extras = [] if given is None else given.get_columns()
        run = partial(_run, task, keep, self.pricing_period, self.decay_weight())
        done = self._stream_stored(run, self.excess_load_columns() + extras)
        return (result for results in done for result in results)

    def map_stored(
        self, task: Callable[[pl.DataFrame, pl.DataFrame], T], columns: Iterable[pl.Series] = ()
    ) -> list[T]:
        """Run `task` on the raw experience of each subset of the contracts, and return the results.

        The task's first argument is the frame that `Bucket.load` returns, with all its periods and
        columns. The second has those contracts' positions in the portfolio (`row`), and their
        values of `columns`.
        """
        return list(self._stream_stored(task, columns))

    def _stream_stored(
        self, task: Callable[[pl.DataFrame, pl.DataFrame], T], columns: Iterable[pl.Series]
    ) -> Iterator[T]:
        given = self.given_by_bucket(columns)
        return stream_tasks(partial(_load, task), self.buckets, given, executor=self.executor)

    def given_by_bucket(self, columns: Iterable[pl.Series]) -> list[pl.DataFrame]:
        """Split per-contract `columns` into a frame for each stored subset of the contracts.

        Each frame also has `row`, the contract's position in the portfolio.
        """
        given = pl.DataFrame([self._rows, *columns])
        ends = accumulate((bucket.contracts for bucket in self.buckets), initial=0)
        return [given[first:after] for first, after in pairwise(ends)]

    def decay_weight(self) -> pl.Expr | None:
        """Return an expression for the weight that discounts older periods: `decay` ** age.

        The result is None if older periods are not discounted.
        """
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
        """Return the positions of each segment's contracts, or None for a segment with them all."""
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
        """Return each contract's load for losses above the claim cap, as a list of one column.

        The column is `excess_load`. The list is empty if there are no such loads.
        """
        if not self.excess_loads:
            return []
        segment = self.contracts["segment"]
        load = segment.replace_strict(self.excess_loads, default=0.0, return_dtype=pl.Float64)
        return [load.alias("excess_load")]


def adjusted_amounts(stored: pl.DataFrame, contracts: pl.DataFrame) -> tuple[pl.Series, pl.Series]:
    """Return each cell's exposure and loss after adjustments such as development and trend.

    The lower weight for older periods (`decay`) is not applied.
    """
    exposure = stored.get_column("level_exposure", default=stored["exposure"])
    loss = stored.get_column("level_loss", default=stored["loss"])
    if "excess_load" in contracts:
        loss = loss * (1 + contracts["excess_load"].gather(stored["row"]))
    return exposure, loss


def adjusted_cells(
    decay_weight: pl.Expr | None, stored: pl.DataFrame, contracts: pl.DataFrame
) -> pl.DataFrame:
    """Return a row for each contract and period, with its amounts before and after adjustment.

    The column `row` is the contract's position in the whole portfolio.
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
    """Return the cells' claim counts and sums of squares of claim sizes, where they are known.

    The sizes include any load for losses above the claim cap.
    """
    columns = [stored[name] for name in ("claims", "claim_scatter") if name in stored]
    if "excess_load" in contracts:
        columns[1] = columns[1] * (1 + contracts["excess_load"].gather(stored["row"])) ** 2
    return columns


def _load(
    task: Callable[[pl.DataFrame, pl.DataFrame], T], bucket: Bucket, given: pl.DataFrame
) -> T:
    return task(bucket.load(), given)


def _excess_by_segment(before: int, stored: pl.DataFrame, contracts: pl.DataFrame) -> pl.DataFrame:
    """Return these contracts' losses below and above the claim cap, totalled by segment.

    Only periods earlier than `before` are counted.
    """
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
    """Run `task` on some contracts' adjusted experience, and return its result in a list.

    Only periods for which `keep(that period, period)` is true are used. If there are none, the list
    is empty.
    """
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
