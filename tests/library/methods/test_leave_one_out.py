"""The methods `calibrated` and `gerber`, against their formulas written as plain loops."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import credcore
from library.methods import oracles
from library.methods.panels import awkward, column, histories, kinds, parameter, ragged

METHODS = {"calibrated": oracles.calibrated, "gerber": oracles.gerber}


def assert_matches_loops(frame, principle, method, h):
    fit = credcore.fit(frame, principle, method)
    z, premium = METHODS[method](histories(frame), h)
    assert_allclose(column(fit, "z"), z, 1e-8, 1e-12)
    assert_allclose(column(fit, "premium"), premium, 1e-8, 1e-12)
    assert np.isfinite(column(fit, "rmse")).all()
    return fit


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("principle", oracles.WEIGHTS)
def test_awkward_panels_match_plain_loops(method, principle):
    for seed in range(6):
        assert_matches_loops(awkward(seed), principle, method, oracles.WEIGHTS[principle])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("outlier", [(1e3, 1), (1e9, 1), (1e12, 1e-6), (1, 1e14), (1e9, 1e9)])
def test_one_huge_cell_does_not_swamp_the_other_cells(method, outlier):
    rng = np.random.default_rng(2)
    cells = [[(mean + rng.random(), rng.uniform(1, 2)) for _ in range(4)] for mean in range(1, 9)]
    cells[3][1] = outlier
    # The weight falls so fast that the outlier cannot decide the moments by its own term.
    principle = credcore.Principle(lambda x: x, lambda x: 1 / (1 + x) ** 4)
    assert_matches_loops(ragged(cells), principle, method, lambda x: 1 / (1 + x) ** 4)


def test_calibrated_predicts_a_dominant_cell_from_cells_that_underflow_beside_it():
    def fitted(small):
        """Return a fit in which the cells of 1,000 have nearly all the weight."""
        frame = ragged([[(1000, 1), (1, 1), (2, 1)], [(1000, 1), (3, 1), (small, 1)]])
        return credcore.fit(frame, "esscher:1", "calibrated")

    g = [np.average(x, weights=np.exp(x)) for x in ([1, 2], [3, 5])]
    assert parameter(fitted(5), "total_variance") == pytest.approx(np.var(g))


def test_gerber_says_when_it_replaces_the_between_variance():
    fits = [
        assert_matches_loops(awkward(seed), "esscher:0.2", "gerber", oracles.WEIGHTS["esscher:0.2"])
        for seed in range(6)
    ]
    replaced = ["between-variance-replaced" in kinds(fit) for fit in fits]
    assert any(replaced)
    assert replaced == [parameter(fit, "between") == parameter(fit, "u") for fit in fits]


def test_gerber_refuses_a_transformed_loss():
    with pytest.raises(credcore.InputError, match=r"v\(x\) = x"):
        credcore.fit(awkward(0), "expected-value:0.1", "gerber")


def test_gerber_refuses_histories_of_two_periods():
    with pytest.raises(credcore.InputError, match="three periods"):
        credcore.fit(awkward(0).filter(pl.col("period") >= 5), "net", "gerber")


def test_with_no_credibility_gerbers_own_premium_is_still_the_contracts_experience():
    losses = [1, 9, 2, 9, 1, 8]
    frame = pl.DataFrame({"contract": [*"aaabbb"], "period": [1, 2, 3] * 2, "loss": losses})
    fit = credcore.fit(frame, "net", "gerber")
    assert_allclose(column(fit, "premium"), [5, 5])
    assert_allclose(column(fit, "own_premium"), [4, 6])
