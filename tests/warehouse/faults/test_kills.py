"""kill -9 at any moment leaves earlier runs whole, and shows a new one whole or not at all."""

import itertools
import shutil
import signal
from pathlib import Path

import pytest

from credcore_engine.steps import steps_of
from credcore_warehouse import decisions
from credcore_warehouse.settings import settings_from
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.master import write_transaction
from support import SMALL_PANEL
from warehouse.faults import injection
from warehouse.faults.commands import RUN, Command, assert_tidy, credcore, shown, whole_runs
from warehouse.faults.injection import INSERT, PUBLISH, at_stage, at_write, before, die

pytestmark = pytest.mark.slow

KILLED = -signal.SIGKILL
PREMIUMS = "SELECT * FROM premiums_history WHERE run_id = 1 ORDER BY contract"


def test_runs_killed_at_each_stage_leave_no_trace_after_the_next(warehouse):
    earlier = shown(warehouse, PREMIUMS)
    count = len(steps_of(settings_from({"experience": {"path": "any.csv"}}, Path()))) - 1
    # The last three die inside the transaction: at once, after the run's row, and after more.
    faults = [at_stage(n + 1, die()) for n in range(count)]
    for fault in (
        *faults,
        before(INSERT, die()),
        before(INSERT, die(), call=2),
        before(INSERT, die(), call=12),
    ):
        credcore(warehouse, "run", SMALL_PANEL, faults=[fault], status=KILLED)
        assert whole_runs(warehouse) == [1]
        assert any((warehouse / "internal/work").iterdir())
    credcore(warehouse, *RUN)
    assert whole_runs(warehouse) == [1, 2]
    assert shown(warehouse, PREMIUMS) == earlier
    assert_tidy(warehouse)


def test_a_run_killed_just_after_its_commit_is_published_by_the_next_command(warehouse):
    # The first call after the commit, once the transaction's inserts have begun.
    after_commit = before("credcore_warehouse.storage.layout:Warehouse.translate_errors", die())
    credcore(warehouse, *RUN, faults=[before(INSERT, after_commit)], status=KILLED)
    assert (warehouse / "internal/master.duckdb.wal").stat().st_size
    assert whole_runs(warehouse) == [1]
    assert "Rebuilding results.duckdb" in credcore(warehouse, "runs").err
    assert whole_runs(warehouse) == [1, 2]


@pytest.mark.parametrize("moment", ["credcore_warehouse.storage.master:format_of", INSERT, PUBLISH])
def test_a_first_run_that_is_killed_does_not_spoil_the_folder(tmp_path, moment):
    warehouse = tmp_path / "warehouse"
    credcore(warehouse, *RUN, faults=[before(moment, die())], status=KILLED)
    assert not (warehouse / "results.duckdb").exists()
    credcore(warehouse, *RUN)
    assert whole_runs(warehouse) == ([1, 2] if moment == PUBLISH else [1])
    assert_tidy(warehouse)


def test_a_kill_at_each_step_of_publishing_loses_nothing(warehouse, tmp_path):
    def notes(folder):
        return shown(folder, "SELECT string_agg(text, '' ORDER BY text) FROM decisions")[0][0]

    decisions.note(Warehouse(warehouse), 1, None, text="a", who="reviewer")
    outcomes = set()
    for step in itertools.count(1):
        folder = shutil.copytree(warehouse, tmp_path / "copy", symlinks=True)
        faults = [at_write(step, die())]
        if (status := Command(folder, "note", "b", faults=faults).status) == 0:
            break
        assert status == KILLED
        at_once = notes(folder)
        with write_transaction(Warehouse(folder)):
            pass
        assert_tidy(folder)
        master = (folder / "internal/master.duckdb").read_bytes()
        assert (folder / "results.duckdb").read_bytes() == master
        outcomes.add((at_once, notes(folder)))
        shutil.rmtree(folder)
    assert outcomes == {("a", "a"), ("a", "ab"), ("ab", "ab")}


def test_a_prune_that_is_killed_has_happened_whole_or_not_at_all(warehouse):
    credcore(warehouse, *RUN)
    left = "SELECT list(DISTINCT run_id ORDER BY run_id) FROM premiums_history"
    for moment, runs in (("credcore_warehouse.pruning:all_faults", [1, 2]), (PUBLISH, [2])):
        credcore(warehouse, "prune", "--yes", faults=[before(moment, die())], status=KILLED)
        assert shown(warehouse, left) == [([1, 2],)]
        credcore(warehouse, "verify")
        assert shown(warehouse, left) == [(runs,)]
    assert_tidy(warehouse)


@pytest.mark.parametrize(
    "fault", [at_stage(2, injection.interrupt()), injection.interrupt_a_query()]
)
def test_ctrl_c_ends_a_run_without_a_traceback_or_leftovers(warehouse, fault):
    credcore(warehouse, *RUN, faults=[fault], status=130)
    assert whole_runs(warehouse) == [1]
    assert_tidy(warehouse)


@pytest.mark.parametrize(
    "fault",
    [
        before("credcore_warehouse.queries.summary:user_query", injection.interrupt_soon()),
        injection.interrupt_the_attaching(),
    ],
    ids=["in the query", "while opening the results"],
)
def test_ctrl_c_ends_an_endless_query(warehouse, fault):
    endless = "SELECT max(hash(range)) FROM range(1e15::BIGINT)"
    credcore(warehouse, "sql", endless, faults=[fault], status=130)


def test_a_ctrl_c_after_the_commit_says_that_the_run_was_published(warehouse):
    late = credcore(warehouse, *RUN, faults=[before(PUBLISH, injection.interrupt())], status=130)
    assert "run 2 was published" in late.err
    assert whole_runs(warehouse) == [1, 2]
    assert_tidy(warehouse)
