"""How credcore copes with SQL clients that keep results.duckdb open, edit it or are killed."""

import errno
import json
import os
import subprocess
import sys

import duckdb
import pytest
from flask import Flask, g

from credcore_warehouse import decisions
from credcore_warehouse.storage.layout import Warehouse
from dashboard.books import page_words
from warehouse.faults.commands import RUN, assert_tidy, credcore, query, shown, whole_runs
from warehouse.faults.injection import before, fail, without_links

pytestmark = pytest.mark.slow

_CLIENT = """
import duckdb, json, sys
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
connection.execute("SET autoinstall_known_extensions = false")
for line in sys.stdin:
    print(json.dumps(connection.execute(json.loads(line)).fetchall(), default=str), flush=True)
connection.close()
"""
NOTES = "SELECT count(*) FROM decisions"


class Client(subprocess.Popen):
    """A DuckDB client in another process. It closes cleanly at the end of a `with` block."""

    def __init__(self, python, warehouse, *, read_only=False):
        arguments = [python, "-c", _CLIENT, warehouse / "results.duckdb", str(read_only)]
        super().__init__(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.version = self.ask("SELECT version()")[0][0]

    def ask(self, sql):
        print(json.dumps(sql), file=self.stdin, flush=True)
        return json.loads(self.stdout.readline())


@pytest.fixture
def old_python():
    if not (python := os.environ.get("CREDCORE_OLD_DUCKDB_PYTHON")):
        pytest.skip("set CREDCORE_OLD_DUCKDB_PYTHON to a Python that has DuckDB 1.4")
    return python


@pytest.fixture(params=["current", "1.4"])
def python(request):
    return sys.executable if request.param == "current" else request.getfixturevalue("old_python")


def note(warehouse):
    """Publish a note, which is the quickest change, and return the messages that credcore gave."""
    said = []
    decisions.note(Warehouse(warehouse, said.append), 1, None, text="seen", who="reviewer")
    return " ".join(said)


def kept_tables(warehouse):
    """Return the rows of the client's table `mine` in each copy that was moved to `edited/`."""
    return [query(copy, "SELECT * FROM mine") for copy in warehouse.glob("edited/*/*.duckdb")]


@pytest.mark.parametrize("read_only", [True, False])
def test_runs_publish_and_the_dashboard_shows_them_while_a_client_stays_open(warehouse, read_only):
    with Client(sys.executable, warehouse, read_only=read_only) as client:
        assert "Rebuilding" not in credcore(warehouse, *RUN).err
        with Flask(__name__).app_context():
            g.user = "reviewer"
            assert "Contracts in force | 8 " in page_words(Warehouse(warehouse), "/", run=2)
        assert whole_runs(warehouse) == [1, 2]
        assert client.ask("SELECT max(run_id), sum(loss) FROM experience") == [[1, 1616]]
    assert note(warehouse) == ""
    assert_tidy(warehouse)


@pytest.mark.parametrize("killed", [False, True], ids=["closed", "killed"])
def test_a_clients_changes_are_moved_to_edited_and_never_become_results(warehouse, python, killed):
    with Client(python, warehouse) as client:
        client.ask("CREATE TABLE mine AS SELECT 7; DELETE FROM store.shared_premiums")
        if killed:
            client.kill()
    assert str(warehouse / "edited") in note(warehouse)
    assert whole_runs(warehouse) == [1]
    assert kept_tables(warehouse) == [[(7,)]]


def test_a_client_may_go_on_writing_to_the_copy_that_it_opened(warehouse, python):
    with Client(python, warehouse) as client:
        client.ask("CREATE TABLE mine AS SELECT 7")
        note(warehouse)
        client.ask("INSERT INTO mine VALUES (8)")
    note(warehouse)
    assert shown(warehouse, NOTES) == [(2,)]
    assert kept_tables(warehouse) == [[(7,), (8,)]]


def test_the_log_of_a_client_killed_on_an_older_copy_is_moved_away(warehouse, python):
    with Client(python, warehouse) as client:
        note(warehouse)
        client.ask("DELETE FROM store.shared_premiums")
        client.kill()
    credcore(warehouse, "runs")
    with Client(python, warehouse) as client:
        assert client.ask("SELECT count(*) FROM premiums") == [[8]]


def test_a_copy_that_a_client_has_open_is_never_changed_or_removed(warehouse):
    first = (warehouse / "results.duckdb").resolve()
    with Client(sys.executable, warehouse, read_only=True):
        note(warehouse)
        second = (warehouse / "results.duckdb").resolve()
        as_opened = first.read_bytes(), second.read_bytes()
        # A notebook that runs credcore and also has the results open.
        with duckdb.connect(second, read_only=True):
            for _ in range(3):
                note(warehouse)
            assert (first.read_bytes(), second.read_bytes()) == as_opened
    assert shown(warehouse, NOTES) == [(4,)]


def test_a_client_on_the_master_is_reported_as_blocking_the_write(warehouse):
    with duckdb.connect(warehouse / "internal/master.duckdb", read_only=True):
        assert "Another program has" in credcore(warehouse, "note", "x", status=1).err
    assert note(warehouse) == ""


def test_without_links_results_are_a_copy_and_edits_are_still_kept(warehouse):
    credcore(warehouse, "note", "first", faults=[without_links()])
    assert not (warehouse / "results.duckdb").is_symlink()
    assert credcore(warehouse, "runs").err == ""
    with Client(sys.executable, warehouse) as client:
        client.ask("CREATE TABLE mine AS SELECT 7")
    credcore(warehouse, "note", "second", faults=[without_links()])
    assert shown(warehouse, NOTES) == [(2,)]
    assert kept_tables(warehouse) == [[(7,)]]


def test_where_an_open_file_cannot_be_replaced_the_change_waits_safely(warehouse):
    faults = [without_links(), before("pathlib:Path.replace", fail(errno.EACCES))]
    refused = credcore(warehouse, "note", "first", faults=faults, status=1)
    assert "The change is saved" in refused.err
    assert "Close that program" in refused.err
    assert shown(warehouse, NOTES) == [(0,)]
    credcore(warehouse, "runs", faults=[without_links()])
    assert shown(warehouse, NOTES) == [(1,)]
    assert_tidy(warehouse)


def test_duckdb_1_4_reads_every_view_as_this_version_does(old_python, tmp_path):
    warehouse = tmp_path / "warehouse"
    credcore(warehouse, *RUN, "--year", 2025)
    credcore(warehouse, "approve", 1)
    credcore(warehouse, "override", "A", "--rate", 2, "--reason", "survey")
    credcore(warehouse, "run", RUN[1])
    views = shown(warehouse, "SELECT schema_name, view_name FROM duckdb_views() WHERE NOT internal")
    assert ("main", "premiums") in views
    with (
        Client(old_python, warehouse, read_only=True) as client,
        duckdb.connect(warehouse / "results.duckdb", read_only=True) as current,
    ):
        assert client.version.startswith("v1.4.")
        for schema, view in views:
            sql = f"SELECT * FROM {schema}.{view} ORDER BY ALL"
            here = json.loads(json.dumps(current.execute(sql).fetchall(), default=str))
            for seen, row in zip(client.ask(sql), here, strict=True):
                assert seen == [pytest.approx(v) if type(v) is float else v for v in row], view
