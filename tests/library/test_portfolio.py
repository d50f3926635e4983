"""Splitting rows into buckets, sums over groups, and running tasks on threads."""

import numpy as np
import polars as pl
import pytest
import threadpoolctl
from polars.testing import assert_frame_equal

from credcore.portfolio import Groups, Stack, bucket_ranges, split_into_buckets, splitting
from credcore.portfolio.tasks import stream_tasks


@pytest.mark.parametrize(("rows", "buckets"), [(1, 1), (400_000, 1), (400_001, 2), (1_000_000, 4)])
def test_the_number_of_buckets_is_one_or_even(rows, buckets):
    assert len(bucket_ranges(rows)) == buckets


@pytest.mark.parametrize(
    "ids", [[1, 1, 1, 1, 1, 2, 3, 3], [1, 2, 3, 4, 1, 2, 3, 4], [3, 3, 1, 1, 1, 2, 2, 2], [7] * 8]
)
@pytest.mark.parametrize("kind", [pl.Int64, pl.String])
def test_no_contract_is_split_between_buckets(monkeypatch, ids, kind):
    monkeypatch.setattr(splitting, "BUCKET_ROWS", 4)
    rows = pl.DataFrame({"contract": ids}).cast(kind)
    buckets = [bucket for bucket, _ in split_into_buckets(rows, None)]
    assert sum(bucket.height for bucket in buckets) == len(ids)
    assert sum(bucket["contract"].n_unique() for bucket in buckets) == len(set(ids))


@pytest.mark.parametrize("lengths", [[2, 2, 2], [1, 2, 3], [3, 1, 2], [2, 3, 1], [3, 0, 3], [1]])
def test_groups_of_unequal_length_are_not_mistaken_for_equal_ones(lengths):
    rows = pl.Series(np.repeat(np.arange(len(lengths), dtype=np.uint32), lengths))
    assert Groups.of(rows).lengths.tolist() == [length for length in lengths if length]


@pytest.mark.parametrize("dtype", [pl.Int8, pl.UInt64, pl.Int128, pl.Float64, pl.String])
def test_groups_are_the_same_for_every_type_of_key(dtype):
    assert Groups.of(pl.Series([5, 5, 7, 5]).cast(dtype)).lengths.tolist() == [2, 1, 1]
    assert Groups.of(pl.Series([5, None, None, 5]).cast(dtype)).lengths.tolist() == [1, 2, 1]


@pytest.mark.parametrize("lengths", [[3] * 7, [1, 9, 2, 1, 1, 4, 3], [21]])
def test_each_groups_sum_of_products_matches_the_plain_formula(lengths):
    group = np.repeat(np.arange(len(lengths)), lengths)
    first, second = np.random.default_rng(0).random((2, len(group)))
    found = Groups.of(pl.Series(group)).dot(pl.Series(first), pl.Series(second))
    assert found.to_numpy() == pytest.approx(np.bincount(group, first * second))


def test_within_squares_are_taken_about_each_groups_weighted_mean():
    groups = Groups.of(pl.Series([1, 1, 2]))
    found = groups.within_squares(np.array([1.0, 3, 2]), np.array([4.0, 8, 5]))
    assert [part.tolist() for part in found] == [[4, 2], [7, 5], [9, 3, 0]]


@pytest.mark.parametrize("lengths", [[3] * 4, [1, 4, 2, 1], [30, 1, 12]])
@pytest.mark.parametrize("first", [0.5, 2**55])
def test_groups_are_summed_and_repeated_exactly_whatever_their_lengths(lengths, first):
    groups = Groups.of(pl.Series(np.repeat(np.arange(len(lengths)), lengths)))
    per_group = first + np.arange(1, len(lengths) + 1)
    items = groups.repeat(per_group)
    assert items.tolist() == np.repeat(per_group, lengths).tolist()
    assert groups.add(items).tolist() == (per_group * lengths).tolist()


@pytest.mark.parametrize("lengths", [[3] * 4, [1] * 3, [20] * 2, [1, 4, 2, 1]])
def test_each_groups_extreme_matches_the_plain_maximum_or_minimum(lengths):
    groups = Groups.of(pl.Series(np.repeat(np.arange(len(lengths)), lengths)))
    items = np.random.default_rng(0).normal(size=sum(lengths))
    parts = np.split(items, np.cumsum(lengths)[:-1])
    assert groups.extreme(np.maximum, items).tolist() == [max(part) for part in parts]
    assert groups.extreme(np.fmin, items).tolist() == [min(part) for part in parts]


def through_a_stack(frames):
    stack = Stack(sum(frame.height for frame in frames))
    for frame in frames:
        stack.add(frame)
    return stack.frame()


def test_stacking_long_columns_keeps_every_row():
    whole = pl.select(a=pl.int_range(600_001, dtype=pl.UInt32)).with_columns(b=pl.col("a") / 3)
    assert_frame_equal(through_a_stack([whole[:7], whole[7:]]), whole)


def test_stacking_keeps_nulls_that_come_late_and_every_type():
    whole = pl.DataFrame({"a": [1.0, np.nan, None, 4.0], "b": list("wxyz"), "c": [1, 2, 3, 4]})
    assert_frame_equal(through_a_stack([whole[:0], whole[:2], whole[2:3], whole[3:]]), whole)


def test_blas_has_one_thread_until_the_last_of_overlapping_passes_ends():
    def threads(_=None):
        libraries = threadpoolctl.threadpool_info()
        return {each["num_threads"] for each in libraries if "numpy" in each["filepath"]}

    with threadpoolctl.threadpool_limits(2, "blas"):
        before = threads()
        first, second = (stream_tasks(threads, range(2), executor=None) for _ in range(2))
        assert next(first) == next(second) == {1}
        list(first)
        assert threads() == {1}
        list(second)
        assert threads() == before == {2}
