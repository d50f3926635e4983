"""Two years of a small book. Every contract's rate is worked out in the comments."""

import shutil

import pytest

pytestmark = pytest.mark.slow

# Constant ratios give z = 1, so each premium is the contract's own loss per exposure.
RATIOS = {"a": 1, "b": 2, "c": 4, "leaver": 3}
SETTINGS = """
portfolio = "book"
[experience]
path = "book.csv"
[model]
backtest = false
[adjustments]
trend = {trend}
[rating]
variable_expense = {expense}
max_increase = 0.25
"""
RATES = "SELECT contract, charged_rate FROM premiums WHERE in_force AND pricing_year = 2026"
PENDING = "SELECT contract, pending FROM overrides"


def write_book(user, ratios=RATIOS, expense=0.0):
    rows = [
        f"{contract},{year},10,{10 * ratio}"
        for contract, ratio in ratios.items()
        for year in (2023, 2024, 2025)
        if (contract, year) != ("leaver", 2025)
    ]
    user.write("book.csv", "\n".join(["contract,period,exposure,loss", *rows, "joiner,2026,5,"]))
    user.write("credcore.toml", SETTINGS.format(trend=0.0, expense=expense))


@pytest.fixture(scope="module")
def two_years(new_user):
    project = new_user()
    write_book(project)
    project.credcore("run", "--year", 2025)
    project.credcore("approve", 1, "--by", "chief actuary", "--comment", "Signed off")
    write_book(project, expense=0.5)
    project.credcore("run")
    return project


@pytest.fixture
def book(two_years, user):
    shutil.copytree(two_years.folder, user.folder, symlinks=True, dirs_exist_ok=True)
    return user


def test_last_years_approved_rates_are_the_current_ones(book):
    # Expenses double each rate, and the cap holds it to +25%. The joiner pays 2.5 doubled.
    assert book.pairs(RATES) == pytest.approx({"a": 1.25, "b": 2.5, "c": 5, "joiner": 5})
    assert book.value("SELECT charged_total FROM runs WHERE run_id = 2") == pytest.approx(112.5)


def test_rates_that_nobody_approved_cap_nothing(user):
    write_book(user)
    user.credcore("run", "--year", 2025)
    write_book(user, expense=0.5)
    outcome = user.credcore("run")
    assert user.pairs(RATES) == pytest.approx({"a": 2, "b": 4, "c": 8, "joiner": 5})
    assert "current rate" in outcome.err


def test_the_change_from_the_prior_year_by_contract_band_and_segment(book):
    status = book.pairs("SELECT contract, status FROM rate_changes WHERE run_id = 2")
    assert status == dict.fromkeys("abc", "renewed") | {"joiner": "new", "leaver": "lapsed"}
    assert book.pairs("SELECT band, contracts FROM rate_change_bands") == {"+10% to +25%": 3}
    (segment,) = book.sql(
        """SELECT renewed, joiners, leavers, prior_amount, charged_amount, change
        FROM rate_change_segments WHERE run_id = 2"""
    )
    assert list(segment.values()) == pytest.approx([3, 1, 1, 70, 87.5, 0.25])


def test_an_override_is_pending_until_the_next_run_and_is_not_capped(book):
    book.credcore("override", "a", "--rate", 9, "--reason", "New depot", "--by", "underwriter")
    book.credcore("override", "b", "--z", 0.5, "--reason", "Fleet halved")
    assert book.pairs(PENDING) == {"a": True, "b": True}
    assert book.pairs(RATES)["a"] == pytest.approx(1.25)
    assert "Overrides have changed" in book.credcore("approve", 2).err
    book.credcore("run")
    # b: half of 2 and half of 2.5, doubled.
    assert book.pairs(RATES) == pytest.approx({"a": 9, "b": 4.5, "c": 5, "joiner": 5})
    assert book.pairs(PENDING) == {"a": False, "b": False}
    assert book.pairs("SELECT reason, decided_by FROM applied_overrides WHERE contract = 'a'") == {
        "New depot": "underwriter"
    }


def test_an_override_belongs_to_its_year_and_can_be_withdrawn(book):
    book.credcore("override", "a", "--rate", 9, "--reason", "Wrong year", "--year", 2025)
    book.credcore("override", "b", "--rate", 9, "--reason", "Wrong contract")
    book.credcore("override", "b", "--withdraw", "--reason", "A mistake")
    book.credcore("run")
    assert book.pairs(RATES) == pytest.approx({"a": 1.25, "b": 2.5, "c": 5, "joiner": 5})
    kinds = [row["kind"] for row in book.sql("FROM decisions ORDER BY decision_id")]
    assert kinds == ["approval", "override", "override", "withdrawal"]


def test_only_an_approval_displaces_an_approved_run(book):
    approved = "SELECT DISTINCT run_id FROM approved_premiums WHERE pricing_year = 2026"
    book.credcore("approve", 2)
    book.credcore("run", "--set", "max_increase=0.5")
    assert book.value(approved) == 2
    assert "takes the place of run 2" in book.credcore("approve", 3).err
    assert book.value(approved) == 3


def test_the_approved_run_can_be_exported_whatever_ran_later(book):
    assert "for 2026 is approved" in book.refused("export", "rates.csv", "--approved")
    book.credcore("approve", 2)
    book.credcore("run")
    assert "Wrote run 2" in book.credcore("export", "rates.csv", "--approved").out


def test_a_note_is_kept_as_typed(book):
    text = "=1+1 <b>it's</b>\n'; DROP TABLE x; --"
    book.credcore("note", text, "--contract", "a")
    assert book.pairs("SELECT contract, text FROM decisions WHERE kind = 'note'") == {"a": text}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["override", "a", "--rate", 1, "--reason", " "], "reason"),
        (["override", "a", "--rate", 1], "--reason"),
        (["override", "a", "--rate", 1, "--z", 1, "--reason", "x"], "exactly one"),
        (["override", "a", "--rate", -1, "--reason", "x"], "rate"),
        (["override", "a", "--rate", "nan", "--reason", "x"], "rate"),
        (["override", "a", "--z", 1.5, "--reason", "x"], "z"),
        (["override", "joiner", "--z", 0.5, "--reason", "x"], "no experience"),
        (["override", "nobody", "--rate", 1, "--reason", "x"], "no contract 'nobody'"),
        (["override", "a", "--withdraw", "--reason", "x"], "no override"),
        (["approve", 1], "already approved"),
        (["approve", 9], "no run 9"),
    ],
)
def test_a_bad_decision_is_refused_and_not_recorded(two_years, arguments, cause):
    assert cause in two_years.refused(*arguments)
    assert two_years.value("SELECT count(*) FROM decisions") == 1


@pytest.mark.parametrize("ratios", [RATIOS | {"a": 1.5}, RATIOS | {"a": 2, "b": 1}])
def test_a_past_period_that_has_changed_is_a_finding(book, ratios):
    changed = "SELECT message FROM findings WHERE kind = 'past-data-changed'"
    assert book.sql(changed) == []
    write_book(book, ratios)
    book.credcore("run")
    assert any("2023" in row["message"] for row in book.sql(changed))


def test_a_run_repeats_from_its_record_whatever_was_decided_since(book):
    book.credcore("override", "a", "--rate", 9, "--reason", "New depot")
    book.credcore("run")
    book.credcore("override", "a", "--withdraw", "--reason", "Depot closed")
    book.credcore("run", "--year", 2025)
    book.credcore("approve", 4)
    book.write("credcore.toml", SETTINGS.format(trend=0.1, expense=0.1))
    for run in (1, 2, 3):
        assert "are the same" in book.credcore("repeat", run).out
    assert book.value("SELECT count(*) FROM runs") == 4


def test_a_repeat_that_differs_says_where(book, monkeypatch):
    from credcore_engine.steps import rating

    rate = rating.rate_premiums
    uncapped = {"max_increase": None}
    monkeypatch.setattr(
        rating,
        "rate_premiums",
        lambda table, settings, *rest: rate(table, settings.model_copy(update=uncapped), *rest),
    )
    outcome = book.attempt("repeat", 2)
    assert outcome.status == 1
    assert "contracts differ" in outcome.err


def test_an_override_is_shown_beside_the_rate_it_replaces_and_a_likely_typo_warns(book):
    fair = book.credcore("override", "a", "--rate", 1.5, "--reason", "New depot")
    assert "rate 1.5, where run 2 has 1.25." in fair.out
    assert "Warning" not in fair.err
    for slip, words in ((1500, "over 5 times"), (0.015, "under 1/5 of")):
        assert words in book.credcore("override", "a", "--rate", slip, "--reason", "Slip").err


def test_an_id_pasted_with_spaces_is_overridden_all_the_same(book):
    book.credcore("override", " a ", "--rate", 2, "--reason", "Pasted")
    book.credcore("run")
    assert book.pairs(RATES)["a"] == 2


def test_an_approval_says_what_it_charges(book):
    assert "It charges 112.50, and has" in book.credcore("approve", 2).out


def test_a_rerun_says_which_settings_differ_from_the_run_before(book):
    assert "Settings changed" not in book.credcore("run").out
    book.credcore("run", "--set", "max_increase=0.5")
    assert "rating.max_increase: 0.25 (run 4: 0.5)" in book.credcore("run").out


def test_a_named_file_says_that_the_settings_beside_it_are_not_used(book):
    outcome = book.credcore("run", "book.csv")
    assert "credcore.toml gives only the warehouse" in outcome.err
    assert "rating.variable_expense: 0.0 (run 2: 0.5)" in outcome.out


def test_the_results_file_is_not_taken_for_an_empty_warehouse(two_years):
    told = two_years.refused("runs", "--warehouse", "credcore-warehouse/results.duckdb")
    assert "takes the folder" in told
