"""The bootstrap mean and variance of each contract, exact and by Monte Carlo."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom

import credcore
from credcore.methods.bootstrap import exact as exact_bootstrap
from library.methods.oracles import enumerated
from library.methods.panels import awkward, column, histories, ragged, small_panel

pytestmark = pytest.mark.slow

# Weights exp(x) span as many orders of magnitude as the losses ask for, and are 0 at x = 0.
STEEP = credcore.Principle(lambda x: x, log_h=lambda x: pl.when(x > 0).then(x).otherwise(-np.inf))
MOMENTS = ("contract", "boot_mean", "boot_var")


@pytest.mark.parametrize("zeros", [0, 0.4])
@pytest.mark.parametrize("spread", [0.1, 3, 15, 60, 200, 2000])
def test_exact_bootstrap_matches_enumeration(spread, zeros):
    rng = np.random.default_rng(1)
    cells = []
    for n in rng.integers(2, 7, 80):
        x = rng.uniform(0, spread, n) * np.append(1, rng.random(n - 1) >= zeros)
        cells.append(zip(x, rng.lognormal(0, 1, n), strict=True))
    frame = ragged(cells)
    fit = credcore.fit(frame, STEEP)
    mean, variance = np.transpose(
        [enumerated(x, np.where(x > 0, x + np.log(w), -np.inf)) for x, w, _ in histories(frame)]
    )
    assert_allclose(column(fit, "boot_mean"), mean, 1e-7)
    assert_allclose(column(fit, "boot_var"), variance, 1e-7, atol=1e-24 * spread**2)


@pytest.mark.parametrize("periods", [2, 5, 12])
def test_the_series_for_the_exact_bootstrap_matches_the_direct_sums(monkeypatch, periods):
    frame = awkward(0, periods=periods)
    by_series = credcore.fit(frame, "esscher:0.2").premiums.select(MOMENTS)
    monkeypatch.setattr(exact_bootstrap, "_LARGEST_SERIES_LOG", -np.inf)
    direct = credcore.fit(frame, "esscher:0.2").premiums.select(MOMENTS)
    assert_allclose(by_series.to_numpy(), direct.to_numpy(), 1e-10)


def three_valued(values, log_b, counts):
    """Return the bootstrap mean and variance for a contract with three distinct kinds of cell.

    A resample is then a trinomial draw, whose outcomes can be summed for a history of any
    length.
    """
    n = sum(counts)
    first, second = np.nonzero(np.add.outer(np.arange(n + 1), np.arange(n + 1)) <= n)
    chance = binom.pmf(first, n, counts[0] / n)
    chance *= binom.pmf(second, n - first, counts[1] / (n - counts[0]))
    drawn = np.column_stack([first, second, n - first - second])
    logs = np.where(drawn > 0, log_b, -np.inf)
    kept = logs.max(axis=1) > -np.inf
    b = drawn[kept] * np.exp(logs[kept] - logs[kept].max(axis=1, keepdims=True))
    means = b @ values / b.sum(axis=1)
    mean = np.average(means, weights=chance[kept])
    return mean, np.average((means - mean) ** 2, weights=chance[kept])


@pytest.mark.parametrize("counts", [(4, 4, 4), (10, 1, 1), (58, 1, 1), (40, 40, 40), (397, 2, 1)])
def test_exact_bootstrap_matches_the_trinomial_sum_for_long_histories(counts):
    kinds = np.array(
        [(1, 1.1, 1.3), (1, 2, 4), (0, 1, 3), (1, 9, 20), (0, 5, 300), (1, 100, 900), (30, 29, 1)]
    )
    fit = credcore.fit(ragged([[(x, 1) for x in np.repeat(k, counts)] for k in kinds]), STEEP)
    mean, variance = np.transpose([three_valued(k, np.where(k, k, -np.inf), counts) for k in kinds])
    assert_allclose(column(fit, "boot_mean"), mean, 1e-7)
    assert_allclose(column(fit, "boot_var"), variance, 1e-7)


@pytest.mark.parametrize("n", [2, 12, 150, 3000])
def test_exact_bootstrap_of_a_plain_mean_has_the_textbook_variance(n):
    x = np.random.default_rng(n).lognormal(0, 2, (2, n))
    fit = credcore.fit(ragged([[(value, 1) for value in row] for row in x]))
    assert_allclose(column(fit, "boot_mean"), x.mean(axis=1), 1e-7)
    assert_allclose(column(fit, "boot_var"), x.var(axis=1) / n, 1e-7)


@pytest.mark.parametrize("principle", ["esscher:0.3", "cte:2"])
@pytest.mark.parametrize("resamples", [400, 160_000])
def test_monte_carlo_converges_to_the_exact_bootstrap(principle, resamples):
    exact = credcore.fit(small_panel(), principle).premiums.drop_nulls("h_bar")
    drawn = credcore.fit(small_panel(), principle, resamples=resamples, seed=3)
    drawn = drawn.premiums.drop_nulls("h_bar")
    error = (drawn["boot_mean"] - exact["boot_mean"]).abs()
    assert error.max() > 0
    assert (error <= 4 * (exact["boot_var"] / resamples).sqrt()).all()
    assert_allclose(drawn["boot_var"], exact["boot_var"], 6 / resamples**0.5)


def test_draws_depend_only_on_the_seed_and_the_contract_itself():
    def moments(frame, seed=7):
        fit = credcore.fit(frame, "esscher:0.2", resamples=300, seed=seed)
        return fit.premiums.select(MOMENTS).filter(pl.col("contract") % 3 == 0).to_numpy()

    frame = awkward(0, contracts=60)
    assert_allclose(moments(frame.sample(fraction=1, shuffle=True, seed=1)), moments(frame), 1e-12)
    assert_allclose(moments(frame.filter(pl.col("contract") % 3 == 0)), moments(frame), 1e-12)
    assert not np.allclose(moments(frame, seed=8), moments(frame), 1e-3)


def test_contracts_with_the_same_cells_get_draws_of_their_own():
    fit = credcore.fit(ragged([[(1, 1), (2, 1), (7, 1)]] * 2), resamples=500)
    assert fit.premiums["boot_mean"].n_unique() == 2


def test_too_few_usable_resamples_are_refused():
    frame = ragged([[(0, 1)] * 8 + [(3, 1), (4, 1)]] * 100)
    with pytest.raises(credcore.InputError, match="fewer than two"):
        credcore.fit(frame, "cte:2", resamples=2)


def test_a_seed_without_resamples_is_refused():
    with pytest.raises(credcore.InputError, match="'seed' needs 'resamples'"):
        credcore.fit(small_panel(), seed=1)
