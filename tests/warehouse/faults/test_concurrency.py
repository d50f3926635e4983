"""Writers take turns, and readers never have to wait."""

import pytest

from credcore_warehouse import decisions
from credcore_warehouse.storage.layout import Warehouse
from credcore_warehouse.storage.results import open_results
from warehouse.faults.commands import RUN, Command, assert_tidy, credcore, shown, whole_runs
from warehouse.faults.injection import (
    INSERT,
    PUBLISH,
    at_stage,
    before,
    pause,
    resume,
    summarising_between_writes,
)

pytestmark = pytest.mark.slow

WAITING = "Waiting for another run or decision"


def paused_run(warehouse, *faults):
    run = Command(warehouse, *RUN, faults=faults)
    assert run.says("paused"), run.err
    return run


def test_a_second_run_and_an_approval_wait_their_turn_and_say_so(warehouse):
    first = paused_run(warehouse, before(INSERT, pause(), call=3), summarising_between_writes())
    second = Command(warehouse, *RUN, faults=[summarising_between_writes()])
    approval = Command(warehouse, "approve", 1, "--by", "chief")
    assert second.says(WAITING)
    assert approval.says(WAITING)
    resume(first)
    assert (first.status, second.status, approval.status) == (0, 0, 0)
    assert (first.out[:5], second.out[:5]) == ("Run 2", "Run 3")
    assert WAITING not in first.err
    assert whole_runs(warehouse) == [1, 2, 3]
    assert shown(warehouse, "SELECT run_id, approved_by FROM runs WHERE is_approved") == [
        (1, "chief")
    ]
    assert_tidy(warehouse)


def test_two_first_runs_at_once_are_both_published(tmp_path):
    warehouse = tmp_path / "warehouse"
    first = paused_run(warehouse, before(INSERT, pause()))
    second = Command(warehouse, *RUN)
    said = second.says(WAITING)
    resume(first)
    assert (said, first.status, second.status) == (True, 0, 0)
    assert whole_runs(warehouse) == [1, 2]


def test_a_run_does_not_clear_away_the_work_of_one_in_progress(warehouse):
    slow = paused_run(warehouse, at_stage(5, pause()))
    work = set((warehouse / "internal/work").rglob("*"))
    assert WAITING not in credcore(warehouse, *RUN).err
    assert set((warehouse / "internal/work").rglob("*")) == work
    resume(slow)
    assert slow.status == 0
    assert whole_runs(warehouse) == [1, 2, 3]


def test_a_reader_sees_the_last_state_at_once_and_a_killed_writer_frees_the_lock(warehouse):
    writer = paused_run(warehouse, before(PUBLISH, pause()))
    reader = credcore(warehouse, "sql", "SELECT max(run_id) AS n FROM runs", "--format", "csv")
    assert (reader.out, reader.err) == ("n\n1\n", "")
    note = Command(warehouse, "note", "seen", "--run", 1)
    assert note.says(WAITING)
    writer.process.kill()
    assert note.status == 0
    assert whole_runs(warehouse) == [1, 2]


def test_readers_always_see_a_consistent_state_while_many_write(warehouse):
    store, counts = Warehouse(warehouse), []
    with open_results(store) as held:
        writers = [Command(warehouse, "note", n) for n in range(5)]
        while any(writer.process.is_alive() for writer in writers):
            with open_results(store) as results:
                counts.append(results.row("SELECT count(text) AS n FROM decisions")["n"])
        assert held.rows("SELECT * FROM decisions") == []
        assert held.row("SELECT sum(loss) AS loss FROM experience") == {"loss": 1616}
    assert [writer.status for writer in writers] == [0] * 5
    assert counts == sorted(counts)
    assert decisions.note(store, 1, None, text="5", who="reviewer") == 6
    assert shown(warehouse, "SELECT string_agg(text, '' ORDER BY text) FROM decisions") == [
        ("012345",)
    ]
    assert_tidy(warehouse)
