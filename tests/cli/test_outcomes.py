"""Adequacy when a year is priced, and what happened once its losses are known."""

import pytest

from credcore_warehouse.queries.outcomes import outcomes, runs_with_outcomes
from credcore_warehouse.queries.review.portfolio import QueryScope, adequacy
from credcore_warehouse.queries.runs import find_run
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import open_results

pytestmark = pytest.mark.slow

SETTINGS = """
portfolio = "book"
currency = "EUR"
[experience]
path = "book.csv"
segment = "line"
{experience}
[model]
method = "buhlmann-straub"
principle = "expected-value:0.25"
backtest = false
[rating]
{rating}
"""
# Constant ratios give z = 1, so each expected rate is the contract's own ratio.
BOOK = {
    "a": ("x", 1, 10),
    "b": ("x", 2, 10),
    "c": ("y", 4, 10),
    "d": ("y", 8, 10),
    "tiny": ("y", 4, 1),
}
OUTCOMES = "SELECT contract, charged_amount, expected_loss, actual_loss FROM outcomes"


def write(user, periods, later=(), rating="", experience=""):
    rows = [
        f"{contract},{line},{period},{exposure},{exposure * ratio}"
        for contract, (line, ratio, exposure) in BOOK.items()
        for period in periods
    ]
    user.write("book.csv", "\n".join(["contract,line,period,exposure,loss", *rows, *later]))
    user.write("credcore.toml", SETTINGS.format(rating=rating, experience=experience))


def figures(user, query):
    return {name: values for name, *values in (row.values() for row in user.sql(query))}


def results_of(user):
    return open_results(Warehouse(user.folder / "credcore-warehouse", print))


@pytest.fixture(scope="module")
def known(new_user):
    """Return a project with 2025 approved and its losses known, and the first run's summary.

    Each 2025 rate is 2.5 times the contract's ratio, except that tiny pays the minimum of 20. Then
    contract a grows, and d lapses.
    """
    user, rating = new_user(), "variable_expense = 0.5\nminimum_premium = 20"
    write(user, (2023, 2024), rating=rating)
    summary = user.credcore("run").out
    user.credcore("approve", 1)
    assert user.sql(OUTCOMES) == []
    later = ["a,x,2025,20,30", "b,x,2025,10,0", "c,y,2025,10,70", "tiny,y,2025,8,5", "e,x,2025,1,9"]
    write(user, (2023, 2024), later, rating + "\nmax_increase = 9\nmax_decrease = 0")
    user.credcore("run")
    return user, summary


def test_the_summary_leads_with_the_loss_ratio_and_margin_in_the_currency(known):
    first, second, *rest = known[1].splitlines()[1:]
    assert "Expected loss ratio 39.0%" in first  # 154 of 395
    assert "+EUR 43.50" in second
    assert any("x: loss ratio 40.0%" in line for line in rest)


def test_the_view_and_the_bridge_agree_with_hand_arithmetic(known):
    user, _ = known
    view = "SELECT segment, expected_loss, expenses, charged_amount, margin FROM adequacy"
    assert figures(user, f"{view} WHERE run_id = 1") == {
        "x": pytest.approx([30, 37.5, 75, 7.5]),
        "y": pytest.approx([124, 160, 320, 36]),
    }
    with results_of(user) as results:
        bridge = adequacy(results, QueryScope(find_run(results, 1), "y")).bridge
    assert bridge["amount"].to_list() == pytest.approx([124, 31, 155, 0, 0, 0, 0, 10])


def test_approved_rates_go_on_the_actual_exposure_and_a_minimum_does_not_grow(known):
    assert figures(known[0], OUTCOMES) == {
        "a": pytest.approx([50, 20, 30]),
        "b": pytest.approx([50, 20, 0]),
        "c": pytest.approx([100, 40, 70]),
        "tiny": pytest.approx([80, 32, 5]),
    }
    assert known[0].pairs("SELECT DISTINCT run_id, pricing_year FROM outcomes") == {1: 2025}


def test_outcomes_add_up_by_segment_and_band_and_say_whom_they_leave_out(known):
    with results_of(known[0]) as results:
        (run,) = runs_with_outcomes(results, find_run(results))
        found = outcomes(results, QueryScope(run))
        assert outcomes(results, QueryScope(found.known_from)) is None
    assert found.total["actual_to_expected"] == pytest.approx(105 / 112)
    assert found.segments["loss_ratio"].to_list() == pytest.approx([30 / 100, 75 / 180])
    assert found.bands["actual_loss"].to_list() == [30, 0, 70, 5]
    assert (found.lapsed, found.unpriced, found.unpriced_loss) == (1, 1, 9)


def test_a_cap_on_decreases_does_not_hold_a_grown_contract_at_last_years_minimum(known):
    rate = "SELECT current_rate, charged_rate FROM premiums WHERE contract = 'tiny' AND run_id = 2"
    assert known[0].pairs(rate) == {20: pytest.approx(10)}
    assert "are the same" in known[0].credcore("repeat", 2).out


def test_a_finding_lists_its_contracts(known):
    listed = "SELECT contract FROM finding_contracts WHERE kind = 'minimum-premium' AND run_id = 1"
    assert known[0].value(listed) == "tiny"


def test_quarters_count_to_the_end_of_the_year_and_premium_exposure_stays_as_planned(user):
    past, setting = ("2024Q3", "2024Q4", "2025Q1", "2025Q2"), "exposure_is_premium = true"
    write(user, past, experience=setting)
    user.credcore("run")
    user.credcore("approve", 1)
    later = ["a,x,2025Q3,12.5,7", "a,x,2025Q4,12.5,8", "a,x,2026Q1,12.5,100", "b,x,2026Q1,25,9"]
    write(user, past, later, "[adjustments]\ndevelopment = { 2025Q4 = 1.5 }", setting)
    user.credcore("run")
    assert figures(user, OUTCOMES) == {"a": pytest.approx([25, 20, 15])}
    assert user.value("SELECT developed_loss FROM outcomes") == pytest.approx(7 + 8 * 1.5)
    assert user.pairs("SELECT contract, prior_rate FROM rate_changes WHERE run_id = 2")["a"] == 1


def test_half_years_count_to_the_end_of_the_year(user):
    past = ("2023H1", "2023H2", "2024H1", "2024H2")
    write(user, past)
    user.credcore("run")
    user.credcore("approve", 1)
    later = ["a,x,2025H1,10,7", "a,x,2025H2,10,8", "a,x,2026H1,10,100", "b,x,2026H1,25,9"]
    write(user, past, later, "[adjustments]\ndevelopment = { 2025H2 = 1.5 }")
    user.credcore("run")
    assert user.sql("SELECT actual_loss, developed_loss FROM outcomes") == [
        {"actual_loss": 15, "developed_loss": 7 + 8 * 1.5}
    ]
