"""Tests of rate adequacy, and of the findings on inadequate or extreme rates."""

import pytest

import credcore
from library.methods.panels import awkward, kinds
from library.rating.books import rated


def critical(result):
    return {f.kind: f for f in result.findings if f.severity == "critical"}


@pytest.fixture(scope="module")
def capped():
    # Indicated at (premium + 0.4) / 0.8: 5.5, 3 and 3. The first is held to 2.5.
    rows = [("renewing", 4, 10, 2, None), ("renewing", 2, 10, 3, None), ("new", 2, 5, None, None)]
    columns = {"segment": ["a", "b", "b", "b"], "expected_rate": [3.6, 1.8, 1.8, 9.0]}
    rating = {"fixed_expense": 0.4, "variable_expense": 0.2, "max_increase": 0.25}
    return rated([*rows, ("lapsed", 10, None, None, None)], columns, **rating)


def test_the_margin_is_at_the_rates_charged_and_variable_expenses_are_a_share_of_them(capped):
    whole = capped.adequacy
    assert (whole.expected_loss, whole.expenses, whole.charged_amount) == pytest.approx(
        (63, 24, 70)
    )
    assert (whole.expected_loss_ratio, whole.margin) == pytest.approx((0.9, -17))
    assert whole.segments["margin"].to_list() == pytest.approx([25 - 9 - 36, 45 - 15 - 27])


def test_the_bridge_leads_from_expected_losses_to_the_charged_total(capped):
    steps = {step: amount for step, _, amount in capped.adequacy.bridge.rows() if amount}
    wanted = {"expected_loss": 63, "loading": 7, "expense_effect": 30, "cap_effect": -30}
    assert steps == pytest.approx(wanted)


def test_a_negative_margin_comes_first_with_its_money_contracts_and_cause(capped):
    finding = capped.findings[0]
    assert (finding.severity, finding.kind) == ("critical", "negative-margin")
    assert (finding.amount, list(finding.contracts)) == (pytest.approx(17), ["0"])
    assert "max_increase" in finding.message


@pytest.mark.parametrize("method", ["bootstrap", "calibrated", "buhlmann-straub"])
def test_net_premiums_have_no_margin_and_give_no_critical_finding(method):
    result = credcore.rate(credcore.fit(awkward(0), "net", method), {"variable_expense": 0.3})
    assert (result.adequacy.margin, result.adequacy.expected_loss_ratio) == (0, pytest.approx(0.7))
    assert critical(result) == {}


def test_a_cap_that_costs_a_net_book_next_to_nothing_is_not_critical():
    rows = [("renewing", 1, 1000, 1, None), ("renewing", 2, 1, 1, None)]
    assert kinds(rated(rows, max_increase=0)) == {"rates-capped"}


def test_a_segment_that_the_others_pay_for_is_a_warning():
    rows = [("renewing", 2, 10, 1, None), ("renewing", 1, 100, 1, None)]
    result = rated(rows, {"segment": ["a", "b"]}, max_increase=0.2, rebalance=True)
    finding = result.findings[0]
    assert (finding.kind, finding.amount) == ("segment-margin-negative", pytest.approx(8))
    assert critical(result) == {}


@pytest.mark.parametrize("remedy", [{"minimum_premium": 1}, {"min_modifier": 0.5}])
def test_a_price_of_0_is_critical_and_each_remedy_removes_it(remedy):
    rows = [
        ("renewing", 0, 10, None, None),
        ("lapsed", 0, None, None, None),
        ("new", 0, 0, None, None),
    ]
    finding = critical(rated(rows))["zero-price"]
    assert (finding.amount, list(finding.contracts)) == (10, ["0"])
    assert critical(rated(rows, **remedy)) == {}


@pytest.mark.parametrize(
    ("override", "is_far"), [(3000, True), (0.1, True), (9, False), (0.3, False)]
)
def test_an_override_far_from_all_of_a_contracts_figures_is_critical(override, is_far):
    rows = [("renewing", 2, 1000, 2, override), ("renewing", 1, 1e7, 1, None)]
    assert set(critical(rated(rows))) == ({"extreme-override"} if is_far else set())


@pytest.mark.parametrize(
    ("premium", "wanted"),
    [(130, {"extreme-change"}), (0.01, {"extreme-change"}), (8, {"large-change"}), (3, set())],
)
def test_a_price_far_from_the_current_one_is_reported(premium, wanted):
    assert kinds(rated([("renewing", premium, 10, 1, None)])) == wanted


@pytest.mark.parametrize(("loss", "is_far"), [(2.0, True), (9.0, False)])
def test_a_price_far_above_both_own_losses_and_the_class_is_critical(loss, is_far):
    found = critical(rated([("renewing", 30, 10, None, None)], {"loss": [loss]}))
    assert {kind: f.amount for kind, f in found.items()} == (
        {"extreme-price": 280} if is_far else {}
    )


def test_a_tiny_contract_at_the_minimum_premium_is_not_reported_as_extreme():
    assert kinds(rated([("renewing", 1, 0.01, 1, None)], minimum_premium=250)) == {
        "minimum-premium"
    }


@pytest.mark.parametrize(("factor", "is_extreme"), [(0.23, True), (2.5, True), (0.8, False)])
def test_an_extreme_balance_factor_is_critical_and_names_its_segment(factor, is_extreme):
    rows = [("renewing", factor, 10, None, None), ("renewing", 1, 10, None, None)]
    found = critical(rated(rows, {"segment": ["thin", "b"], "balance_factor": [factor, 1.0]}))
    assert set(found) == ({"extreme-balance"} if is_extreme else set())
    for finding in found.values():
        assert "'thin'" in finding.message
        assert finding.amount == pytest.approx(10 * abs(factor - 1))
