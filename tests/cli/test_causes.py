"""Tests of the split of rate changes by cause. Each changes one thing, and checks its cause."""

import tarfile

import pytest

from credcore.methods import METHODS
from credcore_warehouse.queries.causes import (
    MAIN_CAUSES,
    contract_causes,
    describe_prior_rates,
    portfolio_causes,
)
from credcore_warehouse.queries.review.portfolio import QueryScope
from credcore_warehouse.queries.runs import find_run
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import open_results
from support import FIXTURES

pytestmark = pytest.mark.slow

SETTINGS = """
portfolio = "book"
[experience]
path = "book.csv"
{experience}
[model]
backtest = false
{model}
[adjustments]
{adjustments}
[rating]
{rating}
"""
BUHLMANN = 'method = "buhlmann-straub"'
GAPS = """
    SELECT count(*) AS renewed, max(abs(charged_rate - prior_rate - coalesce(total, 'inf'))) AS gap
    FROM rate_changes LEFT JOIN (
        SELECT run_id, contract, sum(amount) AS total FROM rate_change_causes GROUP BY ALL
    ) USING (run_id, contract)
    WHERE status = 'renewed' AND run_id = (SELECT max(run_id) FROM runs)
"""


def book(last):
    """Return the rows of contracts 0 to 7, of two kinds, each with its own level and some noise."""
    return {
        (str(n), year): {
            "kind": "ab"[n % 2],
            "loss": 100 * (1 + n) + 40 * ((n + year) % 3),
            "rate": 50,
        }
        for n in range(8)
        for year in range(2021, last + 1)
    }


def run(user, rows, *flags, experience="", model=BUHLMANN, adjustments="", rating=""):
    lines = [f"{c},{year},10,{r['kind']},{r['loss']},{r['rate']}" for (c, year), r in rows.items()]
    user.write("book.csv", "\n".join(["contract,period,exposure,kind,loss,rate", *lines]))
    parts = {"experience": experience, "model": model, "adjustments": adjustments, "rating": rating}
    user.write("credcore.toml", SETTINGS.format(**parts))
    user.credcore("run", *flags)


def first_year(user, **settings):
    run(user, book(2024), **settings)
    user.credcore("approve", 1)


def causes(user):
    """Return the last run's non-zero causes by contract, after checking that they add up."""
    (check,) = user.sql(GAPS)
    assert check["renewed"] > 0
    assert float(check["gap"]) < 1e-9
    found = {}
    for row in user.sql(
        """SELECT contract, cause, amount FROM rate_change_causes
        WHERE abs(amount) > 1e-9 AND run_id = (SELECT max(run_id) FROM runs)"""
    ):
        found.setdefault(row["contract"], {})[row["cause"]] = row["amount"]
    return found


def moved(found):
    return {cause for own in found.values() for cause in own}


def premium(user, run_id, contract):
    query = f"SELECT z, premium, collective FROM premiums_history WHERE run_id = {run_id}"
    return user.sql(f"{query} AND contract = '{contract}'")[0]


def test_with_the_same_history_each_rating_step_is_a_cause_of_its_own(user):
    first_year(user)
    run(user, book(2024), "--year", 2026)
    assert causes(user) == {}
    user.credcore("override", "3", "--rate", 50, "--reason", "Judgement")
    rating = "fixed_expense = 2\nmax_modifier = 1.5\nmax_increase = 0.06\nminimum_premium = 200"
    run(user, book(2024), "--year", 2026, rating=rating)
    found, was = causes(user), {c: premium(user, 1, c) for c in "0137"}
    assert found["5"] == pytest.approx({"expenses": 2})
    assert found["3"]["overrides"] == pytest.approx(48 - was["3"]["premium"])
    assert found["7"]["modifier_bounds"] == pytest.approx(
        1.5 * was["7"]["collective"] - was["7"]["premium"]
    )
    assert found["1"]["caps"] == pytest.approx(0.06 * was["1"]["premium"] - 2)
    assert found["0"]["minimum_premium"] == pytest.approx(20 - 1.06 * was["0"]["premium"])


@pytest.fixture(scope="module")
def a_year_on(new_user):
    """Return a project repriced with 2025's data, a revised 2023 loss and a change of segment.

    Contract 2's loss for 2023 grows by 300, and contract 4 changes its kind.
    """
    user, rows = new_user(), book(2025)
    first_year(user, experience='segment = "kind"', rating="variable_expense = 0.2")
    rows["2", 2023]["loss"] += 300
    rows["4", 2025]["kind"] = "b"
    with pytest.MonkeyPatch.context() as patch:  # so that the two years' buckets differ
        patch.setattr("credcore.portfolio.splitting.BUCKET_ROWS", 15)
        run(user, rows, experience='segment = "kind"', rating="variable_expense = 0.2")
    return user


def test_each_cause_is_the_one_worked_by_hand(a_year_on):
    found, now = causes(a_year_on), premium(a_year_on, 2, "2")
    k = 50 / now["z"] - 50
    z = 40 / (40 + k)
    seen = sum(row["loss"] for (c, _), row in book(2024).items() if c == "2") / 40
    as_last_year = z * seen + (1 - z) * now["collective"]
    wanted = {
        "portfolio_level": as_last_year - premium(a_year_on, 1, "2")["premium"],
        "development": z * 300 / 40,
        "new_period": now["premium"] - as_last_year - z * 300 / 40,
    }
    assert found["2"] == pytest.approx({cause: amount / 0.8 for cause, amount in wanted.items()})
    assert set(found["4"]) == {"portfolio_level", "factors", "new_period"}
    assert all(set(found[c]) == {"portfolio_level", "new_period"} for c in "013567")


def test_the_queries_give_one_contract_the_book_and_the_main_cause(a_year_on):
    change = a_year_on.value("SELECT sum(change_amount) FROM rate_changes")
    with open_results(Warehouse(a_year_on.folder / "credcore-warehouse", print)) as results:
        last = find_run(results, 2)
        own = contract_causes(results, last, "2")
        assert portfolio_causes(results, QueryScope(last))["money"].sum() == pytest.approx(change)
        assert describe_prior_rates(results, last) == "the approved rate for 2025"
        assert contract_causes(results, find_run(results, 1), "2").is_empty()
        query = f"""
            SELECT contract, main_cause
            FROM store.premiums JOIN {MAIN_CAUSES} USING (run_id, contract_number)
        """
        main = dict(results.frame(query).rows())
    assert dict(own.select("cause", "amount").rows()) == pytest.approx(causes(a_year_on)["2"])
    assert main["2"] == "development"


def test_a_period_that_leaves_the_window_is_ageing_and_trend_is_the_portfolios(user):
    adjustments = "window = 4\ntrend = 0.1"
    first_year(user, adjustments=adjustments)
    run(user, book(2024), "--year", 2026, adjustments=adjustments)
    found, now = causes(user), premium(user, 2, "5")
    assert moved(found) == {"portfolio_level", "ageing"}
    z = 40 / (40 + 30 / now["z"] - 30)
    seen = sum(r["loss"] * 1.1 ** (2026 - y) for (c, y), r in book(2024).items() if c == "5") / 40
    assert found["5"]["ageing"] == pytest.approx(
        now["premium"] - z * seen - (1 - z) * now["collective"]
    )


def test_losses_that_develop_as_their_factor_predicts_change_no_rate(user):
    first_year(user, adjustments="development = { 2024 = 1.5 }")
    rows = book(2024)
    for (_, year), row in rows.items():
        row["loss"] *= 1.5 if year == 2024 else 1
    run(user, rows, "--year", 2026)
    assert causes(user) == {}


def test_under_a_tariff_only_the_contract_whose_factor_changed_has_that_cause(user):
    settings = {"experience": 'factors = ["kind"]', "model": 'method = "dynamic"'}
    rows = book(2025)
    for row in rows.values():
        row["loss"] *= 9 if row["kind"] == "b" else 1
    run(user, rows, "--year", 2025, **settings)
    rows["2", 2026] = {"kind": "b", "loss": "", "rate": 50}
    run(user, rows, **settings)
    found = causes(user)
    assert [contract for contract, own in found.items() if "factors" in own] == ["2"]
    assert found["2"]["factors"] > 0
    # These risks never drift, so no period counts for less as it ages.
    assert (
        user.value(
            "SELECT value FROM structure_parameters WHERE name = 'persistence' AND run_id = 2"
        )
        == 1
    )
    assert moved(found) == {"portfolio_level", "factors", "new_period"}


def test_under_every_method_a_history_that_is_unchanged_is_no_cause(user):
    first_year(user)
    for method in sorted(METHODS.keys() - {"frequency-severity", "limited-fluctuation"}):
        segment = 'segment = "kind"' if method == "hierarchical" else ""
        run(user, book(2024), "--year", 2026, experience=segment, model=f'method = "{method}"')
        ages = {"ageing"} if METHODS[method].uses_time else set()
        assert moved(causes(user)) <= {"portfolio_level"} | ages, method


def test_a_current_rate_that_no_run_charged_is_a_gap_and_this_years_cap_counts_in_full(user):
    settings = {"experience": 'current_rate = "rate"', "rating": "max_increase = 0.1"}
    run(user, book(2024), **settings)
    assert moved(causes(user)) == {"current_rate_gap", "new_period", "caps"}
    run(user, book(2024), "--year", 2026, **settings)
    indicated = premium(user, 2, "7")["premium"]
    assert causes(user)["7"] == pytest.approx(
        {"current_rate_gap": indicated - 50, "caps": 55 - indicated}
    )


def test_a_prior_run_of_format_1_gives_causes_too(user):
    with tarfile.open(FIXTURES / "warehouses" / "format-1.tar.xz") as archive:
        archive.extractall(user.folder, filter="data")
    user.credcore("run")
    found = moved(causes(user))
    assert {"new_period", "portfolio_level"} <= found
    assert not found & {"development", "factors"}


def test_new_expenses_are_no_part_of_the_gap_in_a_current_rate(user):
    run(user, book(2024), experience='current_rate = "rate"')
    settings = {"experience": 'current_rate = "rate"', "rating": "variable_expense = 0.2"}
    run(user, book(2024), "--year", 2026, **settings)
    net = premium(user, 1, "7")["premium"]
    assert causes(user)["7"] == pytest.approx({"current_rate_gap": net - 50, "expenses": net / 4})


def test_rebalancing_that_a_cap_takes_back_is_no_cause(user):
    rating = "max_increase = 0.1\nrebalance = true"
    run(user, book(2024), experience='current_rate = "rate"', rating=rating)
    found = causes(user)
    assert "rebalancing" in found["0"]
    assert {"rebalancing", "caps"} & found["7"].keys() == {"caps"}
    assert "shared across" not in user.credcore("explain", 7).out
    assert (
        "rate cap now limits" in user.credcore("override", 7, "--z", 0.9, "--reason", "Agreed").err
    )
