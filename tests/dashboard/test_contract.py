import re

import polars as pl
import pytest

from credcore.methods.registry import METHODS
from credcore_dashboard.view import open_view
from credcore_reports.build_up import explain_rate, rate_steps
from credcore_warehouse import decisions
from credcore_warehouse.queries.review.contract import find_contract
from dashboard.books import LAPSED, NEWCOMER, page_words, run, sql, warehouse_in
from support import SMALL_PANEL

pytestmark = pytest.mark.slow

CASES = [*METHODS, "no rates", "custom"]
CONTRACTS = ("C-07", "C-20", "C-56", NEWCOMER, LAPSED)
BLEND = re.compile(r"experience of ([\d.,]+) .* weight of ([\d.]+)%, .* rate of ([\d.,]+) the rest")


@pytest.fixture(scope="module")
def contracts(book):
    found = {}
    for case in CASES:
        with open_view(book.warehouse, {"run": str(book.runs[case])}) as view:
            found[case] = [find_contract(view.results, view.run, name) for name in CONTRACTS]
    return found


@pytest.mark.parametrize("case", CASES)
def test_each_total_of_the_waterfall_is_the_sum_of_the_steps_before_it(contracts, case):
    for contract in contracts[case]:
        first, *rest = rate_steps(contract.price)
        reached = first.value
        for step in rest:
            if step.is_total:
                assert step.value == pytest.approx(reached, rel=1e-9)
            else:
                reached += step.value
        last = "premium" if case == "no rates" else "charged_rate"
        assert reached == pytest.approx(contract.price[last], rel=1e-9)


def test_the_sentence_claims_a_blend_only_where_a_broker_could_check_it(contracts):
    claimed = set()
    for case in CASES:
        for price in (contract.price for contract in contracts[case]):
            if said := BLEND.search(explain_rate(price, case, lambda rate: f"{rate:.8f}")):
                own, percent, collective = map(float, said.groups())
                blend = price["z"] * own + (1 - price["z"]) * collective
                assert percent == pytest.approx(100 * price["z"], abs=0.051)
                assert blend * (price["balance_factor"] or 1) == pytest.approx(price["premium"])
                claimed.add((case, price["contract"]))
    assert {("bootstrap", "C-07"), ("hierarchical", "C-07")} <= claimed
    assert not {("regression", "C-07"), ("frequency-severity", "C-07")} & claimed


@pytest.mark.parametrize("case", CASES)
def test_the_periods_weights_give_the_contracts_own_experience(contracts, case):
    for contract in contracts[case]:
        history, h_bar = contract.history, contract.price["h_bar"]
        if h_bar is None:
            assert history["weight"].count() == 0
        else:
            v = history["x"] * (1.1 if case == "custom" else 1)
            v = history["experience"] if case == "dynamic" else v
            assert history["weight"].dot(v) == pytest.approx(h_bar, rel=1e-9)


def test_the_sentence_names_each_step_that_moved_the_rate(book):
    query = """
        SELECT contract, charged_rate, current_rate FROM premiums_history
        WHERE run_id = ? AND in_force AND charged_rate > 1.0999 * current_rate ORDER BY contract
    """
    name, charged, _ = sql(book.warehouse, query, book.runs["bootstrap"]).row(0)
    assert (
        "After expenses, rebalancing across the portfolio and the cap on rate changes, the charged "
        f"rate is {charged:,.1f}, up 10.0% on the approved rate for 2024."
    ) in page_words(book.warehouse, "/contract", run=book.runs["bootstrap"], contract=name)


def test_new_and_lapsed_contracts_are_not_said_to_have_what_they_lack(book):
    new, lapsed = (
        page_words(book.warehouse, "/contract", run=book.runs["bootstrap"], contract=name)
        for name in (NEWCOMER, LAPSED)
    )
    assert "has no experience of its own yet" in new
    assert "Own experience | – " in new
    assert "on renewal would be" in lapsed
    assert "before any rebalancing or rate cap" in lapsed
    assert "Charged amount" not in lapsed


def test_a_premium_below_zero_shows_its_floor_apart_from_the_expenses(tmp_path):
    losses = {"falling": (90, 59, 31, 1), "flat": (50, 51, 49, 50), "rising": (10, 41, 69, 100)}
    rows = [(name, 2020 + t, x) for name, each in losses.items() for t, x in enumerate(each)]
    pl.DataFrame(rows, ["contract", "period", "loss"], orient="row").write_csv(tmp_path / "a.csv")
    model, rating = {"method": "regression"}, {"fixed_expense": 4}
    run(tmp_path, experience={"path": "a.csv"}, model=model, rating=rating)
    with open_view(warehouse_in(tmp_path), {}) as view:
        price = find_contract(view.results, view.run, "falling").price
    found = {step.name: step.value for step in rate_steps(price)}
    assert found["Floor at 0"] == -found["Credibility rate"] > 20
    assert found["Expenses"] == pytest.approx(4) == found["Charged"]


def test_the_largest_claims_are_those_of_the_file(book, contracts):
    filed = pl.read_csv(book.warehouse.folder.parent / "claims.csv").filter(contract="C-07")
    shown = contracts["bootstrap"][0].claims
    assert shown["amount"].to_list() == sorted(filed["amount"], reverse=True)[:10]
    assert shown["claims"][0] == filed.height


def test_an_overriding_z_is_in_the_sentence_and_an_unlikely_rate_gets_a_warning(tmp_path):
    source, warehouse = {"path": str(SMALL_PANEL)}, warehouse_in(tmp_path)
    first = run(tmp_path, experience=source)
    decisions.override(warehouse, first, "A", z=0.25, reason="Sold", who="reviewer")
    decisions.override(warehouse, first, "B", rate=400, reason="A slip", who="reviewer")
    assert "Check the overriding rate" in page_words(warehouse, "/contract", contract="B")
    run(tmp_path, experience=source)
    shown = page_words(warehouse, "/contract", contract="A")
    assert "override that sets the credibility to 25.0%" in shown
    assert "Check the overriding rate" not in shown
