"""Damaged files are rebuilt or refused, and are never copied over good ones."""

import os
import shutil

import pytest

from credcore_warehouse import decisions
from credcore_warehouse.storage.layout import Warehouse
from warehouse.faults.commands import assert_tidy, credcore, query, shown, whole_runs

pytestmark = pytest.mark.slow


def overwrite(path, start, length=100):
    with path.open("r+b") as file:
        file.seek(start)
        file.write(b"\xa5" * length)


def overwrite_premiums(path):
    [(block,)] = query(
        path,
        "SELECT block_id FROM pragma_storage_info('store.shared_premiums') "
        "WHERE column_name = 'premium' AND segment_type = 'DOUBLE'",
    )
    overwrite(path, 3 * 4096 + block * 256 * 1024 + 2000)


def replace_with_text(path):
    path.unlink()
    path.write_text("not a database")


DAMAGE = {
    "deleted": lambda path: path.unlink(),
    "emptied": lambda path: path.write_bytes(b""),
    "cut short": lambda path: os.truncate(path, 300_000),
    "replaced": replace_with_text,
    "bad header": lambda path: overwrite(path, 4096, 8192),
    "bad block": overwrite_premiums,
    "no snapshots": lambda path: shutil.rmtree(path.parent / "internal/snapshots"),
    "no record": lambda path: (path.parent / "internal/published.json").write_text("{"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_results_are_rebuilt_by_any_command(warehouse, damage):
    earlier = shown(warehouse, "SELECT * FROM premiums ORDER BY contract")
    DAMAGE[damage](warehouse / "results.duckdb")
    assert "Rebuilding results.duckdb" in credcore(warehouse, "runs").err
    assert shown(warehouse, "SELECT * FROM premiums ORDER BY contract") == earlier


def test_damage_that_keeps_the_size_and_time_is_repaired_when_the_file_is_opened(warehouse):
    for copy in warehouse.glob("internal/snapshots/*/results.duckdb"):
        status = copy.stat()
        overwrite(copy, 0, 3 * 4096)
        os.utime(copy, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert "small-panel" in credcore(warehouse, "runs").out
    assert whole_runs(warehouse) == [1]


@pytest.mark.parametrize("damage", ["deleted", "emptied", "cut short", "bad block"])
def test_a_damaged_master_is_not_published_and_the_results_restore_it(warehouse, damage):
    master = warehouse / "internal/master.duckdb"
    DAMAGE[damage](master)
    error = credcore(warehouse, "note", "lost", status=1).err
    assert f"{master} is {'missing' if damage == 'deleted' else 'damaged'}" in error
    assert whole_runs(warehouse) == [1]
    shutil.copyfile(warehouse / "results.duckdb", master)
    assert decisions.note(Warehouse(warehouse), 1, None, text="back", who="reviewer") == 1
    assert whole_runs(warehouse) == [1]


def test_a_plain_copy_of_the_folder_is_a_working_backup(warehouse, tmp_path):
    backup = shutil.copytree(warehouse, tmp_path / "it's a [copy]", copy_function=shutil.copy)
    shutil.rmtree(warehouse)
    credcore(backup, "approve", 1)
    backup.rename(warehouse)
    assert shown(warehouse, "SELECT run_id FROM runs WHERE is_approved") == [(1,)]
    assert_tidy(warehouse)


def test_spare_snapshots_left_by_an_earlier_release_are_removed_at_the_next_write(warehouse):
    snapshots = warehouse / "internal/snapshots"
    for name in ("spare", "half-updated"):
        shutil.copytree((warehouse / "results.duckdb").resolve().parent, snapshots / name)
    (snapshots / "half-updated/seal").unlink()
    overwrite(snapshots / "half-updated/results.duckdb", 4096)
    assert credcore(warehouse, "verify").err == ""
    assert credcore(warehouse, "note", "seen").err == ""
    assert whole_runs(warehouse) == [1]
    assert_tidy(warehouse)
