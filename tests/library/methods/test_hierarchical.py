"""Jewell's hierarchical model, on cases that actuar's reference results do not cover."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import credcore
from library.methods.panels import awkward, column, kinds, parameter, with_newcomer
from support import FIXTURES

ESTIMATORS = ["buhlmann-gisler", "ohlsson", "iterative"]
PATH = ["segment", "level_1", "level_2"]


def tree():
    """Return a portfolio with three levels of groups, whose labels recur under every parent."""
    rng, frame = np.random.default_rng(0), awkward(3, contracts=400)
    line, region, town = (rng.integers(0, n, 401)[frame["contract"]] for n in (3, 12, 2))
    effect = 3 * line + rng.gamma(2, 1, (3, 12))[line, region]
    effect += rng.gamma(2, 1, (3, 12, 2))[line, region, town]
    frame = frame.with_columns(pl.col("loss") + pl.col("exposure") * effect)
    return frame.with_columns(line=line, region=region, town=town)


def fitted(frame, **options):
    return credcore.fit(
        frame, method="hierarchical", segment="line", levels=["region", "town"], **options
    )


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_premiums_and_errors_are_those_of_the_best_linear_predictor(estimator):
    """The expected values come from one linear system over all contracts, with no recursion."""
    fit = fitted(tree().sample(fraction=1, shuffle=True, seed=0), estimator=estimator)
    shared, covariances = True, {}
    for name in [*PATH, "contract"]:
        shared = shared & np.equal.outer(column(fit, name), column(fit, name))
        variance = parameter(fit, "between_contracts" if name == "contract" else f"between_{name}")
        assert variance > 0
        covariances[name] = list(covariances.values() or [0])[-1] + variance * shared
    true = covariances["contract"]
    inverse = np.linalg.inv(true + np.diag(parameter(fit, "within") / column(fit, "exposure")))
    collective = (inverse @ column(fit, "h_bar")).sum() / inverse.sum()
    for name, covariance in covariances.items():
        wanted = collective + covariance @ inverse @ (column(fit, "h_bar") - collective)
        assert_allclose(column(fit, "premium" if name == "contract" else f"premium_{name}"), wanted)
    gain = true @ inverse
    mse = np.diag(true - gain @ true) + (1 - gain.sum(axis=1)) ** 2 / inverse.sum()
    assert_allclose(column(fit, "rmse") ** 2, mse)
    assert_allclose(column(fit, "collective"), column(fit, "premium_level_2"))


@pytest.mark.parametrize("grouping", [{"segment": "sector"}, {"levels": ["sector"]}])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_level_with_no_between_variance_takes_its_parents_premium(estimator, grouping):
    frame = pl.read_csv(FIXTURES / "inputs" / "no-between-variance.csv")
    fit = credcore.fit(frame, method="hierarchical", estimator=estimator, **grouping)
    # The sectors' means are 5.25 and 15.25, of volume 4 each, and s² = 28.25.
    z = 1 - 28.25 / 4 / 50
    assert column(fit, "z").tolist() == [0] * 4
    assert_allclose(column(fit, "premium"), 10.25 + z * np.array([-5, -5, 5, 5]))
    assert "no-between-variance" in kinds(fit)


@pytest.mark.parametrize(
    ("labels", "known"),
    [((1, 10, 1), 3), ((1, 10, 77), 2), ((1, 77, 1), 1), ((77, 10, 1), 0)],
)
def test_new_business_gets_its_nearest_known_parents_premium(labels, known):
    frame = with_newcomer(tree(), 999, **dict(zip(("line", "region", "town"), labels, strict=True)))
    fit = fitted(frame)
    relative = fit.premiums.filter(segment="1", level_1="10", level_2="1").row(0, named=True)
    premiums = [parameter(fit, "collective"), *(relative[f"premium_{name}"] for name in PATH)]
    assert len(set(premiums)) == 4
    assert column(fit, "premium")[-1] == premiums[known]


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_levels_that_divide_nothing_change_nothing_and_are_reported(estimator):
    frame, settings = tree(), {"method": "hierarchical", "estimator": estimator}
    plain = credcore.fit(frame, levels=["line", "town"], **settings)
    deep = credcore.fit(frame, levels=["line"] * 10 + ["town"], **settings)
    assert_allclose(column(deep, "premium"), column(plain, "premium"))
    assert parameter(deep, "between_level_11") == pytest.approx(parameter(plain, "between_level_2"))
    assert "level-undivided" in kinds(deep) - kinds(plain)


@pytest.mark.parametrize("grouping", [{}, {"segment": "line"}])
def test_a_portfolio_without_groups_is_refused_with_the_remedy(grouping):
    with pytest.raises(credcore.InputError, match=r"segment column.*levels"):
        credcore.fit(tree().filter(line=0), method="hierarchical", **grouping)
