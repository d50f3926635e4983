"""Changes made outside credcore are detected, and are never published or used."""

import os
import shutil
import tarfile

import duckdb
import pytest

from credcore_warehouse.integrity.digests import run_tables, store_run_digests
from credcore_warehouse.integrity.master_checks import AlteredError
from credcore_warehouse.integrity.verifying import require_intact
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import open_results
from support import FIXTURES
from warehouse.books import copied, edit_every_copy, edit_master, internal, start

pytestmark = pytest.mark.slow

RAISE_RATES = "UPDATE store.shared_premiums SET charged_rate = 99"
RATES = "SELECT contract, charged_rate FROM approved_premiums"
CUT_LAST = "DELETE FROM store.decisions WHERE decision_id = 3"


@pytest.fixture(scope="module")
def approved(new_user):
    user = start(new_user())
    user.credcore("run", "--year", 2025)
    user.credcore("note", "first")
    shutil.copy(internal(user) / "master.duckdb", user.folder / "older.duckdb")
    user.credcore("approve", 1)
    user.credcore("note", "last")
    return user


@pytest.fixture
def book(approved, tmp_path):
    return copied(approved, tmp_path)


def failure(user, *arguments):
    """Run a command that must exit with status 1, and return what it printed."""
    outcome = user.attempt(*arguments)
    assert outcome.status == 1, outcome
    return outcome.out + outcome.err


def test_an_untouched_warehouse_verifies_with_the_digest_that_was_approved(book):
    digest = book.value("SELECT run_digest FROM decisions WHERE kind = 'approval'")
    assert len(digest) == 64
    assert digest in book.credcore("verify", "--run", 1).out
    assert "no run 7" in book.refused("verify", "--run", 7)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (RAISE_RATES, "Run 1's rows in premiums have changed"),
        ("UPDATE store.runs SET settings = '{}'", "Run 1's row in the table runs"),
        ("INSERT INTO store.applied_overrides VALUES (2, 1)", "Run 2 has 0 rows"),
        ("UPDATE store.decisions SET decided_by = 'ceo' WHERE decision_id = 2", "Decision 2"),
        ("DELETE FROM store.decisions WHERE decision_id = 1", "Decision 2"),
        (CUT_LAST, "lacks decision 3"),
    ],
)
def test_a_note_does_not_publish_an_edited_master(book, change, words):
    edit_master(book, change)
    assert words in failure(book, "note", "launder", "--run", 1)
    assert words in failure(book, "verify")
    assert 99 not in book.pairs(RATES).values()
    assert book.value("SELECT count(*) FROM decisions") == 3


def test_an_edit_that_keeps_the_masters_time_is_noticed_and_the_advice_recovers(book):
    book.credcore("note", "so that the master is as credcore left it")
    status = (master := internal(book) / "master.duckdb").stat()
    edit_master(book, RAISE_RATES)
    os.utime(master, ns=(status.st_atime_ns, status.st_mtime_ns))
    advice = failure(book, "note", "launder")
    shutil.copyfile(advice.partition("To recover, copy ")[2].partition(", which")[0], master)
    book.credcore("note", "recovered")
    book.credcore("verify")


def test_new_digests_in_the_master_alone_do_not_hide_an_edit(book):
    with duckdb.connect(internal(book) / "master.duckdb") as master:
        master.execute(f"{RAISE_RATES}; DELETE FROM store.digests")
        store_run_digests(master, 1)
    error = failure(book, "note", "launder")
    assert "not the ones that were published" in error
    assert "no longer has the digest with which it was approved" in error


def test_an_edited_view_is_reported_and_then_restored(book):
    rates = book.pairs(RATES)
    edit_master(book, "CREATE OR REPLACE VIEW approved_premiums AS SELECT 'a', 99")
    assert "view main.approved_premiums" in failure(book, "verify")
    book.credcore("note", "launder")
    assert book.pairs(RATES) == rates
    book.credcore("verify")


@pytest.mark.parametrize("change", [RAISE_RATES, CUT_LAST])
def test_nothing_uses_a_run_that_was_edited_in_every_copy(book, change):
    edit_every_copy(book, change)
    assert "No copy in the folder is intact" in failure(book, "verify")
    for command in (("export", "rates.csv", "--approved"), ("run",), ("approve", 1)):
        assert "Run 1 cannot be used" in failure(book, *command)
    assert not (book.folder / "rates.csv").exists()


def test_no_run_is_published_on_decisions_that_were_edited_in_every_copy(book):
    edit_every_copy(book, "UPDATE store.decisions SET text = 'other'")
    (internal(book) / "published.json").unlink()
    assert "the decisions have been changed" in failure(book, "run", "--year", 2025)


def test_a_cached_check_does_not_hide_an_edit_that_keeps_the_snapshots_time(book, monkeypatch):
    monkeypatch.setattr("credcore_warehouse.integrity.verifying._QUICK_ROWS", 1)
    book.credcore("note", "so that the snapshot is trusted")
    store = Warehouse(book.folder / "credcore-warehouse")
    with open_results(store) as results:
        require_intact(results, 1, quick=True)
        assert results.snapshot.is_trusted
    status = (database := results.snapshot.database).stat()
    with duckdb.connect(database) as client:
        client.execute(RAISE_RATES)
    os.utime(database, ns=(status.st_atime_ns, status.st_mtime_ns))
    with open_results(store, repairing=False) as results, pytest.raises(AlteredError):
        require_intact(results, 1, quick=True)


def test_every_table_with_a_runs_rows_is_in_its_digest(approved):
    with duckdb.connect() as client:
        client.execute(f"ATTACH '{internal(approved).parent / 'results.duckdb'}' AS r (READ_ONLY)")
        client.execute("USE r")
        tables = client.sql("SELECT table_name FROM duckdb_tables()").fetchall()
        others = {name for (name,) in tables} - set(run_tables(client))
    assert others == {"runs", "decisions", "digests", "formats", "attempts"}


def test_an_older_master_stops_the_next_run_and_no_run_id_is_ever_used_twice(book):
    book.credcore("run")
    shutil.copyfile(book.folder / "older.duckdb", internal(book) / "master.duckdb")
    assert "older than what was published: it lacks run 2" in failure(book, "run")
    (internal(book) / "published.json").unlink()
    assert "it lacks run 2" in failure(book, "note", "the snapshots alone show it")

    shutil.rmtree(internal(book) / "snapshots")
    assert book.credcore("run").out.startswith("Run 3")
    book.credcore("verify")


@pytest.fixture
def old(user):
    with tarfile.open(FIXTURES / "warehouses/format-1.tar.xz") as archive:
        archive.extractall(user.folder, filter="data")
    return user


def test_an_upgrade_gives_old_runs_digests_that_are_marked_as_made_later(old):
    assert old.credcore("verify").out.count("made later") == 3
    assert old.value("SELECT bool_or(name_verified) FROM decisions") is False
    # A later release must make the same digest, or it could not verify this one's warehouses.
    assert old.value("SELECT digest FROM runs WHERE run_id = 1").startswith("2b4d48c157d26bb9")


def test_an_upgrade_refuses_a_master_that_differs_from_its_snapshots(old):
    edit_master(old, RAISE_RATES.replace("shared_", ""))
    assert "not the ones that were published" in failure(old, "runs")
