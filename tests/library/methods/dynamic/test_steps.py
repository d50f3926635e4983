"""Tests of each step of `dynamic` on its own, against hand arithmetic or known parameters."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars import col

import credcore
from credcore.methods.dynamic.exposure_lag import lag_factor, recent_exposure
from credcore.methods.dynamic.histories import histories_of
from credcore.methods.dynamic.large_loss_load import LossTotals
from credcore.methods.dynamic.large_losses import Threshold, fit_loss_limits, high_order_statistic
from credcore.methods.dynamic.levels import period_sums, projected_level, smoothed_period_levels
from credcore.methods.dynamic.signals import COUNTS, WINSORISED
from credcore.methods.dynamic.tariffs import fit_tariff
from credcore.methods.dynamic.tuning import tune
from credcore.methods.dynamic.variance_components import VarianceComponents
from credcore.tariff import CodedBook
from library.books import FACTORS, book, with_claim
from library.methods.panels import balanced, parameter


def coded(frame, **settings):
    return CodedBook.of(credcore.fit(frame, "net", "buhlmann-straub", **settings)._portfolio)


def signals_of(prepared):
    return fit_tariff(prepared, *fit_loss_limits(prepared.sample))


@pytest.mark.parametrize(("count", "expected"), [(1, 1), (2, 1), (10, 9), (101, 98), (1000, 970)])
def test_the_winsorising_quantile_is_one_of_the_values_and_never_the_largest(count, expected):
    values = np.random.default_rng(0).permutation([*range(1, count + 1), -np.inf])
    assert high_order_statistic(values) == expected


def test_a_larger_cell_may_exceed_its_expected_loss_by_a_smaller_multiple():
    cells = coded(balanced([[1, 1], [1, 1]], [[1, 4], [12, 4e6]])).sample
    limits = Threshold(np.array([400.0]), np.array([20.0])).limit(cells, np.full(4, 100.0))
    # 100 × (1 + 20 / √(V / (1 + V/400))), for V = 100, 400, 1,200 and 4e8.
    assert_allclose(limits, [323.6068, 241.4214, 215.4701, 200.0], 1e-6)


def test_three_in_a_hundred_losses_are_winsorised_and_a_cap_allows_three_times_as_much():
    cells = coded(with_claim(book(), 7, 1, 1e6), factors=FACTORS).sample
    limits, _ = fit_loss_limits(cells)
    limited, expected = limits.apply(cells), limits.tariff.of(cells)
    is_cut = limited.winsorised < cells.x * (1 - 1e-9)
    assert is_cut.sum() / (cells.x > 0).sum() == pytest.approx(0.03, abs=0.001)
    hit = 7 * 5  # a first cell, which is judged against the tariff alone
    assert limited.capped[hit] == limited.cap[hit] < cells.x[hit]
    excesses = limited.cap[hit] - expected[hit], limited.winsorised[hit] - expected[hit]
    assert excesses[0] == pytest.approx(3 * excesses[1])


def test_a_contract_that_is_always_high_gets_a_higher_cap_each_period():
    frame = book().with_columns(
        loss=pl.when(contract=0).then(col("loss") * 0 + 3000 * col("exposure")).otherwise("loss")
    )
    cells = coded(frame).sample
    caps = fit_loss_limits(cells)[0].apply(cells).cap
    assert caps[4] > 2 * caps[0]


def test_a_factor_that_drifts_over_time_does_not_absorb_inflation():
    frame = book(3000).with_columns(
        col("loss") * 1.3 ** col("period"), model_year=col("period") + col("contract") % 4
    )
    tariff, _ = signals_of(coded(frame, factors=["model_year"]))
    assert np.ptp(tariff.coefficients[1:]) < 0.05


def test_a_bad_period_for_the_whole_book_has_no_more_volume_than_another():
    frame = book().with_columns(col("loss") * pl.when(period=3).then(3).otherwise(1))
    prepared = coded(frame)
    observations = signals_of(prepared)[1].observations(cells := prepared.sample)[WINSORISED]
    ratio, volume = map(histories_of(cells).by_cell, (observations.ratio, observations.volume))
    assert_allclose(volume, cells.w)
    assert_allclose(cells.by_period(volume * ratio) / cells.by_period(volume), 1, 0.02)


def test_the_severity_modifier_has_the_credibility_n_over_n_plus_50():
    prepared = coded(book(), claim_count="count")
    cells, fitted = prepared.sample, signals_of(prepared)[1]
    size = fitted.expected[WINSORISED].of(cells) / fitted.expected[COUNTS].of(cells)
    losses, claims = (
        (cells.w * fitted.limits.apply(cells).winsorised)[:5],
        (cells.w * cells.claim_counts.x)[:5],
    )
    own, n = losses.sum() / (claims @ size[:5]), claims.sum()
    assert n > 0
    found = fitted.observations(cells)[COUNTS].severity
    assert found.final[0] == pytest.approx(1 + n / (n + 50) * (own - 1))
    assert_allclose(found.one_step[: len(found.final)], 1)


def test_with_enough_renewals_the_variance_components_are_buhlmann_straubs():
    frame = book()
    classical, cells = credcore.fit(frame, "net", "buhlmann-straub"), coded(frame).sample
    components = VarianceComponents.of(cells, cells.x, cells.w)
    assert components.within[0] == pytest.approx(parameter(classical, "within"))
    assert components.k()[0] == pytest.approx(parameter(classical, "k"))


def test_tuning_recovers_the_persistence_and_k_of_a_simulated_ar1_process():
    rng, rho, between, within = np.random.default_rng(0), 0.8, 0.04, 0.02
    risk = rng.normal(0, between**0.5, (8, 4000))
    for t in range(1, 8):
        risk[t] = rho * risk[t - 1] + (1 - rho**2) ** 0.5 * risk[t]
    prepared = coded(balanced(100 * (1 + risk + rng.normal(0, within**0.5, risk.shape)).T))
    tuning = tune(prepared.sample, signals_of(prepared)[1])
    assert tuning.persistence == pytest.approx(rho, abs=0.03)
    assert tuning.blend(tuning.ks)[0] == pytest.approx(within / between, rel=0.2)


def test_recent_exposure_counts_each_year_back_half_and_a_lag_at_most_doubles_a_rate():
    cells = coded(balanced([[1, 2, 1], [1, 1, 3]], [[8, 2, 1], [5, 5, 5]])).sample
    recent = recent_exposure(cells)
    assert_allclose(histories_of(cells).by_cell(recent.one_step)[:3], [8, 8, 4])
    assert_allclose(recent.final, [(2 + 1 + 1) / 1.75, 5])
    assert_allclose(lag_factor(0.5, np.array([0.5, 1, 2, 10])), [0.75, 1, 1.5, 2])


def level_sums(x):
    cells = coded(balanced(x)).sample
    return period_sums(cells, cells.x, np.ones(len(cells.x))), cells.coding


def test_a_level_without_sampling_error_is_a_random_walk_observed_with_equal_noise():
    # The gains are 1, 2/3 and 5/8.
    level, error = projected_level(*level_sums([[100, 130, 160]] * 50))
    assert level[0] == pytest.approx(120 + 5 / 8 * 40)
    assert error[0] == pytest.approx(0, abs=1e-12)


def test_a_thin_books_level_uses_all_its_periods_alike():
    level, error = projected_level(*level_sums(np.diag([100, 130, 160] + [0] * 17)[:, :3]))
    assert level[0] == pytest.approx(130 / 20, rel=0.005)
    assert error[0] == pytest.approx(1 / 3, rel=0.05)


def test_a_period_without_losses_keeps_a_level_well_above_0():
    sums, _ = level_sums(np.diag([100, 100, 0] + [0] * 17)[:, :3])
    # The mean is 10/3, and about one loss of 100 joins both sides: (0 + 97) / (67 + 97).
    assert smoothed_period_levels(sums)[0, 2] == pytest.approx(10 / 3 * 0.592, rel=0.01)


def test_the_load_is_the_excess_over_the_capped_losses_less_recoveries():
    totals = LossTotals(*np.array([[1000.0], [900], [2], [300], [200]]))
    assert (totals.base[0], totals.net[0], totals.load[0]) == (800, 1100, 0.375)
