"""A full disk, a missing permission or a bad input gives a clear error, and loses nothing."""

import errno
import itertools
import shutil

import pytest

from credcore_warehouse import decisions
from credcore_warehouse.storage.layout import Warehouse
from support import FIXTURES, SMALL_PANEL
from warehouse.faults.commands import (
    RUN,
    Command,
    assert_tidy,
    contents,
    credcore,
    shown,
    whole_runs,
)
from warehouse.faults.injection import (
    INSERT,
    PUBLISH,
    append,
    at_write,
    before,
    bound_by_permissions,
    fail,
    file_size_limit,
)

pytestmark = pytest.mark.slow

UNCHANGED, SAVED = "Nothing was changed", "The change is saved"


@pytest.mark.parametrize(
    ("fault", "outcome"),
    [
        (file_size_limit(1000), UNCHANGED),
        (before(INSERT, file_size_limit(1000)), UNCHANGED),
        (before(INSERT, file_size_limit(500_000)), SAVED),
        (before(PUBLISH, file_size_limit(500_000)), SAVED),
    ],
    ids=["working files", "commit", "checkpoint", "snapshot"],
)
def test_a_run_on_a_full_disk_correctly_reports_whether_it_was_saved(warehouse, fault, outcome):
    error = credcore(warehouse, *RUN, faults=[fault], status=1).err
    assert f"no room to write in {warehouse}" in error
    assert outcome in error
    assert whole_runs(warehouse) == [1]
    still_full = credcore(warehouse, "runs", faults=[file_size_limit(1000)])
    assert "small-panel" in still_full.out
    credcore(warehouse, "note", "there is room again")
    assert whole_runs(warehouse) == ([1, 2] if outcome == SAVED else [1])
    assert_tidy(warehouse)


def test_a_disk_that_fills_at_any_step_of_publishing_loses_nothing(warehouse, tmp_path):
    outcomes = set()
    for step in itertools.count(1):
        folder = shutil.copytree(warehouse, tmp_path / "copy", symlinks=True)
        full = at_write(step, fail(errno.ENOSPC), needing_room=True)
        command = Command(folder, "note", "first", faults=[full])
        if command.status == 0 and "fault at" not in command.err:
            break
        assert command.status == 0 or "no room to write" in command.err
        saved = UNCHANGED not in command.err
        assert decisions.note(Warehouse(folder), 1, None, text="next", who="reviewer") == 1 + saved
        assert shown(folder, "SELECT count(*) FROM decisions") == [(1 + saved,)]
        assert_tidy(folder)
        outcomes.add(saved)
        shutil.rmtree(folder)
    assert outcomes == {True, False}


def test_a_folder_that_cannot_be_written_can_still_be_read(warehouse, tmp_path):
    # A plain copy has new times, so credcore would like to publish it again.
    folder = shutil.copytree(warehouse, tmp_path / "copy", copy_function=shutil.copy)
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o555)
    earlier, faults = contents(folder), [bound_by_permissions()]
    for arguments in (RUN, ("approve", 1)):
        error = credcore(folder, *arguments, faults=faults, status=2).err
        assert f"Cannot write in the warehouse folder {folder} (permission denied)" in error
    assert "small-panel" in credcore(folder, "runs", faults=faults).out
    assert contents(folder) == earlier


def test_a_folder_that_cannot_be_read_or_made_is_named_in_the_error(warehouse, tmp_path):
    (warehouse / "internal").chmod(0)
    error = credcore(warehouse, "runs", faults=[bound_by_permissions()], status=2).err
    (warehouse / "internal").chmod(0o700)
    assert f"Cannot read the warehouse folder {warehouse}" in error
    (file := tmp_path / "notes.txt").write_text("mine")
    assert f"Cannot write in the warehouse folder {file}" in credcore(file, *RUN, status=2).err
    assert file.read_text() == "mine"


def test_an_input_that_changes_while_it_is_read_publishes_nothing(warehouse, tmp_path):
    file, earlier = shutil.copy(SMALL_PANEL, tmp_path / "live.csv"), contents(warehouse)
    grow = before("credcore_warehouse.storage.staging:Staged.write", append(file, "Z,2025,1,1\n"))
    error = credcore(warehouse, "run", file, faults=[grow], status=2).err
    assert f"{file} changed while it was being read" in error
    assert contents(warehouse) == earlier


@pytest.mark.parametrize("name", ["text-for-loss.csv", "blank-loss.csv"])
def test_bad_input_leaves_a_warehouse_as_it_was_and_makes_no_new_one(warehouse, tmp_path, name):
    earlier = contents(warehouse)
    for folder in (warehouse, tmp_path / "new"):
        credcore(folder, "run", FIXTURES / "inputs" / name, status=2)
    assert contents(warehouse) == earlier
    assert not (tmp_path / "new").exists()
