"""Splitting rows into buckets that each hold whole contracts."""

from itertools import pairwise

import numpy as np
import polars as pl

from credcore.portfolio.cells import Indices, Runs

BUCKET_ROWS = 400_000
HASHES = 4096


def by_hash(rows: pl.DataFrame) -> tuple[pl.DataFrame, Indices]:
    """The rows grouped by a hash of their contract, and where each hash starts."""
    hashed = (rows["contract"].hash() % HASHES).cast(pl.UInt16).to_numpy()
    starts = np.concatenate([[0], np.cumsum(np.bincount(hashed, minlength=HASHES))])
    return rows[np.argsort(hashed, kind="stable").astype(np.uint32)], starts


def bucket_ranges(rows: int) -> list[tuple[int, int]]:
    """The first hash of each bucket, and the one after its last."""
    buckets = min(HASHES, max(1, -(-rows // BUCKET_ROWS)))
    return list(pairwise(np.linspace(0, HASHES, buckets + 1).astype(int).tolist()))


def are_distinct(ids: pl.Series) -> bool:
    """For the ids of runs, where neighbours differ. Shuffled rows soon show a repeat."""
    if ids.is_sorted():
        return True
    return all(part.n_unique() == len(part) for part in (ids[: len(ids) // 50], ids))


def split(
    rows: pl.DataFrame, claims: pl.DataFrame | None
) -> list[tuple[pl.DataFrame, pl.DataFrame | None]]:
    """Buckets of frames in memory. Rows that already lie together are only sliced."""
    ranges = bucket_ranges(rows.height + (0 if claims is None else claims.height))
    if len(ranges) == 1:
        return [(rows, claims)]
    if claims is not None:
        return list(zip(_slices(rows, ranges), _slices(claims, ranges), strict=True))
    runs = Runs.of(rows["contract"])
    if not are_distinct(runs.first(rows["contract"])):
        return [(part, None) for part in _slices(rows, ranges)]
    even = np.linspace(0, rows.height, len(ranges) + 1).astype(np.intp)
    cuts = np.unique(runs.offsets[np.searchsorted(runs.offsets, even)]).tolist()
    return [(rows[start:end], None) for start, end in pairwise(cuts)]


def _slices(rows: pl.DataFrame, ranges: list[tuple[int, int]]) -> list[pl.DataFrame]:
    grouped, starts = by_hash(rows)
    return [grouped[int(starts[first]) : int(starts[after])] for first, after in ranges]
