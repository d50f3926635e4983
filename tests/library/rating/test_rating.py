"""Tests of the rating steps: expenses, bounds, overrides, rebalancing, caps and the minimum."""

import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import credcore
from credcore.rating import EFFECTS
from library.methods.panels import awkward, balanced, kinds, with_newcomer
from library.rating.books import rated


def hundredths(lowest, highest):
    return st.integers(lowest, highest).map(lambda n: n / 100)


ROWS = st.lists(
    st.tuples(
        st.sampled_from(["renewing"] * 4 + ["new", "lapsed"]),
        hundredths(-50, 500),
        hundredths(0, 10_000),
        st.one_of(hundredths(1, 500), hundredths(50, 200), st.none()),
        st.integers(-3000, 500).map(lambda n: n / 100 if n >= 0 else None),
    ),
    min_size=1,
    max_size=8,
)
RATINGS = st.fixed_dictionaries(
    {
        "fixed_expense": hundredths(0, 50),
        "variable_expense": hundredths(0, 50),
        "max_increase": hundredths(0, 100) | st.none(),
        "max_decrease": hundredths(0, 100) | st.none(),
        "rebalance": st.sampled_from([True, True, False]),
        "max_rebalance": st.sampled_from([1e9, 1e9, 2, 1.1]),
        "min_modifier": hundredths(0, 100) | st.none(),
        "max_modifier": hundredths(100, 400) | st.none(),
        "minimum_premium": hundredths(0, 5000) | st.none(),
    }
)


def indicated(row, rating):
    return (max(row[1], 0) + rating["fixed_expense"]) / (1 - rating["variable_expense"])


def charged(row, rating, factor):
    status, premium, exposure, current, override = row
    if override is not None:
        return override
    bounded = min(max(premium, rating["min_modifier"] or 0), rating["max_modifier"] or math.inf)
    rate = indicated((status, bounded), rating) * (1 if status == "lapsed" else factor)
    if status == "renewing" and current is not None:
        if rating["max_increase"] is not None:
            rate = min(rate, current * (1 + rating["max_increase"]))
        if rating["max_decrease"] is not None:
            rate = max(rate, current * (1 - rating["max_decrease"]))
    if status != "lapsed" and exposure > 0:
        rate = max(rate, (rating["minimum_premium"] or 0) / exposure)
    return rate


@pytest.mark.slow
@given(ROWS, RATINGS)
@settings(max_examples=400, deadline=None, derandomize=True)
def test_any_combination_of_steps_gives_the_rates_worked_out_row_by_row(rows, rating):
    result = rated(rows, **rating)
    rates, factor = result.rates, result.rebalance_factor
    limit = rating["max_rebalance"]
    assert 1 / limit <= factor <= limit
    assert_allclose(rates["charged_rate"], [charged(row, rating, factor) for row in rows], 1e-12)
    assert rates["charged_rate"].min() >= 0
    steps = rates.select(pl.sum_horizontal("premium", *EFFECTS, ignore_nulls=False)).to_series()
    assert_allclose(steps, rates["charged_rate"], atol=1e-9)
    assert rates["charged_amount"].is_null().to_list() == [row[0] == "lapsed" for row in rows]

    in_force = [row for row in rows if row[0] != "lapsed"]

    def gap(factor):
        return sum(r[2] * (indicated(r, rating) - charged(r, rating, factor)) for r in in_force)

    assert result.shortfall == pytest.approx(gap(factor), abs=1e-5)
    assert ("rebalance-shortfall" in kinds(result)) == (
        rating["rebalance"] and abs(gap(factor)) > 1e-7
    )
    if not rating["rebalance"]:
        assert factor == 1
    elif gap(1 / limit) > 1e-7 and gap(limit) < 1e-7:
        assert result.shortfall == 0
    elif gap(limit) > 1e-7:
        assert result.shortfall == pytest.approx(gap(limit))


@pytest.mark.parametrize(
    ("premiums", "wanted", "shortfall"), [((2, 1), [1.1, 1.1], 8), ((0.5, 1), [0.9, 0.9], -3)]
)
def test_where_the_caps_forbid_balance_all_reach_them_and_the_shortfall_is_reported(
    premiums, wanted, shortfall
):
    rows = [("renewing", premium, 10, 1, None) for premium in premiums]
    result = rated(rows, max_increase=0.1, max_decrease=0.1, rebalance=True)
    assert_allclose(result.rates["charged_rate"], wanted)
    (finding,) = (f for f in result.findings if f.kind == "rebalance-shortfall")
    assert finding.amount == result.shortfall == pytest.approx(shortfall)


def test_new_business_that_pays_for_the_others_caps_is_reported():
    rows = [("renewing", 2, 10, 1, None), ("new", 1, 1, None, None)]
    result = rated(rows, max_increase=0.1, rebalance=True, max_rebalance=100)
    assert result.rebalance_factor == pytest.approx(10)
    assert {"rebalance-large", "extreme-price"} <= kinds(result)


def test_rebalancing_stops_at_double_and_what_is_left_is_shortfall():
    rows = [("renewing", 2, 10, 1, None), ("new", 1, 1, None, None)]
    result = rated(rows, max_increase=0.1, rebalance=True)
    assert_allclose(result.rates["charged_rate"], [1.1, 2])
    assert result.shortfall == pytest.approx(21 - 13)
    assert "max_rebalance" in next(
        f.message for f in result.findings if f.kind == "rebalance-shortfall"
    )


def test_the_bounds_leave_the_indicated_rate_and_what_they_give_away_is_shortfall():
    rows = [("renewing", premium, 10, None, None) for premium in (0.1, 1, 5)]
    result = rated(rows, min_modifier=0.5, max_modifier=2, variable_expense=0.5)
    assert_allclose(result.rates["indicated_rate"], [0.2, 2, 10])
    assert_allclose(result.rates["modifier_effect"], [0.8, 0, -6])
    assert result.shortfall == pytest.approx(52)


def test_the_bounds_are_against_the_collective_after_its_balance_factor():
    fit = credcore.fit(awkward(0), "esscher:loading=0.3", balance=True)
    rates = credcore.rate(fit, {"min_modifier": 1, "max_modifier": 1}).rates
    assert rates["balance_factor"][0] != pytest.approx(1)
    assert_allclose(rates["charged_rate"], rates["collective"] * rates["balance_factor"])


def test_the_minimum_beats_a_cap_and_a_z_but_not_an_overriding_rate():
    rows = [("renewing", 1, 2, 1, None), ("renewing", 1, 2, 1, 3), ("renewing", 1, 0, 1, None)]
    rates = rated(rows, minimum_premium=50, max_increase=0.1).rates
    assert rates["charged_amount"].to_list() == [50, 6, 0]
    fit = credcore.fit(balanced([[1, 3], [6, 10]], 1))
    rates = credcore.rate(fit, {"minimum_premium": 4}, z_overrides={1: 1}).rates
    assert rates["charged_amount"][0] == 4


def test_no_rate_is_cut_to_0_to_offset_an_override():
    result = rated([("renewing", 1, 10, 1, 5), ("renewing", 1, 10, 1, None)], rebalance=True)
    assert result.rates["charged_rate"].to_list() == [5, 1]
    assert result.shortfall == -40


@pytest.mark.parametrize(
    ("rates", "wanted"),
    [((None, None), {"no-current-rates"}), ((1, None), {"current-rates-missing"}), ((1, 1), set())],
)
def test_caps_without_a_current_rate_give_a_finding(rates, wanted):
    rows = [("renewing", 1, 1, rate, None) for rate in rates] + [("new", 1, 1, None, None)]
    assert kinds(rated(rows, max_increase=0.1)) == wanted


def test_a_line_projected_below_0_is_charged_its_expenses():
    frame = balanced([[10, 7, 4, 1], [1, 2, 3, 4], [5, 5, 5, 5]], 2)
    result = credcore.rate(credcore.fit(frame, method="regression"), {"fixed_expense": 0.5})
    assert_allclose(result.rates["premium"], [-2, 5, 5])
    assert_allclose(result.rates["expense_effect"], [2.5, 0.5, 0.5])
    assert_allclose(result.rates["charged_rate"], [0.5, 5.5, 5.5])
    (finding,) = (f for f in result.findings if f.severity != "note")
    assert (finding.kind, finding.rows, finding.amount) == ("premium-floored", 1, pytest.approx(4))


def test_new_business_is_charged_the_projected_line_under_regression():
    frame = with_newcomer(balanced([[1, 2, 3], [3, 6, 9]], 1), 9)
    rates = credcore.rate(credcore.fit(frame, method="regression")).rates
    assert_allclose(rates["charged_rate"], [4, 12, 8])


@pytest.mark.parametrize(("method", "wanted"), [("hierarchical", 20.9), ("buhlmann-straub", 21)])
def test_new_business_is_charged_its_segments_collective_or_its_parents_premium(method, wanted):
    # Within and between variances of 2 and 1 give each contract z = 1/2, and each segment
    # a volume of 1. The segments' variance is then 49, and their z 0.98 about a collective of 16.
    frame = with_newcomer(balanced([[9, 11], [11, 13], [19, 21], [21, 23]], 1), 9)
    fit = credcore.fit(frame.with_columns(s=pl.col("contract") > 2), method=method, segment="s")
    assert credcore.rate(fit).rates["charged_rate"][-1] == pytest.approx(wanted)


@pytest.mark.parametrize("method", ["bootstrap", "calibrated", "gerber"])
def test_overriding_z_with_the_estimated_z_changes_nothing(method):
    frame = with_newcomer(awkward(0), 99)
    fit = credcore.fit(frame, "esscher:loading=0.1", method, balance=True)
    rates = credcore.rate(fit, z_overrides=dict(fit.premiums.select("contract", "z").rows())).rates
    assert rates["overridden"].all()
    assert_allclose(rates["charged_rate"], np.array(fit.premiums["premium"]))


def test_a_conditional_premium_is_charged_only_on_request():
    fit = credcore.fit(awkward(0), "modified-variance")
    with pytest.raises(credcore.InputError, match="charge_conditional"):
        credcore.rate(fit)
    rates = credcore.rate(fit, {"charge_conditional": True}).rates
    assert_allclose(rates["charged_rate"], fit.premiums["premium"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"rating": {"variable_expense": 20}}, "variable_expense: .* less than 1"),
        ({"rating": {"max_decrease": -0.1}}, "max_decrease"),
        ({"rating": {"max_increse": 0.1}}, "Did you mean 'max_increase'"),
        ({"rate_overrides": {7: 1}}, "no contract '7'"),
        ({"rate_overrides": {1: -1}}, "0 or more"),
        ({"rate_overrides": {1: math.nan}}, "0 or more"),
        ({"rate_overrides": {1: "2"}}, "must be a number"),
        ({"z_overrides": {1: 1.5}}, "between 0 and 1"),
        ({"z_overrides": {9: 0.5}}, "no experience of its own"),
        ({"z_overrides": {1: 0.5}, "rate_overrides": {"1": 2}}, "not both"),
    ],
)
def test_a_bad_setting_or_override_is_refused_with_its_cause(arguments, cause):
    fit = credcore.fit(with_newcomer(balanced([[1, 3], [6, 10]], 1), 9))
    with pytest.raises(credcore.InputError, match=cause):
        credcore.rate(fit, **arguments)


def test_findings_leave_out_the_rebalancing_that_a_cap_takes_back():
    rows = [("renewing", 2, 10, 1, None), ("renewing", 1, 10, 1, None), ("new", 1, 1, None, None)]
    found = {f.kind: f for f in rated(rows, max_increase=0.1, rebalance=True).findings}
    capped, rebalanced = found["rates-capped"], found["rebalance-large"]
    assert (list(capped.contracts), capped.amount) == (["0"], pytest.approx(-9))
    assert (sorted(rebalanced.contracts), rebalanced.amount) == (["1", "2"], pytest.approx(2))


def test_an_override_past_the_caps_is_a_warning():
    rows = [("renewing", 2, 10, 1, 1.5), ("renewing", 2, 10, 1, 1.1), ("new", 2, 10, 1, 1.5)]
    [past] = (f for f in rated(rows, max_increase=0.1).findings if f.kind == "override-past-caps")
    assert (list(past.contracts), past.amount) == (["0"], pytest.approx(4))
