"""Tests of how the premiums of `dynamic` are composed, and of which books it can price."""

import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import credcore
from credcore.methods import METHODS, explain_parameter
from credcore.portfolio import splitting
from credcore.tariff import book as tariff_book
from library.books import book, coming, dynamic
from library.methods.panels import awkward, balanced, column, kinds, parameter

PRINCIPLES = [
    "net",
    "expected-value:0.1",
    "esscher:loading=0.08",
    "esscher:0.002",
    "modified-variance",
    "kamps:0.01",
    "cte:quantile=0.8",
    {"v": "x + x * x / 1000", "h": "x + 50"},
    credcore.Principle(lambda x: (x / 500).exp()),
]


@pytest.mark.parametrize("principle", PRINCIPLES, ids=range(len(PRINCIPLES)))
def test_a_premium_is_both_a_credibility_blend_and_tariff_times_modifier(principle):
    premiums = dynamic(
        book().filter((pl.col("contract") > 5) | (pl.col("period") == 6)), principle
    ).premiums
    z, premium = pl.col("z"), premiums["premium"]
    blend = z * pl.col("h_bar").fill_null(0) + (1 - z) * pl.col("collective")
    assert_allclose(premiums.select(blend).to_series(), premium, 1e-12)
    assert_allclose(premiums["tariff"] * premiums["modifier"], premiums["expected_rate"], 1e-12)
    assert premium.min() > 0
    assert premiums["rmse"].min() > 0
    assert premiums.filter(periods=0).select("z", "modifier").unique().rows() == [(0, 1)]
    assert premiums.filter(pl.col("periods") > 0)["z"].is_between(0, 1, closed="none").all()


def test_no_loading_gives_the_net_premium_and_a_loading_is_carried_exactly():
    frame = book()
    net = column(dynamic(frame), "premium")
    assert_allclose(column(dynamic(frame, "esscher:0"), "premium"), net, 1e-9)
    assert_allclose(column(dynamic(frame, "expected-value:0.25"), "premium"), 1.25 * net, 1e-12)
    loaded, exposure = dynamic(frame, "esscher:loading=0.08"), coming(frame)["exposure"].to_numpy()
    assert_allclose(column(loaded, "expected_rate"), net, 1e-12)
    assert exposure @ column(loaded, "premium") == pytest.approx(1.08 * exposure @ net, rel=1e-12)
    assert loaded.achieved_loading == pytest.approx(0.08, rel=1e-9)
    margin = column(loaded, "premium") / net - 1
    assert margin.min() >= 0
    # A small contract's losses for a unit of exposure are the more volatile.
    assert margin[exposure < 1.5].mean() > 1.5 * margin[exposure > 5].mean()


def test_a_premium_that_is_the_size_of_a_loss_is_never_above_the_largest():
    frame = book(100).with_columns(
        pl.when(pl.col("contract") == 0).then(1e-9).otherwise("exposure").alias("exposure"),
        pl.col("loss", "count") * (pl.col("contract") > 0),
    )
    largest = (frame["loss"] / frame["exposure"]).max()
    assert column(dynamic(frame, "cte:quantile=0.999"), "premium").max() <= largest * (1 + 1e-12)


@pytest.mark.parametrize("is_sampled", [False, True])
def test_row_order_units_and_buckets_change_no_price(monkeypatch, is_sampled):
    if is_sampled:
        monkeypatch.setattr(tariff_book, "SAMPLE_CELLS", 1500)
    frame, principle = book(), "esscher:loading=0.1"
    before = dynamic(frame, principle)
    monkeypatch.setattr(splitting, "BUCKET_ROWS", 700)
    other = frame.sample(fraction=1, shuffle=True, seed=1)
    after = dynamic(other.with_columns(pl.col("loss") * 1e6, pl.col("exposure") * 1e-3), principle)
    for name, unit in (("z", 1), ("premium", 1e9), ("rmse", 1e9)):
        assert_allclose(column(after, name) / unit, column(before, name), 1e-7)


def test_a_book_fitted_on_a_sample_gets_nearly_the_prices_of_the_whole(monkeypatch):
    frame = book(6000)
    whole = dynamic(frame)
    monkeypatch.setattr(tariff_book, "SAMPLE_CELLS", 8000)
    sampled = dynamic(frame)
    ratio = column(sampled, "premium") / column(whole, "premium")
    assert 0 < np.abs(ratio - 1).mean() < 0.03
    assert_allclose(
        sampled.tariff.filter(factor="kind")["relativity"],
        whole.tariff.filter(factor="kind")["relativity"],
        0.01,
    )


CELLS = st.tuples(
    st.integers(0, 3),
    st.sampled_from([1, 2, 3, 9]),
    st.sampled_from([0, 0, 1, 7.5, -2, 1e6]),
    st.sampled_from([1e-4, 1, 1, 3e5]),
)


@pytest.mark.slow
@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(CELLS, min_size=3, max_size=12), st.sampled_from(["net", "esscher:loading=0.1"]))
def test_any_book_with_a_loss_that_buhlmann_straub_prices_gets_positive_premiums(cells, principle):
    frame = pl.DataFrame(
        cells, {"contract": int, "period": int, "loss": float, "exposure": float}, orient="row"
    )
    try:
        classical = credcore.fit(frame, "net", "buhlmann-straub")
        credcore.fit(frame, principle)
    except credcore.InputError:
        assume(False)
    assume(classical.experience()["loss"].max() > 0)
    premiums = credcore.fit(frame, principle, "dynamic").premiums
    assert premiums["premium"].is_finite().all()
    assert premiums["premium"].min() > 0
    assert premiums["rmse"].is_finite().all()
    assert premiums["z"].is_between(0, 1).all()


@pytest.mark.parametrize("rate", [0.1, 1e9 / 3])
def test_a_book_with_one_loss_ratio_throughout_pays_that_ratio(rate):
    frame = awkward(0).with_columns(
        loss=pl.col("exposure") * rate, kind=(pl.col("contract") % 3).cast(str)
    )
    assert_allclose(
        column(credcore.fit(frame, "net", "dynamic", factors=["kind"]), "premium"), rate, 1e-6
    )


def test_recoveries_lower_the_level_and_leave_the_modifiers():
    frame = book().with_columns(pl.col("loss") * (pl.col("contract") > 20))
    recovered = frame.with_columns(pl.col("loss") - 200 * (pl.col("contract") <= 20))
    before, after = dynamic(frame), dynamic(recovered)
    share = recovered["loss"].sum() / frame["loss"].sum()
    assert share < 0.99
    assert_allclose(column(after, "premium"), share * column(before, "premium"), 1e-9)


def test_recoveries_above_the_losses_are_critical():
    fit = credcore.fit(balanced([[1, 2], [3, -50]]), method="dynamic")
    assert column(fit, "premium").min() > 0
    assert ("critical", "recoveries-exceed-losses") in {(f.severity, f.kind) for f in fit.findings}


def test_where_no_margin_can_be_estimated_the_loading_is_flat_with_a_finding():
    fit = credcore.fit(
        balanced([[9, 1, 1], [1, 1, 1], [1, 1, 1]]), "esscher:loading=0.1", "dynamic"
    )
    assert_allclose(column(fit, "premium") / column(fit, "expected_rate"), 1.1)
    assert "loading-even" in kinds(fit)


@pytest.mark.parametrize(
    ("frame", "arguments", "cause"),
    [
        (awkward(0), {"balance": True}, "remove balance"),
        (awkward(0), {"adjustments": {"decay": 0.9}}, "remove decay"),
        (awkward(0), {"levels": ["contract"]}, "would ignore 'levels'"),
        (balanced([[0, 0], [0, 0]]), {}, "a loss above 0"),
    ],
)
def test_data_or_settings_that_dynamic_cannot_use_are_refused(frame, arguments, cause):
    with pytest.raises(credcore.InputError, match=cause):
        credcore.fit(frame, method="dynamic", **arguments)


def test_the_parameters_are_explained_and_their_weights_add_up():
    fit = dynamic(book(), "esscher:loading=0.1")
    assert all(explain_parameter(METHODS["dynamic"], name) for name in fit.structure.columns[1:])
    total = fit.structure.select(
        pl.sum_horizontal("^share_.*$"), ages=pl.sum_horizontal("^weight_age_.*$")
    )
    assert total.row(0) == pytest.approx((1, column(fit, "z").mean()))
    assert parameter(fit, "share_counts") > 0


@pytest.mark.parametrize(("largest", "warned"), [(1000, True), (1, False)])
def test_a_loading_that_much_of_the_book_escapes_is_a_warning(largest, warned):
    exposure = np.repeat(np.geomspace(1, largest, 400), 6)
    loss = 10.0 * np.random.default_rng(0).poisson(0.1 * exposure)
    cells = {"contract": np.arange(2400) // 6, "period": np.arange(2400) % 6}
    frame = pl.DataFrame(cells | {"exposure": exposure, "loss": loss})
    assert (
        "loading-uneven" in kinds(credcore.fit(frame, "esscher:loading=0.08", "dynamic"))
    ) == warned


@pytest.mark.parametrize("principle", ["esscher:loading=0.08", "esscher:0.001"])
def test_a_flat_loading_is_reported_with_a_setting_that_gives_the_same_prices(principle):
    frame = book(12)
    fit = credcore.fit(frame, principle, "dynamic")
    (found,) = (finding for finding in fit.findings if finding.kind == "loading-even")
    margins = column(fit, "premium") - column(fit, "expected_rate")
    assert found.amount == pytest.approx(margins @ column(fit, "renewal_exposure"))
    plain = credcore.fit(frame, found.message.split('"')[1], "dynamic")
    assert_allclose(column(plain, "premium"), column(fit, "premium"), 1e-3)
    assert "loading-even" not in kinds(plain) | kinds(dynamic(book(), principle))
