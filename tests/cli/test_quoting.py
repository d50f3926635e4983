"""Quotes from an approved run, what-if rates, and a contract's explanation."""

import json
import tarfile

import pytest

from credcore import InputError
from credcore_warehouse.queries.review.repricing import apply_run_rating, reprice, stored_spec
from credcore_warehouse.queries.runs import find_run
from credcore_warehouse.queries.typed_quotes import quote_form, quote_typed, stored_history
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import open_results
from support import FIXTURES

pytestmark = pytest.mark.slow

SETTINGS = """
portfolio = "book"
currency = "GBP"
[experience]
path = "policies.csv"
contract = "Policy"
period = "Year"
exposure = "Units"
factors = ["Kind"]
current_rate = "Rate"
[claims]
path = "claims.csv"
contract = "Policy"
period = "Year"
amount = "Paid"
[model]
method = "dynamic"
principle = "esscher:loading=0.1"
backtest = false
[adjustments]
trend = 0.05
claim_cap = 400
[rating]
fixed_expense = 2
variable_expense = 0.2
max_modifier = 1.5
max_increase = 0.1
minimum_premium = 250
"""
POLICIES, CLAIMS = "Policy,Year,Units,Kind,Rate", "Policy,Year,Paid"
YEARS = range(2021, 2025)


def policies(*numbers):
    return [
        f"p{n},{year},{10 + n + year % 2},{'ab'[n % 2]},{20 + 9 * n}"
        for n in numbers
        for year in YEARS
    ]


def claims(*numbers):
    return [
        f"p{n},{year},{70 * (1 + n % 2) * (1 + (n + year + k) % 4) + k}"
        for n in numbers
        for year in YEARS
        for k in range(1 + n // 2)
    ]


def write(user, name, *lines):
    user.write(name, "\n".join(lines) + "\n")


@pytest.fixture(scope="module")
def approved(new_user):
    user = new_user()
    write(user, "policies.csv", POLICIES, *policies(*range(12)))
    write(user, "claims.csv", CLAIMS, *claims(*range(12)))
    user.write("credcore.toml", SETTINGS)
    user.credcore("run")
    write(user, "new.csv", "Policy,Units,Kind", "large,100,b", "small,0.5,b")
    assert "not approved" in user.refused("quote", "new.csv")
    user.credcore("approve", 1)
    user.credcore("run", "--year", 2026)
    return user


@pytest.fixture
def stored(approved):
    with open_results(Warehouse(approved.folder / "credcore-warehouse", print)) as results:
        yield results, find_run(results, 1)


def quoted(user, *arguments):
    rows = json.loads(user.credcore("quote", *arguments, "--format", "json").out)
    return {row["contract"]: row for row in rows}


def own(user, contract):
    return user.sql(f"FROM premiums WHERE run_id = 1 AND contract = '{contract}'")[0]


def test_a_contract_of_the_run_gets_its_premium_beside_its_approved_rate(approved):
    write(approved, "one.csv", POLICIES, *policies(7))
    write(approved, "its.csv", CLAIMS, *claims(7))
    quote, run = quoted(approved, "one.csv", "--claims", "its.csv")["p7"], own(approved, "p7")
    assert (quote["z"], quote["premium"]) == pytest.approx((run["z"], run["premium"]), rel=1e-9)
    assert quote["approved_rate"] == run["charged_rate"]
    assert "claims" in approved.refused("quote", "one.csv")


def test_new_business_pays_the_expenses_and_the_minimum_and_nothing_is_saved(approved):
    found = quoted(approved, "new.csv")
    assert found["large"]["z"] == 0
    assert found["large"]["charged_rate"] == pytest.approx((found["large"]["premium"] + 2) / 0.8)
    assert found["small"]["charged_amount"] == pytest.approx(250)
    assert approved.value("SELECT count(*) FROM runs") == 2


def test_the_table_is_rounded_and_says_which_run_it_is_from(approved):
    outcome = approved.credcore("quote", "new.csv")
    assert "GBP 250" in outcome.out
    assert "for 2025 from run 1" in outcome.err
    assert "Run 2 is not approved" in approved.refused("quote", "new.csv", "--run", 2)


def test_a_run_of_format_1_says_why_it_cannot_quote(user):
    with tarfile.open(FIXTURES / "warehouses" / "format-1.tar.xz") as archive:
        archive.extractall(user.folder, filter="data")
    assert "earlier credcore" in user.refused("quote", "any.csv", "--run", 1)


def test_a_stored_history_gives_its_premium_and_a_huge_claim_meets_the_cap(approved, stored):
    rows, listed = stored_history(*stored, "p4")
    premium = quote_typed(*stored, rows, listed, "p4").rates["premium"].item()
    assert premium == pytest.approx(own(approved, "p4")["premium"], rel=1e-9)
    large, huge = (
        quote_typed(*stored, rows, [*listed, {"period": "2024", "amount": amount}])
        .rates["premium"]
        .item()
        for amount in (1e4, 1e7)
    )
    assert premium < large == pytest.approx(huge)


def test_the_form_names_what_a_typed_quote_needs(approved, stored):
    form = quote_form(*stored)
    assert (form.periods[0], form.priced, form.inputs) == ("2021", "2025", {"Kind": ["a", "b"]})
    typed = quote_typed(*stored, [{"period": form.priced, "exposure": "100", "Kind": "b"}])
    assert typed.rates["charged_rate"].item() == pytest.approx(
        quoted(approved, "new.csv")["large"]["charged_rate"]
    )


@pytest.mark.parametrize(
    ("row", "listed", "cause"),
    [
        ({"exposure": "many"}, [], "exposure must be a number"),
        ({"exposure": -1}, [], "negative"),
        ({"period": "soon"}, [], "not a period"),
        ({}, [{"period": "2023", "amount": 50}], "exposure for it"),
    ],
)
def test_a_typing_mistake_is_refused_with_its_cause(stored, row, listed, cause):
    with pytest.raises(InputError, match=cause):
        quote_typed(*stored, [{"period": "2025", "exposure": 1, "Kind": "a"} | row], listed)


def test_a_what_if_of_the_runs_own_model_gives_its_charged_total_and_margin(approved, stored):
    results, run = stored
    premiums = reprice(results, run, stored_spec(run), lambda *_: None).priced.premiums
    adequacy = apply_run_rating(results, run, premiums).adequacy
    wanted = approved.sql("FROM adequacy WHERE run_id = 1")[0]
    assert (adequacy.charged_amount, adequacy.margin) == pytest.approx(
        (run["charged_total"], wanted["margin"])
    )


def test_a_trend_under_a_claim_cap_is_not_taken_for_development(approved):
    causes = "SELECT DISTINCT cause FROM rate_change_causes WHERE run_id = 2 AND abs(amount) > 1e-9"
    found = {row["cause"] for row in approved.sql(causes)}
    assert "portfolio_level" in found
    assert not found & {"development", "factors", "new_period"}


def test_explain_prints_or_writes_one_contract_and_warns_of_a_draft(approved):
    outcome = approved.credcore("explain", "p7")
    assert "p7" in outcome.out
    assert "draft" in outcome.err
    assert "draft" not in approved.credcore("explain", "p7", "--run", 1, "--out", "p7.html").err
    assert "p7" in (approved.folder / "p7.html").read_text(encoding="utf-8")
    assert "no contract 'nobody'" in approved.refused("explain", "nobody")


def test_undated_losses_valued_after_the_exposure_was_earned_are_not_quoted(user):
    header, *terms = (FIXTURES / "extracts" / "terms-with-losses.csv").read_text().splitlines()

    def valued(day, rows):
        return "\n".join([f"{header},valued", *(f"{row},{day}" for row in rows)])

    user.write("terms.csv", valued("2025-12-31", terms))
    user.write(
        "credcore.toml",
        """
        [experience]
        path = "terms.csv"
        contract = "policy"
        start = "inception"
        end = "expiry"
        loss = "incurred"
        evaluated = "valued"
        as_of = 2025-12-31
        [model]
        method = "buhlmann-straub"
        backtest = false
        """,
    )
    user.credcore("run")
    user.credcore("approve", 1)
    user.write("then.csv", valued("2025-12-31", terms[:4]))
    [quote] = json.loads(user.credcore("quote", "then.csv", "--format", "json").out)
    own = user.value("SELECT charged_rate FROM premiums WHERE contract = 'A'")
    assert quote["charged_rate"] == pytest.approx(own)
    user.write("later.csv", valued("2026-06-30", terms[:4]))
    assert "contract A were valued after 2025-12-31" in user.refused("quote", "later.csv")
