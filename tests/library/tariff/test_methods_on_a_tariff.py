"""Tests of rating factors and a manual rate under every method."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import credcore
from credcore.methods import METHODS
from library.books import FACTORS, book, coming, dynamic
from library.methods.panels import column, kinds

CASES = [(name, "net") for name in METHODS]
CASES += [(name, "esscher:0.002") for name in ("dynamic", "bootstrap", "calibrated", "gerber")]


def fitted(frame, method, principle, **settings):
    frame = frame.with_columns(group=pl.col("contract") % 7)
    levels = ["group"] if method == "hierarchical" else []
    return credcore.fit(frame, principle, method, claim_count="count", levels=levels, **settings)


@pytest.mark.parametrize(("method", "principle"), CASES)
def test_a_flat_tariff_changes_no_price(method, principle):
    frame = book(200).with_columns(manual=250.0, kind=pl.lit("any"))
    plain = fitted(frame, method, principle)
    flat = fitted(frame, method, principle, manual_rate="manual", factors=["kind"])
    for name in ("h_bar", "z", "premium", "rmse", "expected_rate", "exposure"):
        assert_allclose(column(flat, name), column(plain, name), 1e-7)
    assert "factor-constant" in kinds(flat)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "dynamic"])
def test_a_manual_rate_prices_as_expected_losses_would_as_the_exposure(method):
    frame = book(200)
    rated = fitted(frame, method, "net", manual_rate="manual")
    by_hand = fitted(frame.with_columns(pl.col("exposure") * pl.col("manual")), method, "net")
    assert_allclose(column(rated, "z"), column(by_hand, "z"), 1e-7)
    for name in ("h_bar", "premium", "rmse"):
        assert_allclose(column(rated, name), column(by_hand, name) * coming(frame)["manual"], 1e-7)
    assert_allclose(
        column(rated, "exposure"),
        frame.drop_nulls()
        .group_by("contract")
        .agg(pl.sum("exposure"))
        .sort("contract")["exposure"],
    )


def test_v_and_h_act_on_losses_in_the_users_units():
    frame = book(50)
    fit = credcore.fit(frame, {"v": "x * x", "h": "exp(x / 400)"}, manual_rate="manual")
    x = pl.col("loss") / pl.col("exposure")
    b = pl.col("exposure") * pl.col("manual") * (x / 400).exp()
    own = (
        frame.drop_nulls()
        .group_by("contract")
        .agg(h=(b * x * x / pl.col("manual")).sum() / b.sum())
    )
    assert_allclose(column(fit, "h_bar"), own.sort("contract")["h"] * coming(frame)["manual"], 1e-9)


@pytest.mark.parametrize("method", ["dynamic", "bootstrap", "buhlmann-straub"])
def test_a_tariff_brings_premiums_nearer_the_truth(method):
    frame = book(2000, 3)
    errors = [
        np.mean(
            np.log(
                column(fitted(frame, method, "net", **tariff), "premium")
                / coming(frame)["true"].to_numpy()
            )
            ** 2
        )
        for tariff in ({"factors": FACTORS}, {})
    ]
    assert errors[0] < 0.8 * errors[1]


def test_a_loaded_method_expects_the_losses_that_buhlmann_straub_does():
    frame = book(200)
    loaded = credcore.fit(frame, "esscher:0.002", factors=FACTORS)
    net = credcore.fit(frame, "net", "buhlmann-straub", factors=FACTORS)
    assert_allclose(column(loaded, "expected_rate"), column(net, "premium"), 1e-12)


def test_a_blank_is_a_level_and_an_unseen_level_gets_1_and_a_finding():
    new = {"contract": [900, 901], "period": 6, "kind": ["mine", "shop"], "exposure": 2.0}
    frame = pl.concat([book(), pl.DataFrame(new)], how="diagonal_relaxed")
    frame = frame.with_columns(pl.col("kind").replace("factory", None))
    fit = dynamic(frame, factors=["kind"])
    relativity = dict(fit.tariff.select("level", "relativity").rows())
    assert relativity["(blank)"] / relativity["shop"] == pytest.approx(2, rel=0.15)
    unseen, shop = column(fit, "premium")[-2:]
    assert shop / unseen == pytest.approx(relativity["shop"])
    (finding,) = (finding for finding in fit.findings if finding.kind == "unseen-level")
    assert (list(finding.contracts), finding.amount) == ([900], pytest.approx(2 * unseen))


def test_the_segment_is_a_factor():
    fit = dynamic(book(), factors=[], segment="kind")
    assert set(fit.tariff.filter(factor="segment")["level"]) == {"office", "shop", "factory"}


@pytest.mark.parametrize(
    ("copy", "cause"),
    [
        (pl.col("loss"), "own loss"),
        (pl.col("count"), "own claim count"),
        (pl.format("id-{}", "contract"), "is an id"),
    ],
)
def test_a_copy_of_the_loss_the_count_or_the_id_is_refused(copy, cause):
    with pytest.raises(credcore.InputError, match=cause):
        dynamic(book(100).with_columns(copy=copy), factors=["kind", "copy"])


def test_a_factor_derived_from_its_periods_losses_gets_a_warning_and_a_true_factor_is_not():
    frame = book().with_columns(mean_claim=(pl.col("loss") / pl.col("count")).fill_nan(0))
    assert "factor-knows-losses" in kinds(dynamic(frame, factors=["kind", "mean_claim"]))
    assert "factor-knows-losses" not in kinds(dynamic(frame))
