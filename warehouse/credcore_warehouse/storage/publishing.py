"""Copying the warehouse's writable database for readers, and switching them to the new copies.

This is called publishing, and the copies are called snapshots. The switch is atomic.
"""

import shutil
from collections.abc import Collection
from datetime import UTC, datetime
from pathlib import Path

from credcore_warehouse.schema import FORMAT
from credcore_warehouse.storage.layout import (
    HighWaterMark,
    Publication,
    RunError,
    Warehouse,
    file_identity,
    sync_folder,
)
from credcore_warehouse.storage.locks import has_client, rename_if_unlocked
from credcore_warehouse.storage.snapshot import Snapshot


def publish(warehouse: Warehouse, history: HighWaterMark, *, is_intact: bool) -> None:
    """Replace the readers' copies of the warehouse's writable database with two new ones.

    One copy is for SQL clients and the other is for credcore, so a client that opens its copy for
    writing cannot lock credcore out. `is_intact` says whether the database passed its integrity
    checks. The caller must hold the write lock, and must have closed the database.
    """
    warehouse.record_run_id(history.last_run)
    before = warehouse.publication()
    linked, old_reader = _linked_snapshot(warehouse, before), before.reader if before else ""
    _remove_old_snapshots(warehouse, {linked.folder.name, old_reader})
    results = _new_snapshot(warehouse)
    _switch_link(warehouse, results, linked)
    # Free the replaced copy's space before making the second copy.
    _remove_old_snapshots(warehouse, {results.folder.name, old_reader})
    reader = _new_snapshot(warehouse)
    master, copy = (
        file_identity(path) if is_intact else None for path in (warehouse.master, reader.database)
    )
    warehouse.record(
        Publication(FORMAT, results.folder.name, reader.folder.name, master, copy, history)
    )
    warehouse.unpublished.unlink(missing_ok=True)
    _remove_old_snapshots(warehouse, {results.folder.name, reader.folder.name})


def is_current(warehouse: Warehouse) -> bool:
    """Return whether both readers' copies of the warehouse's database are unedited and current."""
    publication = warehouse.publication()
    if publication is None or publication.format < FORMAT or warehouse.unpublished.exists():
        return False
    results = Snapshot(warehouse.snapshots / publication.results)
    return (
        Snapshot(warehouse.snapshots / publication.reader).is_untouched()
        and results.is_untouched(warehouse.results)
        and not (results.has_log() or warehouse.results_wal.exists())
    )


def _linked_snapshot(warehouse: Warehouse, publication: Publication | None) -> Snapshot:
    """Return the copy of the database that the link results.duckdb now points to.

    If the link disagrees with the record in `published.json`, the link is believed. A writer may
    have been killed after moving the link and before updating the record.
    """
    if warehouse.results.is_symlink():
        linked = warehouse.folder / warehouse.results.readlink().parent
        if linked.parent == warehouse.snapshots:
            return Snapshot(linked)
    if publication is None:
        return Snapshot.new_in(warehouse.snapshots)
    return Snapshot(warehouse.snapshots / publication.results)


def _new_snapshot(warehouse: Warehouse) -> Snapshot:
    """Copy the warehouse's writable database for readers, and return the copy.

    If copying fails, nothing is left behind.
    """
    snapshot = Snapshot.new_in(warehouse.snapshots)
    try:
        snapshot.copy_from(warehouse.master)
    except BaseException:
        shutil.rmtree(snapshot.folder, ignore_errors=True)
        raise
    return snapshot


def _switch_link(warehouse: Warehouse, snapshot: Snapshot, old: Snapshot) -> None:
    """Point the link results.duckdb, which SQL clients open, at a new copy of the database.

    The switch is atomic. Where links are not possible, the file is copied instead.
    """
    results, draft = warehouse.results, warehouse.folder / ".results.draft"
    draft.unlink(missing_ok=True)
    try:
        draft.symlink_to(snapshot.database.relative_to(warehouse.folder))
    except OSError:  # Windows, and some network drives
        shutil.copy2(snapshot.database, draft)
    try:
        _move_client_edits(warehouse, old)
        draft.replace(results)
    except PermissionError:
        draft.unlink()
        raise RunError(
            f"The change is saved, but {results} cannot be replaced while a program has it open. "
            "Close that program, then run `credcore runs`."
        ) from None
    sync_folder(warehouse.folder)


def _move_client_edits(warehouse: Warehouse, old: Snapshot) -> None:
    """Move a SQL client's edits of results.duckdb into the folder of the old database copy, `old`.

    They then cannot affect the new copy that replaces it.
    """
    results, log = warehouse.results, warehouse.results_wal
    if not results.is_symlink() and (old.is_edited(results) or log.exists()) and results.is_file():
        old.folder.mkdir(exist_ok=True)
        shutil.copyfile(results, old.database)
    if log.exists():
        old.folder.mkdir(exist_ok=True)
        log.replace(old.log)


def _remove_old_snapshots(warehouse: Warehouse, in_use: Collection[str]) -> None:
    """Delete the readers' old copies of the database, except any that a process still has open.

    `in_use` names the current copies, which are kept. A copy that a SQL client has changed is moved
    to `edited/` instead of being deleted.
    """
    for old in list(warehouse.snapshots.glob("*")):
        if old.name in in_use or not old.is_dir():
            continue
        removed = Snapshot.new_in(warehouse.snapshots)
        if has_client(Snapshot(old).database) or not rename_if_unlocked(old, removed.folder):
            continue
        if has_client(removed.database):  # a client opened it just before the rename
            removed.folder.rename(old)
        elif removed.is_edited() or removed.has_log():
            _keep_edits(warehouse, removed.folder)
        else:
            shutil.rmtree(removed.folder, ignore_errors=True)


def _keep_edits(warehouse: Warehouse, folder: Path) -> None:
    """Move a copy of the database that a SQL client has changed to `edited/`, and tell the user."""
    kept = warehouse.folder / "edited" / f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{folder.name[:4]}"
    kept.parent.mkdir(exist_ok=True)
    folder.rename(kept)
    warehouse.notify(
        f"Another program had changed results.duckdb. That copy is now in {kept}. Keep tables "
        "of your own in another database."
    )
