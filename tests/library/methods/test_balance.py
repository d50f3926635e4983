"""Scaling the premiums to the loading asked for."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import credcore
from library.methods.panels import awkward, balanced, column, kinds, with_claims, with_newcomer

AMOUNT = (pl.col("premium") * pl.col("exposure")).sum()
LOADING = AMOUNT / pl.sum("loss") - 1


def with_lines(frame):
    return frame.with_columns(line=pl.col("contract") % 3)


@pytest.mark.parametrize("method", ["bootstrap", "calibrated"])
@pytest.mark.parametrize(
    ("principle", "asked"), [("net", 0), ("expected-value:0.2", 0.2), ("esscher:loading=0.1", 0.1)]
)
def test_each_segment_is_scaled_to_the_loading_new_business_included(method, principle, asked):
    frame = with_lines(with_newcomer(awkward(0, 45), 99))
    plain = credcore.fit(frame, principle, method, segment="line")
    fit = credcore.fit(frame, principle, method, segment="line", balance=True)
    assert_allclose(fit.premiums.group_by("segment").agg(LOADING)["premium"], asked, atol=1e-12)
    assert fit.achieved_loading == pytest.approx(asked, abs=1e-12)
    assert plain.achieved_loading == pytest.approx(plain.premiums.select(LOADING).item())
    factor = fit.structure["balance_factor"].to_numpy()[column(fit, "contract") % 3]
    assert_allclose(column(fit, "premium"), factor * column(plain, "premium"))
    assert_allclose(column(fit, "z"), column(plain, "z"))


def test_balance_leaves_a_hierarchys_segments_their_credibility():
    # The hierarchical premiums already total the losses, though no segment's total its own.
    frame = with_lines(awkward(0, 45)).with_columns(pl.col("loss") * (1 + pl.col("line") / 2))
    plain = credcore.fit(frame, method="hierarchical", segment="line")
    fit = credcore.fit(frame, method="hierarchical", segment="line", balance=True)
    assert plain.premiums.group_by("segment").agg(LOADING)["premium"].abs().max() > 0.001
    assert_allclose(column(fit, "premium"), column(plain, "premium"), 1e-12)
    assert fit.structure.select("segment", "balance_factor").rows() == [("all", pytest.approx(1))]


def test_a_hierarchy_with_a_claim_cap_lists_each_segments_load_in_its_one_row():
    frame, claims = with_claims(with_lines(awkward(0, 45)))
    settings = {"claims": claims, "adjustments": {"claim_cap": 2}, "balance": True}
    fit = credcore.fit(frame, method="hierarchical", segment="line", **settings)
    capped = pl.col("loss").clip(upper_bound=2).sum()
    loads = with_lines(claims).group_by("line").agg(pl.sum("loss") / capped - 1).sort("line")
    assert_allclose([fit.structure[f"excess_load_{n}"].item() for n in range(3)], loads["loss"])
    assert fit.structure.drop_nulls()["segment"].to_list() == ["all"]


def test_only_a_hierarchys_labels_have_names_that_start_with_level():
    fit = credcore.fit(with_lines(awkward(0, 45)), method="hierarchical", levels="line")
    assert fit.premiums.select(pl.selectors.starts_with("level_")).columns == ["level_1"]
    assert {"z_level_1", "premium_level_1"} < set(fit.premiums.columns)


def test_a_thin_segment_is_not_scaled_to_its_own_few_losses():
    frame = awkward(0).with_columns(line=pl.col("contract") == 1)
    plain = credcore.fit(frame, "expected-value:0.1", segment="line")
    fit = credcore.fit(frame, "expected-value:0.1", segment="line", balance=True)
    whole = 1.1 / (1 + plain.premiums.select(LOADING).item())
    assert fit.premiums["loss"][0] == 0
    assert fit.premiums["premium"][0] == pytest.approx(whole * plain.premiums["premium"][0])


def test_balancing_away_a_regressions_trend_is_reported():
    frame = balanced(np.random.default_rng(0).gamma(50, 1, (10, 5)) * np.arange(1, 6))
    plain = credcore.fit(frame, method="regression")
    assert plain.achieved_loading > 0.9
    assert not {"total-missed", "balance-removes-trend"} & kinds(plain)
    assert "balance-removes-trend" in kinds(credcore.fit(frame, method="regression", balance=True))


@pytest.mark.parametrize(
    ("principle", "losses", "cause"),
    [("esscher:0.1", 1, "asks for none"), ("net", 0, "losses and premiums above 0")],
)
def test_balance_says_why_it_cannot_apply(principle, losses, cause):
    with pytest.raises(credcore.InputError, match=cause):
        credcore.fit(awkward(0).with_columns(pl.col("loss") * losses), principle, balance=True)
