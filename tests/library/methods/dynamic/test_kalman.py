"""Tests of the Kalman filter, against conditional expectations from the full covariance matrix."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from credcore.methods.dynamic.histories import Histories
from credcore.methods.dynamic.kalman import KalmanFilter, Transitions
from credcore.portfolio import Cells, Groups

PERIODS = [[1, 2, 5], [4], [1, 2, 3, 4, 6], [2, 6]]
PRICED, K = 8, 1.7


def histories():
    frame = pl.DataFrame({"period": np.concatenate(PERIODS)})
    groups = Groups(np.cumsum([0, *map(len, PERIODS)]))
    return Histories.of(Cells(frame, groups, pl.DataFrame())), groups


@pytest.mark.parametrize(("persistence", "per_year"), [(0.8, 1), (0.6, 4), (1.0, 1)])
def test_weights_and_variance_are_those_of_the_best_linear_predictor(persistence, per_year):
    arranged, groups = histories()
    volume, value = np.random.default_rng(0).gamma(2, 1, (2, groups.offsets[-1]))
    transitions = Transitions.of(arranged, persistence, per_year, PRICED)
    kalman = KalmanFilter.of(transitions, volume[arranged.order] / K)
    weights = arranged.by_cell(kalman.weights())
    smoothed = kalman.weighted_sum(value[arranged.order]).final
    for contract, periods in enumerate(PERIODS):
        own, years = slice(*groups.offsets[contract : contract + 2]), np.divide(periods, per_year)
        covariance = persistence ** np.abs(years[:, None] - years) + np.diag(K / volume[own])
        ahead = persistence ** (PRICED / per_year - years)
        best = np.linalg.solve(covariance, ahead)
        assert_allclose(weights[own], best, 1e-12)
        assert smoothed[contract] == pytest.approx(best @ value[own], rel=1e-12)
        assert kalman.variance.final[contract] == pytest.approx(1 - best @ ahead, rel=1e-12)


def test_earlier_sums_stay_within_each_contract():
    sums = histories()[0].sum_of_earlier(np.arange(1.0, 12))
    assert sums.tolist() == [0, 1, 3, 0, 0, 5, 11, 18, 26, 0, 10]
