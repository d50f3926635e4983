"""Tests of the accuracy of `dynamic`, on simulated books with known risks and on real books."""

import re

import numpy as np
import polars as pl
import pytest

import credcore
from benchmarks.validation.simulators import SIMULATORS
from library.books import book, coming, dynamic
from library.methods.panels import balanced, column, kinds, parameter
from support import FIXTURES, real_data

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "most"),
    [("Poisson", 1.02), ("normal", 1.02), ("gamma", 1.08), ("tails", 6), ("unequal", 1.02)],
)
def test_the_error_is_near_exact_bayes_and_two_rmse_cover_the_truth(name, most):
    truth = SIMULATORS[name](np.random.default_rng(0), 20_000)
    fit = credcore.fit(truth.frame(), truth.principle, "dynamic")
    error = column(fit, "premium") - truth.individual
    best = np.average((truth.bayes - truth.individual) ** 2, weights=truth.weight)
    assert np.average(error**2, weights=truth.weight) < most * best
    assert 0.93 < np.average(np.abs(error) <= 2 * column(fit, "rmse"), weights=truth.weight) < 0.99


def test_two_rmse_cover_drifting_risks_on_a_tariff():
    frame = book(4000, drift=0.15)
    fit = dynamic(frame)
    error = column(fit, "premium") - coming(frame)["true"].to_numpy()
    assert 0.92 < np.mean(np.abs(error) <= 2 * column(fit, "rmse")) < 0.98


def test_classes_of_equal_mean_and_unlike_tails_are_each_priced_at_their_mean():
    shape = np.where(np.arange(20_000) % 2, 0.25, 4.0)[:, None]
    frame = balanced(np.random.default_rng(0).gamma(shape, 1 / shape, (20_000, 5)))
    frame = frame.with_columns(tail=(pl.col("contract") % 2).cast(pl.String))
    premiums = column(credcore.fit(frame, method="dynamic", factors=["tail"]), "premium")
    assert [premiums[::2].mean(), premiums[1::2].mean()] == pytest.approx([1, 1], rel=0.03)


def test_old_periods_count_less_only_where_risks_drift():
    steady, drifting = (dynamic(book(3000, 7, drift=drift)) for drift in (0, 0.3))
    assert parameter(steady, "weight_age_7") > 0.7 * parameter(steady, "weight_age_1")
    assert parameter(drifting, "weight_age_7") < 0.2 * parameter(drifting, "weight_age_1")


def test_one_large_claim_hardly_decides_its_contracts_price():
    frame = book()
    hit = pl.when(contract=7, period=5).then(0.2 * frame["loss"].sum()).otherwise(0)
    fits = [dynamic(rows) for rows in (frame, frame.with_columns(pl.col("loss") + hit))]
    before, after = (column(fit, "modifier")[7] for fit in fits)
    assert before < after < 1.5 * before


def test_losses_that_lag_exposure_move_rates_between_contracts_and_not_the_total():
    rng = np.random.default_rng(0)
    w = 50 * rng.lognormal(0, 0.5, (500, 7))
    x = rng.gamma(50, 1 / 50, w.shape) * (0.5 + 0.5 * np.roll(w, 1, axis=1) / w)
    frame = balanced(x, w).with_columns(pl.when(pl.col("period") < 7).then("loss"))
    fit = credcore.fit(frame, method="dynamic")
    assert 0.3 < parameter(fit, "exposure_lag") < 0.7
    amounts = column(fit, "premium") * w[:, -1]
    part = frame.with_columns(pl.col("exposure") / pl.when(period=7).then(4).otherwise(1))
    assert (column(credcore.fit(part, method="dynamic"), "premium") @ w[:, -1]) == pytest.approx(
        amounts.sum(), rel=0.01
    )
    assert np.corrcoef(amounts, (x * w)[:, -1])[0, 1] > np.corrcoef(w[:, -1], (x * w)[:, -1])[0, 1]
    assert "exposure-fell" in kinds(fit)
    assert column(fit, "exposure_change").max() == 2


# Each bound is 4% above the deviance left by the release that wrote format 2, or by the best other
# package where that did better.
BOUNDS = {
    "aus_insurers": 1.0887,
    "french_motor_3": 0.7733,
    "hachemeister": 0.1657,
    "medicare": 0.0176,
    "oil_pipelines": 0.9566,
    "property_fund": 0.982,
    "property_fund_capped": 0.9073,
    "property_fund_count": 0.5296,
    "rand_health": 0.771,
    "road_deaths": 0.1137,
    "schedule_p_1998": 0.403,
    "us_agencies": 1.1174,
    "us_crop": 0.6381,
    "workers_comp": 0.1707,
}


def test_on_the_real_panels_dynamic_leaves_the_deviance_that_the_manual_states():
    from benchmarks.panels.scoring import credcore_pricer, deviance_left

    manual = (FIXTURES.parents[1] / "docs" / "validation.md").read_text(encoding="utf-8")
    table = manual.partition("<!-- table: panels -->")[2].partition("<!-- end")[0]
    stated = {name: float(score) for name, score in re.findall(r"\| `(\w+)` \| ([\d.]+)", table)}
    assert stated.keys() == BOUNDS.keys()
    for name, most in BOUNDS.items():
        panel = pl.read_parquet(real_data(f"panels/{name}.parquet"))
        score = deviance_left(panel, credcore_pricer("dynamic"))
        assert score == pytest.approx(stated[name], abs=6e-4), name
        assert score < most, name
