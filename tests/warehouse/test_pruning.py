"""Pruning removes only what nothing needs, and the record still verifies."""

import io
import re

import pytest

from credcore_warehouse import pruning
from credcore_warehouse.storage.layout import Warehouse
from warehouse.books import RATIOS, copied, edit_master, internal, start, write_year

pytestmark = pytest.mark.slow

KEPT = "FROM premiums_history WHERE run_id IN (1, 3, 4, 7) ORDER BY ALL"


@pytest.fixture(scope="module")
def busy(new_user):
    """Run 1 was once approved, 3 is the prior run of 7, 4 is approved, and 7 reuses 6."""
    write_year(user := start(new_user()), 2022)
    for command in ("run --year 2024", "approve 1", "run --year 2025", "run --year 2025"):
        user.credcore(*command.split())
    user.credcore("run", "--year", 2024)
    user.credcore("approve", 4)
    write_year(user, 2025, RATIOS | {"a": 2})
    user.credcore("run")
    write_year(user, 2025, RATIOS | {"a": 3})
    user.credcore("run")
    user.credcore("override", "a", "--rate", 2, "--reason", "Agreed")
    user.credcore("run")
    return user


@pytest.fixture
def book(busy, tmp_path):
    return copied(busy, tmp_path)


def pruned(user):
    return user.value("SELECT list(run_id ORDER BY run_id) FROM runs WHERE pruned_at IS NOT NULL")


def test_superseded_runs_and_their_own_inputs_go_and_all_else_stays(book):
    rates, decisions = book.sql(KEPT), book.sql("FROM decisions ORDER BY ALL")
    assert re.search(
        r"3 runs, \d+ stored step results and 1 kept input", book.credcore("prune", "-y").out
    )
    assert pruned(book) == [2, 5, 6]
    assert (book.sql(KEPT), book.sql("FROM decisions ORDER BY ALL")) == (rates, decisions)
    for view in ("premiums_history", "experience_history", "method_totals_history"):
        assert book.value(f"SELECT list(DISTINCT run_id ORDER BY run_id) FROM {view}") == [
            1,
            3,
            4,
            7,
        ]
    assert book.sql("FROM store.shared_experience WHERE run_id = 5") == []
    assert len(list((internal(book) / "inputs").iterdir())) == 5
    assert "Verified 7 runs" in book.credcore("verify").out
    for command in (("approve", 6), ("export", "x.csv", "--run", 6), ("repeat", 6)):
        assert "Run 6 was pruned" in book.refused(*command)
    assert "Nothing to prune" in book.credcore("prune").out
    assert book.credcore("run").out.startswith("Run 8")
    assert book.value("SELECT reused_run_id FROM runs WHERE run_id = 8") == 6


@pytest.mark.parametrize(("answer", "status"), [("n\n", 1), ("", 2)])
def test_it_shows_what_would_go_and_needs_a_yes(busy, monkeypatch, answer, status):
    monkeypatch.setattr("sys.stdin", io.StringIO(answer))
    outcome = busy.attempt("prune")
    assert outcome.status == status
    assert [line.split()[0] for line in outcome.out.splitlines()[2:5]] == ["6", "5", "2"]
    assert pruned(busy) is None


def test_a_run_approved_since_the_list_was_shown_stays(book):
    book.credcore("approve", 5)
    assert pruning.prune(Warehouse(internal(book).parent), [2, 5, 6]) == [2, 6]


def test_an_approved_run_cannot_be_passed_off_as_pruned(book):
    edit_master(book, "UPDATE store.runs SET pruned_at = now() WHERE run_id = 1")
    assert "Run 1 is marked as pruned, but" in book.attempt("verify").out
    assert book.attempt("prune", "--yes").status == 1


def test_the_disk_space_comes_back(user):
    rows = (
        f"{n // 4},{2022 + n % 4},{n * 7919 % 10007 / 7},{1 + n % 13}\n" for n in range(120_000)
    )
    start(user).write("book-2025.csv", "".join(["contract,period,loss,exposure\n", *rows]))
    user.credcore("run")
    one_run = pruning.folder_size(store := Warehouse(internal(user).parent))
    user.credcore("run", "--recompute")
    assert pruning.folder_size(store) > 1.3 * one_run
    user.credcore("prune", "--yes")
    assert pruning.folder_size(store) < 1.1 * one_run


def test_a_pruned_run_has_no_lapses(book):
    book.credcore("prune", "--yes")
    changes = set(book.value("SELECT list(DISTINCT run_id) FROM rate_changes_history"))
    assert changes == {1, 3, 4, 7}


def test_a_master_that_another_program_only_rewrote_verifies(book):
    edit_master(book, "CREATE TABLE passing (a INTEGER); DROP TABLE passing")
    assert book.attempt("verify").status == 0
