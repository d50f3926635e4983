"""A first pass over the buckets, where rows have ids or evaluations, to give each its history."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial

import polars as pl

from credcore.experience.cells.rules import ExperienceOptions
from credcore.experience.cells.tallying import Tally
from credcore.experience.rows.origin import InputDescription
from credcore.experience.snapshots import histories
from credcore.experience.snapshots.evaluations import Clock
from credcore.portfolio import map_tasks

Load = Callable[[], pl.DataFrame]

Keep = Callable[[pl.DataFrame], Load]
"""Puts a frame by, in memory or on disk."""

Filed = tuple[Load, Load | None]
"""One bucket's rows and claims."""


@dataclass(frozen=True)
class Traced:
    """`clocks` are those of the experience and the claims. Only snapshots have `movements`."""

    buckets: Sequence[Filed]
    clocks: tuple[Clock | None, ...] = (None, None)
    movements: pl.DataFrame | None = None
    tally: Tally = field(default_factory=Tally)

    @property
    def ticks(self) -> list[int] | None:
        """When the losses' snapshots were taken, in order."""
        if self.movements is None:
            return None
        return self.movements.filter("taken")["tick"].unique().sort().to_list()


@dataclass(frozen=True)
class _Part:
    bucket: Filed
    tally: Tally
    movements: pl.DataFrame | None
    lifetimes: pl.DataFrame | None = None


def traced(
    buckets: Sequence[Filed],
    keep: Keep,
    asked: ExperienceOptions,
    origin: InputDescription,
    executor: Executor | None,
    clocks: tuple[Clock | None, ...] | None = None,
) -> Traced:
    columns = origin.columns | origin.claim_columns
    if columns.isdisjoint({"id", "evaluated"}) and not asked.exposure_repeats:
        return Traced(buckets)
    scale = asked.timescale
    clocks = clocks or tuple(
        Clock.of(pairs, scale) if pairs.height else None for pairs in origin.evaluations
    )
    near = min(origin.filed.exposed | origin.filed.reported, default=asked.period or 0)
    ticks = [clock.ticks(asked.as_of, scale, near) if clock else None for clock in clocks]
    task = partial(_traced_bucket, keep, asked.exposure_repeats, ticks)
    parts = map_tasks(task, buckets, executor=executor)
    lives = [part.lifetimes for part in parts if part.lifetimes is not None]
    if lives and (moved := histories.reassigned(pl.concat(lives))).height:
        parts = [replace(part, lifetimes=None) for part in parts]
        parts = map_tasks(partial(_with_moves, keep, moved), parts, executor=executor)
    moves = [part.movements for part in parts if part.movements is not None]
    tally = Tally.merged(part.tally for part in parts)
    linked = [part.bucket for part in parts]
    return Traced(linked, clocks, pl.concat(moves) if moves else None, tally)


def newest_tick(
    clocks: Sequence[Clock | None], asked: ExperienceOptions, origin: InputDescription
) -> int | None:
    """Of the losses' latest snapshot on file, whatever `as_of` says."""
    clock, pairs = clocks[-1], origin.evaluations[-1]
    if clock is None or pairs.is_empty():
        return None
    return int(pairs.select(clock.ticks(None, asked.timescale, 0).max()).item())


def _traced_bucket(
    keep: Keep, exposure_repeats: bool, ticks: list[pl.Expr | None], bucket: Filed
) -> _Part:
    tally, of_rows, of_claims = Tally(), ticks[0], ticks[-1]
    filed = rows = bucket[0]()
    claims = bucket[1]() if bucket[1] else None
    if "id" in rows:
        rows, joined = histories.unjoined(rows, tally)
        claims = claims if joined is None else joined
    elif exposure_repeats:
        rows = histories.exposure_once(rows, tally)
    if of_rows is not None and "evaluated" in rows:
        rows = histories.cell_histories(rows, of_rows, tally)
    if claims is not None:
        of_claims = of_claims if "evaluated" in claims else None
        claims = histories.claim_histories(claims, of_claims, tally)

    kept = bucket[0] if rows is filed else keep(rows), None if claims is None else keep(claims)
    losses = rows if claims is None else claims
    if "seen" not in losses:
        return _Part(kept, tally, None)
    lives = histories.lifetimes(losses) if "id" in losses else None
    return _Part(kept, tally, histories.movements(losses), lives)


def _with_moves(keep: Keep, moved: pl.DataFrame, part: _Part) -> _Part:
    rows, load = part.bucket
    assert load is not None
    claims = histories.ended(load(), moved, part.tally)
    return _Part((rows, keep(claims)), part.tally, histories.movements(claims))
