"""What an approver is shown, and how the `[review]` rules are enforced."""

import json

import pytest
from flask import Flask, g

from credcore import InputError
from credcore_warehouse import decisions
from credcore_warehouse.decisions import Person
from credcore_warehouse.queries.runs import find_run
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import open_results
from dashboard.books import page_words
from warehouse.books import RATIOS, SETTINGS, copied, start, write_year

pytestmark = pytest.mark.slow

ME = decisions.system_user()


def store(user):
    return Warehouse(user.folder / "credcore-warehouse")


@pytest.fixture(scope="module")
def strict(new_user):
    """Return a project whose two runs were made under both review rules, since removed.

    Run 2 applies Ann's override, which makes the margin negative and so raises a critical finding.
    """
    user = start(new_user(), "[review]\nsecond_person = true\nacknowledge = true\n")
    user.credcore("run")
    decisions.override(store(user), 1, "d", rate=3, reason="Agreed", who=Person("ann", "ann"))
    user.credcore("run")
    user.write("credcore.toml", SETTINGS)
    return user


@pytest.mark.parametrize(
    ("who", "words"),
    [
        ("someone else", f"{ME} made the run"),
        (Person("x", f"{ME.upper()}@example.com"), f"{ME} made the run"),
        (Person("ann", "ann"), "ann made its override of contract d"),
        (Person("bob", None), "shared password"),
    ],
)
def test_the_author_of_a_run_or_override_cannot_approve_it(strict, who, words):
    with pytest.raises(InputError, match=words):
        decisions.approve(store(strict), 2, who=who, accept={"negative-margin": "Agreed"})
    assert strict.value("SELECT count(*) FROM runs WHERE is_approved") == 0


def test_the_environment_cannot_name_another_system_user(strict, monkeypatch):
    for name in ("USER", "LOGNAME"):
        monkeypatch.setenv(name, "bob")
    assert f"{ME} made the run" in strict.refused("approve", 2, "--by", "bob")


def test_a_critical_finding_must_be_accepted_with_a_reason_which_is_recorded(strict, tmp_path):
    user, bob = copied(strict, tmp_path), Person("bob", "bob")
    for accept, words in (
        ({}, "--accept negative-margin"),
        ({"negative-margin": " "}, "needs a reason"),
        ({"negative-margin": "Agreed", "other": "Agreed"}, "no critical finding 'other'"),
    ):
        with pytest.raises(InputError, match=words):
            decisions.approve(store(user), 2, who=bob, accept=accept)
    decisions.approve(store(user), 2, who=bob, accept={"negative-margin": "Agreed"})
    [row] = user.sql("FROM decisions WHERE kind = 'approval'")
    assert json.loads(row["accepted"]) == {"negative-margin": "Agreed"}
    assert (row["verified_as"], row["system_user"], row["name_verified"]) == ("bob", ME, True)


def test_approve_shows_the_margin_and_findings_before_it_records_anything(user):
    start(user, "[review]\nacknowledge = true\n").credcore("run")
    user.credcore("override", "d", "--rate", 3, "--reason", "Agreed")
    user.credcore("run")
    [total] = user.sql("FROM adequacy")
    shown = user.refused("approve", 2)
    assert f"expected loss ratio {total['expected_loss_ratio']:.1%}, margin −" in shown
    assert "Critical: [negative-margin]" in shown
    assert "--comment" in user.refused("approve", 2, "--accept", "negative-margin")

    done = user.credcore(
        "approve", 2, "--accept", "negative-margin", "--comment", "Agreed", "--by", "chief"
    )
    [run] = user.sql("FROM runs WHERE is_approved")
    assert f"chief (not verified; entered by {ME})" in done.out
    assert run["digest"] in done.out
    assert (run["approver_verified_as"], run["approver_name_verified"]) == (ME, False)


def critical(user, run_id):
    """Return the run's `prior-year-replaced` finding as an approver would see it, or None."""
    with open_results(store(user)) as results:
        review = decisions.review_approval(results, find_run(results, run_id), ME)
    return {finding["kind"]: finding for finding in review.critical}.get("prior-year-replaced")


def test_a_prior_year_that_was_replaced_or_approved_since_is_critical(user):
    start(user).credcore("run", "--year", 2025)
    user.credcore("run")
    assert critical(user, 2) is None
    user.credcore("approve", 1)
    assert "from the approved rates for 4 contracts" in critical(user, 2)["message"]
    user.credcore("run", "--set", "review.acknowledge=true")
    assert critical(user, 3) is None

    write_year(user, 2024, RATIOS | {"d": 2})
    user.credcore("run", "--year", 2025)
    warned = " ".join(user.credcore("approve", 4).err.split())
    assert "Run 3, the latest run for 2026, was priced from run 1's rates" in warned
    assert "Run 3 was made under review.acknowledge, and this run was not" in warned
    was, now = (
        user.pairs(f"SELECT contract, charged_rate FROM premiums_history WHERE run_id = {run}")
        for run in (1, 4)
    )
    moved = sum(10 * abs(now[contract] - was[contract]) for contract in RATIOS)
    assert critical(user, 3)["amount"] == pytest.approx(moved)
    assert "--accept prior-year-replaced" in user.refused("approve", 3)


def test_approving_a_year_after_the_next_one_warns_wherever_the_rates_are_shown(user):
    start(user).credcore("run", "--year", 2025)
    user.credcore("run")
    user.credcore("approve", 2)
    assert "its rate caps did not limit" in " ".join(user.credcore("approve", 1).err.split())
    for command in ("export rates.csv --approved", "quote book-2025.csv"):
        assert "rate caps did not limit" in " ".join(user.credcore(*command.split()).err.split())
    with Flask(__name__).app_context():
        g.user = "reviewer"
        assert page_words(store(user), "/", run=2).count(critical(user, 2)["message"]) == 1


def test_a_dropped_review_rule_is_reported_however_many_runs_follow(strict, tmp_path):
    user = copied(strict, tmp_path)
    user.credcore("run")
    user.credcore("run")
    warned = " ".join(user.credcore("approve", 4).err.split())
    assert "Run 2 was made under review.second_person, and this run was not" in warned
