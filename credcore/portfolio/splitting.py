"""Splitting rows into batches (buckets), so that all of a contract's rows are in one batch."""

from collections.abc import Callable
from itertools import pairwise
from typing import TypeVar

import numpy as np
import polars as pl

from credcore.portfolio.cells import Groups, Indices
from credcore.portfolio.tasks import map_tasks

T = TypeVar("T")

BUCKET_ROWS = 400_000
HASHES = 4096
_ENOUGH_SLICES = 8


def sort_by_hash(rows: pl.DataFrame) -> tuple[pl.DataFrame, Indices]:
    """Return the rows sorted by a hash of their contract, and the first row of each hash value."""
    hashed = (rows["contract"].hash() % HASHES).cast(pl.UInt16).to_numpy()
    starts = np.concatenate([[0], np.cumsum(np.bincount(hashed, minlength=HASHES))])
    return rows[np.argsort(hashed, kind="stable").astype(np.uint32)], starts


def bucket_ranges(rows: int) -> list[tuple[int, int]]:
    """Return the ranges of contract hashes that split this many `rows` into batches.

    Each range includes its start and excludes its end.
    """
    buckets = min(HASHES, max(1, -(-rows // BUCKET_ROWS)))
    if buckets > 1:
        # An odd count leaves threads idle. The count ignores the number of cores, so that sums
        # round alike on every machine.
        buckets += buckets % 2
    return list(pairwise(np.linspace(0, HASHES, buckets + 1).astype(int).tolist()))


def are_distinct(ids: pl.Series) -> bool:
    """Return whether no id repeats, given that neighbouring ids already differ.

    In shuffled rows a repeat comes early, so the first fiftieth of the ids is tested first. That
    saves over a third of the time of a fit with shuffled text ids.
    """
    if ids.is_sorted():
        return True
    return all(part.n_unique() == len(part) for part in (ids[: len(ids) // 50], ids))


def split_into_buckets(
    rows: pl.DataFrame, claims: pl.DataFrame | None
) -> list[tuple[pl.DataFrame, pl.DataFrame | None]]:
    """Return the rows and claims split into batches, with each contract wholly in one batch.

    In general, a hash of the contract's id decides the batch. If each contract's rows are already
    together and there are no claims, the frame is only sliced, which saves three quarters of the
    time of a net premium fit.
    """
    ranges = bucket_ranges(rows.height + (0 if claims is None else claims.height))
    if len(ranges) == 1:
        return [(rows, claims)]
    if claims is not None:
        return list(zip(_slices(rows, ranges), _slices(claims, ranges), strict=True))
    # Each bucket has a fixed cost. Larger slices, once every thread has some, save about a tenth
    # of a net premium fit.
    count = min(len(ranges), max(_ENOUGH_SLICES, len(bucket_ranges(rows.height // 3))))
    ids, even = rows["contract"], np.linspace(0, rows.height, count + 1).astype(np.intp)
    if ids.is_sorted():  # a binary search for the cuts saves up to a fifth of a net premium fit
        cuts = [0, *ids.search_sorted(ids[even[1:] - 1], "right")]
    else:
        groups = Groups.of(ids)
        if not are_distinct(groups.first(ids)):
            return [(part, None) for part in _slices(rows, ranges)]
        cuts = groups.offsets[np.searchsorted(groups.offsets, even)].tolist()
    return [(rows[start:end], None) for start, end in pairwise(sorted(set(cuts)))]


def map_slices(task: Callable[[slice], T], rows: int) -> list[T]:
    """Return the results of `task` on consecutive slices of `rows` rows, run on threads.

    Slicing bounds the memory that the task's temporary arrays take.
    """
    step = -(-BUCKET_ROWS // 3)
    slices = [slice(start, start + step) for start in range(0, rows or 1, step)]
    # A new thread does not inherit the caller's NumPy error settings.
    return map_tasks(np.errstate(**np.geterr())(task), slices, executor=None)


def _slices(rows: pl.DataFrame, ranges: list[tuple[int, int]]) -> list[pl.DataFrame]:
    """Return the rows whose contract's hash lies in each range."""
    grouped, starts = sort_by_hash(rows)
    return [grouped[int(starts[first]) : int(starts[after])] for first, after in ranges]
