"""The reported `rmse`, against the actual errors on simulated portfolios."""

import numpy as np
import polars as pl
import pytest

import credcore
from library.methods.panels import balanced, column
from library.methods.simulated import VARIED

CONTRACTS, PERIODS, NEW = 12_000, 6, 2000


def stated_over_actual(fit, truth, rows=slice(None), weights=None):
    """Return the reported root mean squared error as a multiple of the actual one."""
    stated, actual = column(fit, "rmse")[rows], (column(fit, "premium") - truth)[rows]
    return (np.average(stated**2, weights=weights) / np.average(actual**2, weights=weights)) ** 0.5


@pytest.mark.parametrize(
    ("method", "least"), [("bootstrap", 0.8), ("calibrated", 0.85), ("gerber", 0.95)]
)
@pytest.mark.parametrize("simulate", VARIED)
def test_loaded_methods_understate_their_error_by_a_bounded_amount(simulate, method, least):
    portfolio = simulate()
    ratio = stated_over_actual(portfolio.fit(method), portfolio.truth, weights=portfolio.weight)
    assert least < ratio < 1.05


def compound_poisson(rng, w):
    """Return a portfolio of compound Poisson losses, and its true premiums."""
    frequency, size = rng.gamma(6, 1 / 6, (2, CONTRACTS, 1))
    count = rng.poisson(frequency * w)
    frame = balanced(rng.gamma(2 * count, size / 2) / w, w).with_columns(count=count.ravel())
    return frame, (frequency * size).ravel()


def nested(rng, w):
    """Return a portfolio with two levels of group effects, and its true premiums."""
    group = np.arange(CONTRACTS) % 1500
    truth = 10 + rng.normal(0, 1, 300)[group % 300] + rng.normal(0, 0.7, 1500)[group]
    truth += rng.normal(0, 0.5, CONTRACTS)
    frame = balanced(rng.normal(truth[:, None], 2 / w**0.5), w)
    return frame.with_columns(top=pl.col("contract") % 300, low=pl.col("contract") % 1500), truth


def trending(rng, w):
    """Return a portfolio with a linear trend for each contract, and its true premiums."""
    level, slope = rng.normal(10, 1, (CONTRACTS, 1)), rng.normal(0.3, 0.2, (CONTRACTS, 1))
    lines = level + slope * (np.arange(PERIODS + 1) - 2.5)
    return balanced(rng.normal(lines[:, :-1], 2 / w**0.5), w), lines[:, -1]


def joiners(rng, w):
    """Return a trending portfolio whose contracts join over time, and its true premiums."""
    frame, truth = trending(rng, w)
    return frame.filter(pl.col("period") > pl.col("contract") % PERIODS), truth


COUNTS = {"claim_count": "count"}


@pytest.mark.parametrize(
    ("simulate", "method", "options", "tolerance"),
    [
        (compound_poisson, "bootstrap", {}, 0.05),
        (compound_poisson, "calibrated", {}, 0.05),
        (compound_poisson, "gerber", {}, 0.05),
        (compound_poisson, "buhlmann-straub", {}, 0.05),
        (compound_poisson, "frequency-severity", COUNTS, 0.05),
        (compound_poisson, "limited-fluctuation", COUNTS, 0.1),
        (nested, "hierarchical", {"levels": ["top", "low"], "estimator": "ohlsson"}, 0.05),
        (nested, "hierarchical", {"levels": ["top", "low"]}, 0.1),
        (trending, "regression", {}, 0.05),
        # Short histories make the matrix noisy: over seeds, this ratio has a deviation of 0.034.
        (joiners, "regression", {"intercept": "origin"}, 0.1),
    ],
)
def test_net_methods_report_their_true_rmse_for_small_large_and_new_contracts(
    simulate, method, options, tolerance
):
    rng = np.random.default_rng(0)
    w = rng.lognormal(0.5, 0.8, (CONTRACTS, 1)) * np.ones(PERIODS)
    frame, truth = simulate(rng, w)
    old, period = pl.col("contract") > NEW, pl.col("period")
    frame = frame.filter(old | (period == PERIODS)).with_columns(period=period + ~old)
    fit = credcore.fit(frame, method=method, year=PERIODS + 1, **options)
    new, small = np.arange(CONTRACTS) < NEW, w[:, 0] < np.median(w)
    for rows, margin in ((~new & small, 0), (~new & ~small, 0), (new, 0.03)):
        assert stated_over_actual(fit, truth, rows) == pytest.approx(1, abs=tolerance + margin)
