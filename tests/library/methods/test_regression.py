"""Hachemeister's model on histories that actuar.json does not cover."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import credcore
from credcore.methods.regression import credibility_matrix
from library.methods.panels import (
    awkward,
    balanced,
    column,
    hachemeister,
    histories,
    kinds,
    parameter,
    with_newcomer,
)


def trending():
    """Return a portfolio of uneven histories in which each contract has its own linear trend."""
    frame = awkward(0, contracts=120, periods=7)
    slope = np.random.default_rng(0).normal(1, 0.5, 121)[frame["contract"]]
    return frame.with_columns(pl.col("loss") + pl.col("exposure") * pl.col("period") * slope)


def regression(frame, **options):
    return credcore.fit(frame, method="regression", **options)


def test_the_origin_solves_hachemeisters_equations_on_uneven_histories():
    fit, cells = regression(trending(), intercept="origin"), histories(trending())
    s2, cross = parameter(fit, "within"), parameter(fit, "between_covariance")
    a = np.array(
        [[parameter(fit, "between_intercept"), cross], [cross, parameter(fit, "between_slope")]]
    )
    beta, horizon = (
        np.array(fit.structure.select("intercept", "slope").row(0)),
        parameter(fit, "horizon"),
    )
    scores, products, variances, premiums = [], [], [], []
    for x, w, period in cells:
        design = np.column_stack([np.ones(len(x)), period - 8 + horizon])
        score = design.T @ np.linalg.solve(
            design @ a @ design.T + np.diag(s2 / w), x - design @ beta
        )
        scores.append(score)
        premiums.append((beta + a @ score) @ (1, horizon))
        if len(x) >= 2:
            own = np.polyfit(design[:, 1], x, 1, w=w**0.5)[::-1]
            products.append(np.outer(a @ score, own - beta))
            variances += [w @ (x - design @ own) ** 2 / (len(x) - 2)] if len(x) > 2 else []
    repeated = np.sum(products, axis=0) / (len(products) - 1)
    assert len(cells) > len(products) > len(variances)
    assert s2 == pytest.approx(np.mean(variances))
    assert_allclose(np.sum(scores, axis=0), 0, atol=1e-8)
    assert_allclose((repeated + repeated.T) / 2, a)
    assert_allclose(column(fit, "premium"), premiums)


def test_a_single_period_at_the_barycentre_follows_the_collective_slope():
    fit = regression(trending())
    x, _, period = histories(trending())[1]
    single = fit.premiums.row(1, named=True)
    own = x.item() + parameter(fit, "slope") * (8 - period.item())
    assert single["z_slope"] == 0 < single["z"]
    assert single["premium"] == pytest.approx(
        single["z"] * own + (1 - single["z"]) * parameter(fit, "collective")
    )


@pytest.mark.parametrize("intercept", ["barycentre", "origin"])
def test_lines_are_projected_to_the_period_priced_for_new_business_too(intercept):
    lines = np.array([(1, 2), (5, 1), (9, 3)])
    frame = balanced(lines[:, :1] + lines[:, 1:] * np.arange(1, 5), 1)
    frame = with_newcomer(frame, 4, period=7)
    wanted = lines @ (1, 7)
    fit = regression(frame, intercept=intercept, year=7)
    assert_allclose(column(fit, "premium"), [*wanted, wanted.mean()])


@pytest.mark.parametrize("intercept", ["barycentre", "origin"])
def test_contracts_on_one_line_get_no_credibility(intercept):
    wobble = np.outer([1, -1, 2], [1, -1, -1, 1])
    fit = regression(balanced(10 + np.arange(1, 5) + wobble), intercept=intercept)
    assert_allclose(column(fit, "premium"), 15)
    assert column(fit, "z").max() == 0
    assert "no-between-variance" in kinds(fit)


def test_only_the_barycentre_warns_of_uneven_histories():
    assert "uneven-histories" in kinds(regression(trending()))
    assert "uneven-histories" not in kinds(regression(trending(), intercept="origin"))


def test_an_iteration_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr(credibility_matrix, "MOST_ITERATIONS", 3)
    assert "not-converged" in kinds(regression(hachemeister(), intercept="origin"))


@pytest.mark.parametrize(
    ("frame", "options", "reason"),
    [
        (hachemeister().filter(pl.col("period") < 3), {}, "three periods"),
        (hachemeister().with_columns(period=pl.format("P{}", "period")), {}, "order in time"),
        (hachemeister(), {"intercept": "origin", "estimator": "unbiased"}, "no 'unbiased'"),
    ],
)
def test_regression_says_why_it_cannot_apply(frame, options, reason):
    with pytest.raises(credcore.InputError, match=reason):
        regression(frame, **options)


def test_short_staggered_histories_are_priced_well_only_at_the_origin():
    rng, periods = np.random.default_rng(0), np.arange(1, 10)
    lines = rng.normal(10, 1, (3000, 1)) + rng.normal(0.3, 0.2, (3000, 1)) * (periods - 4.5)
    age = pl.col("period") - pl.col("contract") % 6
    frame = balanced(rng.normal(lines[:, :-1], 2)).filter(age.is_between(1, 3))
    origin, barycentre = regression(frame, intercept="origin"), regression(frame)
    own, collective, misplaced = (
        np.std(column(fit, name) - lines[:, -1])
        for fit, name in ((origin, "premium"), (origin, "collective"), (barycentre, "premium"))
    )
    assert own < collective < misplaced / 3
    assert [f.severity for f in barycentre.findings if f.kind == "uneven-histories"] == ["critical"]
