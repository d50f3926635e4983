"""The estimated trend."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import linregress

import credcore
from credcore.experience.adjustments.trend import estimate_trend

ESTIMATED = {"trend": "estimated"}


def book(levels):
    """Return a portfolio whose loss ratio climbs, as costly contracts replace cheap ones."""
    rows = [
        (
            contract,
            period,
            (1 + contract) * level * (1 + contract * period),
            1.0 + contract * period,
        )
        for period, level in enumerate(levels)
        for contract in range(period, period + 4)
    ]
    return pl.DataFrame(rows, ["contract", "period", "loss", "exposure"], orient="row")


def fit(frame, adjustments=None):
    return credcore.fit(frame, "net", "buhlmann-straub", adjustments=adjustments)


@pytest.mark.parametrize("rate", [0, 0.05, -0.1])
def test_new_business_lapses_and_growth_do_not_show_as_trend(rate):
    frame = book((1 + rate) ** np.arange(6.0))
    given = fit(frame, {"trend": rate}).premiums["premium"].to_list()
    assert fit(frame, ESTIMATED).premiums["premium"].to_list() == pytest.approx(given)


def test_the_slope_is_shrunk_by_its_variance():
    levels = [1, 1.3, 0.9, 1.4, 1.2]
    line = linregress(range(5), np.log(levels))
    trend = estimate_trend(fit(book(levels))._portfolio)
    assert np.log1p(trend.observed) == pytest.approx(line.slope)
    assert np.log1p(trend.rate) == pytest.approx(line.slope * 0.03**2 / (0.03**2 + line.stderr**2))
    assert trend.se == pytest.approx(line.stderr * np.exp(line.slope))


def test_a_claim_free_period_is_passed_over_and_two_periods_give_no_trend():
    assert estimate_trend(fit(book([1, 0, 1.21, 1.331]))._portfolio).rate == pytest.approx(0.1)
    assert "trend-not-estimated" in {found.kind for found in fit(book([1, 2]), ESTIMATED).findings}


def test_a_backtest_estimates_it_from_the_earlier_periods_only():
    fold = fit(book([1, 1, 1, 1, 3]), ESTIMATED)._portfolio.before(4).buckets[0].load()
    assert fold["level_loss"].to_list() == pytest.approx(fold["loss"].to_list())


def on_a_manual_rate(growth, trend):
    frame = book(1.1 ** np.arange(6.0)).with_columns(manual=growth ** pl.col("period"))
    return credcore.fit(
        frame, "net", "buhlmann-straub", manual_rate="manual", adjustments={"trend": trend}
    )


def test_inflation_that_the_manual_rate_follows_is_not_trend():
    given = on_a_manual_rate(1.1, 0).premiums["premium"].to_list()
    assert on_a_manual_rate(1.1, "estimated").premiums["premium"].to_list() == pytest.approx(given)


@pytest.mark.parametrize(("growth", "warned"), [(1.1, 1), (1.0, 0), (0.9, 0)])
def test_a_stated_trend_on_a_rising_manual_rate_is_a_warning(growth, warned):
    found = [f for f in on_a_manual_rate(growth, 0.1).findings if f.kind == "trend-counted-twice"]
    assert ["moves by +10.0% a year" in f.message for f in found] == [True] * warned
