"""Properties that every classical method must have. `dynamic` has tests of its own."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import credcore
from credcore.methods.registry import METHODS
from library.methods.panels import (
    awkward,
    balanced,
    column,
    kinds,
    parameter,
    with_claims,
    with_newcomer,
)

LOADED = ["bootstrap", "calibrated", "gerber"]
VARIANTS = {name: {"method": name} for name in METHODS if name != "dynamic"} | {
    "bichsel-straub": {"method": "buhlmann-straub", "estimator": "iterative"},
    "hierarchical": {"method": "hierarchical", "levels": ["group"]},
    "jewell-iterative": {"method": "hierarchical", "levels": ["group"], "estimator": "iterative"},
    "origin": {"method": "regression", "intercept": "origin"},
    "full-standard": {"method": "limited-fluctuation", "severity": True},
}
NET = [name for name in VARIANTS if name not in LOADED]
UNPOOLED = [name for name in VARIANTS if "levels" not in VARIANTS[name]]


def fitted(frame, variant, principle="net", **settings):
    frame = frame.with_columns(group=pl.col("contract") % 3)
    return credcore.fit(frame, principle, claim_count="count", **VARIANTS[variant], **settings)


def panel(seed=0, contracts=40):
    return with_claims(awkward(seed, contracts), seed)[0]


def assert_sound(fit):
    """Assert that a fit's figures are finite and present, and that z is between 0 and 1."""
    for frame in (fit.premiums, fit.structure):
        assert all(frame.select(pl.col(pl.Float64).is_finite().all()).row(0))
    assert fit.premiums.select("z", "premium", "collective", "rmse").null_count().row(0) == (0,) * 4
    assert fit.premiums["z"].is_between(0, 1).all()


@pytest.mark.parametrize("variant", VARIANTS)
def test_gaps_zero_exposures_single_periods_and_new_business_are_priced(variant):
    for seed, decay in enumerate([1, 1, 0.7]):
        fit = fitted(with_newcomer(panel(seed), 99), variant, adjustments={"decay": decay})
        assert_sound(fit)
        new = fit.premiums.row(-1, named=True)
        assert (new["contract"], new["z"], new["premium"]) == (99, 0, new["collective"])
        assert new["rmse"] > 0


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("rate", [0, 0.1, 1e9 / 3])
def test_a_portfolio_with_one_loss_ratio_throughout_pays_that_ratio(variant, rate):
    frame = panel().with_columns(loss=pl.col("exposure") * rate, count=pl.col("exposure") * 3)
    if rate == 0 and variant == "full-standard":
        with pytest.raises(credcore.InputError, match="mean above 0"):
            fitted(frame, variant)
        return
    fit = fitted(frame, variant)
    assert_sound(fit)
    assert_allclose(column(fit, "premium"), rate, 1e-9)
    assert VARIANTS[variant]["method"] == "limited-fluctuation" or column(fit, "z").max() == 0


@pytest.mark.parametrize(
    "variant", ["buhlmann-straub", "bichsel-straub", "jewell-iterative", "origin"]
)
def test_without_chance_variation_each_contract_pays_its_own_ratio(variant):
    fit = fitted(panel().with_columns(loss=pl.col("exposure") * pl.col("contract") / 7), variant)
    assert_sound(fit)
    assert_allclose(column(fit, "premium"), column(fit, "contract") / 7, 1e-6)


@pytest.mark.parametrize("variant", VARIANTS)
def test_row_order_and_the_units_of_money_and_exposure_change_no_price(variant):
    other = panel().sample(fraction=1, shuffle=True, seed=1)
    other = other.with_columns(pl.col("loss") * 1e6, pl.col("exposure") * 1e-3)
    before, after = fitted(panel(), variant), fitted(other, variant)
    for name, unit in (("z", 1), ("premium", 1e9), ("rmse", 1e9)):
        assert_allclose(column(after, name) / unit, column(before, name), 1e-7, 1e-9)


@pytest.mark.parametrize("variant", NET)
def test_expected_value_scales_the_net_methods(variant):
    net, loaded = fitted(panel(), variant), fitted(panel(), variant, "expected-value:0.25")
    for name, factor in (("z", 1), ("premium", 1.25), ("collective", 1.25), ("rmse", 1.25)):
        assert_allclose(column(loaded, name), factor * column(net, name), 1e-7, 1e-9)


@pytest.mark.parametrize("variant", NET)
def test_net_methods_refuse_a_loaded_principle(variant):
    with pytest.raises(credcore.InputError, match="only the principles 'net' and 'expected-value'"):
        fitted(panel(), variant, "esscher:0.1")


@pytest.mark.parametrize("variant", UNPOOLED)
def test_segments_are_priced_separately_and_a_thin_one_uses_the_whole_portfolio(variant):
    line = pl.when(pl.col("contract") == 7).then(2).otherwise(pl.col("contract") % 2)
    frame = panel(contracts=80).with_columns(line=line)
    decay = {"adjustments": {"decay": 0.9}}
    fit = fitted(frame, variant, segment="line", **decay)
    for segment in "01":
        alone = fitted(frame.filter(line=int(segment)), variant, **decay)
        assert_allclose(fit.premiums.filter(segment=segment)["premium"], column(alone, "premium"))
    whole = fitted(frame, variant, **decay)
    assert column(fit, "premium")[6] == pytest.approx(column(whole, "premium")[6])
    assert "thin-segment" in kinds(fit)


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_structure_parameter_is_explained(variant):
    explained = ("segment", "collective", *METHODS[VARIANTS[variant]["method"]].parameters)
    assert all(name.startswith(explained) for name in fitted(panel(), variant).structure.columns)


@pytest.mark.parametrize("method", LOADED)
def test_esscher_on_losses_of_a_million_neither_overflows_nor_loses_a_small_contract(method):
    x = np.array([[1e6, 1e6 + 10, 1e6 - 5], [1, 2, 12], [0, 0, 0], [1e6 + 20, 1e6 + 9, 3]])
    fit = credcore.fit(balanced(x), "esscher:0.1", method)
    assert_sound(fit)
    weights = np.exp(0.1 * (x - x.max(axis=1, keepdims=True)))
    assert_allclose(column(fit, "h_bar"), np.average(x, axis=1, weights=weights), 1e-9)


def test_the_iterative_between_variance_is_the_fixed_point_even_where_z_is_tiny():
    rng = np.random.default_rng(0)
    w, noise = rng.uniform(1, 3, 200), rng.normal(size=200)
    # Each contract's two cells have s² = 2; the means' scatter exceeds chance by a part in 10,000.
    mean = noise - np.average(noise, weights=w)
    mean *= (1.0001 * 199 / (w @ mean**2)) ** 0.5
    frame = balanced(10 + mean[:, None] + np.outer(w**-0.5, [1, -1]), w[:, None])
    fit = credcore.fit(frame, method="buhlmann-straub", estimator="iterative")
    z = column(fit, "z")
    assert 0 < z.max() < 1e-3
    repeated = z @ (mean - np.average(mean, weights=z)) ** 2 / 199
    assert parameter(fit, "between") == pytest.approx(repeated, rel=1e-10, abs=0)


@pytest.mark.parametrize("method", ["hierarchical", "regression", "frequency-severity"])
def test_a_backtest_scores_the_method_chosen(method):
    assert fitted(panel(), method).backtest().summary["method"][0] == method
