"""A first pass over the input, which links the successive rows of each claim or contract-period.

The pass is needed only if the rows have claim ids, valuation dates or repeated exposure.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial

import polars as pl

from credcore.experience.cells.rules import ExperienceOptions
from credcore.experience.cells.tally import RowTally
from credcore.experience.rows.description import InputDescription
from credcore.experience.snapshots import histories
from credcore.experience.snapshots.valuations import ValuationFormat
from credcore.portfolio import map_tasks

FrameLoader = Callable[[], pl.DataFrame]
"""A function that returns a stored frame."""

FrameStore = Callable[[pl.DataFrame], FrameLoader]
"""A function that stores a frame, in memory or on disk, and returns its loader."""

BucketLoaders = tuple[FrameLoader, FrameLoader | None]
"""The loaders of one bucket's rows and of its claims, if it has any."""


@dataclass(frozen=True)
class LinkedRows:
    """The input rows, after the successive valuations of each loss have been linked together.

    `formats` says how to read the valuation dates of the experience and of any claims. `movements`
    has the change in each period's losses at each valuation, or is None if the losses have no
    valuation dates.
    """

    buckets: Sequence[BucketLoaders]
    formats: tuple[ValuationFormat | None, ...] = (None, None)
    movements: pl.DataFrame | None = None
    tally: RowTally = field(default_factory=RowTally)

    @property
    def valuations(self) -> list[int] | None:
        """The times at which the losses were valued, in order, or None if the data gives none."""
        if self.movements is None:
            return None
        return self.movements.filter("taken")["valuation"].unique().sort().to_list()


@dataclass(frozen=True)
class _LinkedBucket:
    """The rows of a subset of the contracts, after each loss's valuations have been linked."""

    bucket: BucketLoaders
    tally: RowTally
    movements: pl.DataFrame | None
    lifetimes: pl.DataFrame | None = None


def link_rows(
    buckets: Sequence[BucketLoaders],
    store: FrameStore,
    options: ExperienceOptions,
    inputs: InputDescription,
    executor: Executor | None,
    formats: tuple[ValuationFormat | None, ...] | None = None,
) -> LinkedRows:
    """Link the successive valuations of each loss, and follow claims that change contract.

    `formats` says how to read the valuation dates. A quote passes those of the fitted portfolio.
    Otherwise they are inferred from the rows.
    """
    columns = inputs.columns | inputs.claim_columns
    if columns.isdisjoint({"id", "evaluated"}) and not options.exposure_repeats:
        return LinkedRows(buckets)
    scale = options.timescale
    formats = formats or tuple(
        ValuationFormat.of(pairs, scale) if pairs.height else None for pairs in inputs.evaluations
    )
    near = min(inputs.filed.exposed | inputs.filed.reported, default=options.period or 0)
    valuations = [form.valuations(options.as_of, scale, near) if form else None for form in formats]
    task = partial(_link_bucket, store, options.exposure_repeats, valuations)
    parts = map_tasks(task, buckets, executor=executor)
    lives = [part.lifetimes for part in parts if part.lifetimes is not None]
    if lives and (moved := histories.reassigned_claims(pl.concat(lives))).height:
        parts = [replace(part, lifetimes=None) for part in parts]
        parts = map_tasks(partial(_apply_reassignments, store, moved), parts, executor=executor)
    moves = [part.movements for part in parts if part.movements is not None]
    tally = RowTally.merged(part.tally for part in parts)
    linked = [part.bucket for part in parts]
    return LinkedRows(linked, formats, pl.concat(moves) if moves else None, tally)


def newest_valuation(
    formats: Sequence[ValuationFormat | None], options: ExperienceOptions, inputs: InputDescription
) -> int | None:
    """Return the latest valuation of the losses in the data, even if it is after `as_of`."""
    form, pairs = formats[-1], inputs.evaluations[-1]
    if form is None or pairs.is_empty():
        return None
    return int(pairs.select(form.valuations(None, options.timescale, 0).max()).item())


def _link_bucket(
    store: FrameStore,
    exposure_repeats: bool,
    valuations: list[pl.Expr | None],
    bucket: BucketLoaders,
) -> _LinkedBucket:
    """Separate claims from policy rows, and link the successive valuations of each loss.

    `bucket` loads the rows of one subset of the contracts.
    """
    tally, of_rows, of_claims = RowTally(), valuations[0], valuations[-1]
    filed = rows = bucket[0]()
    claims = bucket[1]() if bucket[1] else None
    if "id" in rows:
        rows, joined = histories.split_joined_claims(rows, tally)
        claims = claims if joined is None else joined
    elif exposure_repeats:
        rows = histories.count_exposure_once(rows, tally)
    if of_rows is not None and "evaluated" in rows:
        rows = histories.cell_histories(rows, of_rows, tally)
    if claims is not None:
        of_claims = of_claims if "evaluated" in claims else None
        claims = histories.claim_histories(claims, of_claims, tally)

    kept = bucket[0] if rows is filed else store(rows), None if claims is None else store(claims)
    losses = rows if claims is None else claims
    if "seen" not in losses:
        return _LinkedBucket(kept, tally, None)
    lives = histories.lifetimes(losses) if "id" in losses else None
    return _LinkedBucket(kept, tally, histories.loss_movements(losses), lives)


def _apply_reassignments(
    store: FrameStore, moved: pl.DataFrame, part: _LinkedBucket
) -> _LinkedBucket:
    """Return `part` with each `moved` claim no longer counted under the contract that it left.

    `part` holds a subset of the contracts. Its changes in losses at each valuation are recomputed.
    """
    rows, load = part.bucket
    assert load is not None
    claims = histories.end_reassigned(load(), moved, part.tally)
    return _LinkedBucket((rows, store(claims)), part.tally, histories.loss_movements(claims))
