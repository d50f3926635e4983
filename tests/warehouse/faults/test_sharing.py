"""Several system users can share one warehouse, including users who may only read it."""

import os
import shutil
import signal
import tarfile
import tempfile
from pathlib import Path

import pytest

from support import FIXTURES, SMALL_PANEL
from warehouse.faults.commands import contents, credcore, shown, whole_runs
from warehouse.faults.injection import PUBLISH, as_user, at_stage, before, bound_by_permissions, die

pytestmark = pytest.mark.slow

GROUP, ANN, BOB = 61000, 61001, 61002


def open_to_all(path):
    return all(folder.stat().st_mode & 0o001 for folder in Path(path).resolve().parents)


@pytest.fixture(scope="module")
def shared_folder():
    """Yield a folder that every user can read, holding a copy of Python's standard library."""
    if os.geteuid() != 0 or not all(map(open_to_all, (__file__, pytest.__file__))):
        pytest.skip("acting as other users needs root, and a checkout that they can read")
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        unused = shutil.ignore_patterns("site-packages", "test", "idlelib", "config-*", "*.opt-*")
        shutil.copytree(Path(os.__file__).parent, Path(name) / "python", ignore=unused)
        yield Path(name)


@pytest.mark.parametrize("umask", [0o022, 0o077], ids=oct)
def test_two_users_of_a_group_can_each_continue_the_others_work(shared_folder, umask):
    (warehouse := shared_folder / oct(umask)).mkdir()
    os.chown(warehouse, 0, GROUP)
    warehouse.chmod(0o770)
    ann, bob = ([as_user(uid, GROUP, umask, shared_folder / "python")] for uid in (ANN, BOB))
    file = shutil.copy(SMALL_PANEL, shared_folder)
    run = ("run", file, "--no-backtest", "--set", "review.second_person=true")

    credcore(warehouse, *run, faults=ann)
    assert (
        "made the run" in credcore(warehouse, "approve", 1, "--by", "bob", faults=ann, status=2).err
    )
    credcore(warehouse, "approve", 1, faults=bob)
    for fault in (at_stage(2, die()), before(PUBLISH, die())):
        credcore(warehouse, *run, faults=[*ann, fault], status=-signal.SIGKILL)
    credcore(warehouse, *run, faults=bob)
    assert credcore(warehouse, "verify", faults=bob).err == ""

    assert whole_runs(warehouse) == [1, 2, 3]
    assert shown(warehouse, "SELECT verified_as FROM decisions") == [(f"uid {BOB}",)]
    assert not (warehouse / "internal/work").exists()
    assert len(list((warehouse / "internal/snapshots").iterdir())) == 2


def read_only(folder):
    """Remove write permission throughout the folder, and return its contents."""
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o555)
    return contents(folder)


def test_someone_who_may_only_read_can_repeat_and_verify(warehouse):
    earlier, faults = read_only(warehouse), [bound_by_permissions()]
    assert "are the same" in credcore(warehouse, "repeat", 1, faults=faults).out
    assert "Verified 1 run" in credcore(warehouse, "verify", faults=faults).out
    assert contents(warehouse) == earlier


def test_someone_who_may_only_read_an_old_warehouse_is_told_who_can_upgrade_it(tmp_path):
    with tarfile.open(FIXTURES / "warehouses/format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    earlier = read_only(warehouse := tmp_path / "credcore-warehouse")
    error = credcore(warehouse, "runs", faults=[bound_by_permissions()], status=2).err
    assert "Ask someone who can write there to run `credcore runs`" in error
    assert contents(warehouse) == earlier
