"""Tests of the backtest's deviance left, its baselines and its quintile table."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.special import xlogy

import credcore
from credcore.backtest import folds
from library.books import FACTORS, book, dynamic
from library.methods.panels import awkward, kinds, with_claims


def deviances(rows, rate):
    """Return each row's Poisson deviance, with each period's mean exposure and rate scaled to 1."""
    w, x = pl.col("exposure"), pl.col("loss") / pl.col("exposure")
    scaled = (value * w.sum() / (value * w).sum() for value in (x, rate))
    parts = rows.select(
        *(part.over("period").alias(str(n)) for n, part in enumerate([w / w.mean(), *scaled]))
    )
    w, y, mean = parts.to_numpy().T
    return 2 * w * (xlogy(y, y / mean) - y + mean)


@pytest.fixture(scope="module")
def tested():
    frame = book(1500, 6).drop_nulls()
    return frame, dynamic(frame, current_rate="manual").backtest()


@pytest.mark.slow
def test_deviance_left_of_the_current_rates_is_as_worked_out_by_hand(tested):
    frame, result = tested
    held_out = frame.filter(pl.col("period") > 3)
    own, flat = (deviances(held_out, rate) for rate in (pl.col("manual"), pl.col("manual") * 0 + 1))
    left = dict(result.summary.select("method", "deviance_left").rows())
    assert left["current-rates"] == pytest.approx(own.sum() / flat.sum(), rel=1e-9)
    assert left["collective-only"] == pytest.approx(1)
    assert left["dynamic"] < left["tariff-only"] < 1


def test_the_standard_error_is_that_of_resampling_contracts():
    frame = book(400, 3).drop_nulls()
    summary = credcore.fit(frame, method="buhlmann-straub", current_rate="manual").backtest()
    premiums = credcore.fit(frame.filter(pl.col("period") < 3), method="buhlmann-straub").premiums
    rows = frame.filter(period=3).with_columns(premiums["premium"])
    own, other, flat = (
        deviances(rows, rate)
        for rate in (pl.col("premium"), pl.col("manual"), pl.col("manual") * 0 + 1)
    )
    draws = np.random.default_rng(0).integers(0, 400, (2000, 400))
    resampled = ((other - own)[draws].sum(axis=1) / flat[draws].sum(axis=1)).std()
    errors = dict(summary.summary.select("method", "deviance_left_se").rows())
    assert errors["current-rates"] == pytest.approx(resampled, rel=0.1)
    assert errors["buhlmann-straub"] == 0


def test_the_modifier_flattens_actual_over_expected_by_quintile(tested):
    frame, result = tested
    fifths = result.quintiles.filter(method="dynamic")
    assert fifths["before"].is_sorted()
    assert fifths["before"][4] > 2 * fifths["before"][0]
    assert_allclose(fifths["after"], 1, 0.08)
    total = frame.filter(pl.col("period") > 3)["loss"].sum()
    assert_allclose(fifths.select(pl.sum("actual", "expected_before", "expected_after")), total)
    assert_allclose(fifths["expected_before"], total / 5, 0.02)


@pytest.mark.slow
def test_a_fold_is_priced_on_its_own_periods_factors(tested):
    frame, _ = tested
    last = pl.col("period") == 6
    moved = frame.with_columns(kind=pl.when(last).then(pl.lit("shop")).otherwise("kind"))
    scores = [
        dynamic(rows.filter(pl.col("contract") < 200))
        .backtest()
        .scores.filter(method="dynamic")["score"]
        for rows in (frame, moved)
    ]
    assert (scores[0] == scores[1]).to_list() == [True, True, False]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "buhlmann-straub"])
def test_benchmark_methods_change_no_other_score_and_not_what_auto_picks(monkeypatch, method):
    frame = book(1000, 6, drift=0.4).drop_nulls()
    fit = credcore.fit(frame, method=method, factors=FACTORS, claim_count="count")
    together = fit.backtest().summary
    assert together.sort("score")["method"][0] == "dynamic"
    monkeypatch.setattr(folds, "_ALWAYS_SHOWN", ())
    alone = credcore.fit(frame, method=method, factors=FACTORS, claim_count="count")
    assert alone.method == fit.method != "dynamic"
    summary = alone.backtest().summary
    assert summary.equals(together.join(summary, "method", "semi", maintain_order="left"))


def test_under_a_claim_cap_both_the_scored_and_the_whole_losses_are_shown():
    frame, claims = with_claims(awkward(0, 40))
    claims = claims.with_columns(pl.col("loss") * pl.when(period=6).then(5).otherwise(1))
    scores = credcore.fit(frame, claims=claims, adjustments={"claim_cap": 2}).backtest().scores
    earlier = frame.filter(pl.col("period") < 6, pl.col("exposure") > 0)
    held_out = claims.filter(period=6).join(earlier, "contract", "semi")["loss"]
    past = claims.filter(pl.col("period") < 6)["loss"]
    scored = held_out.clip(upper_bound=2).sum() * past.sum() / past.clip(upper_bound=2).sum()
    found = scores.filter(method="bootstrap", period=6).select("actual", "actual_uncapped").row(0)
    assert found == pytest.approx((scored, held_out.sum()))


def test_a_method_that_another_clearly_beats_is_warned_of(tested):
    frame = book(1500, 6, drift=0.4).drop_nulls()
    assert "method-outdone" in kinds(credcore.fit(frame).backtest())
    assert "method-outdone" not in kinds(tested[1])
