"""Making the master's content visible, in one step, whoever has the results open."""

import shutil
from collections.abc import Collection
from datetime import UTC, datetime
from pathlib import Path

from credcore_warehouse.schema import FORMAT
from credcore_warehouse.storage.holding import has_client, take
from credcore_warehouse.storage.layout import (
    History,
    Publication,
    RunError,
    Warehouse,
    identity,
    sync_folder,
)
from credcore_warehouse.storage.snapshot import Snapshot


def publish(warehouse: Warehouse, history: History, *, sound: bool) -> None:
    """Call with the write lock held and the master closed."""
    warehouse.record_number(history.last_run)
    before = warehouse.publication()
    shown, old_reader = _shown(warehouse, before), before.reader if before else ""
    _clear(warehouse, {shown.folder.name, old_reader})
    results = _snapshot(warehouse)
    _swap(warehouse, results, shown)
    # Free the replaced copy's space before making the second copy.
    _clear(warehouse, {results.folder.name, old_reader})
    reader = _snapshot(warehouse)
    master, copy = (
        identity(path) if sound else None for path in (warehouse.master, reader.database)
    )
    warehouse.record(
        Publication(FORMAT, results.folder.name, reader.folder.name, master, copy, history)
    )
    warehouse.unpublished.unlink(missing_ok=True)
    _clear(warehouse, {results.folder.name, reader.folder.name})


def is_current(warehouse: Warehouse) -> bool:
    """Whether both published copies are as they were written, and hold all the master does."""
    publication = warehouse.publication()
    if publication is None or publication.format < FORMAT or warehouse.unpublished.exists():
        return False
    results = Snapshot(warehouse.snapshots / publication.results)
    return (
        Snapshot(warehouse.snapshots / publication.reader).is_untouched()
        and results.is_untouched(warehouse.results)
        and not (results.has_log() or warehouse.stray_log.exists())
    )


def _shown(warehouse: Warehouse, publication: Publication | None) -> Snapshot:
    """The snapshot behind results.duckdb, which a killed writer may have left unrecorded."""
    if warehouse.results.is_symlink():
        linked = warehouse.folder / warehouse.results.readlink().parent
        if linked.parent == warehouse.snapshots:
            return Snapshot(linked)
    if publication is None:
        return Snapshot.new_in(warehouse.snapshots)
    return Snapshot(warehouse.snapshots / publication.results)


def _snapshot(warehouse: Warehouse) -> Snapshot:
    snapshot = Snapshot.new_in(warehouse.snapshots)
    try:
        snapshot.copy_from(warehouse.master)
    except BaseException:
        shutil.rmtree(snapshot.folder, ignore_errors=True)
        raise
    return snapshot


def _swap(warehouse: Warehouse, snapshot: Snapshot, old: Snapshot) -> None:
    results, draft = warehouse.results, warehouse.folder / ".results.draft"
    draft.unlink(missing_ok=True)
    try:
        draft.symlink_to(snapshot.database.relative_to(warehouse.folder))
    except OSError:  # Windows, and some network drives
        shutil.copy2(snapshot.database, draft)
    try:
        _retire(warehouse, old)
        draft.replace(results)
    except PermissionError:
        draft.unlink()
        raise RunError(
            f"The change is saved, but {results} cannot be replaced while a program has it open. "
            "Close that program, then run `credcore runs`."
        ) from None
    sync_folder(warehouse.folder)


def _retire(warehouse: Warehouse, old: Snapshot) -> None:
    """Keep a client's edits with the copy that they belong to, and away from the new one."""
    results, log = warehouse.results, warehouse.stray_log
    if not results.is_symlink() and (old.is_edited(results) or log.exists()) and results.is_file():
        old.folder.mkdir(exist_ok=True)
        shutil.copyfile(results, old.database)
    if log.exists():
        old.folder.mkdir(exist_ok=True)
        log.replace(old.log)


def _clear(warehouse: Warehouse, in_use: Collection[str]) -> None:
    """Remove old snapshots, except those still open and those edited."""
    for old in list(warehouse.snapshots.glob("*")):
        if old.name in in_use or not old.is_dir():
            continue
        taken = Snapshot.new_in(warehouse.snapshots)
        if has_client(Snapshot(old).database) or not take(old, taken.folder):
            continue
        if has_client(taken.database):  # a client opened it just before the rename
            taken.folder.rename(old)
        elif taken.is_edited() or taken.has_log():
            _keep_edits(warehouse, taken.folder)
        else:
            shutil.rmtree(taken.folder, ignore_errors=True)


def _keep_edits(warehouse: Warehouse, folder: Path) -> None:
    kept = warehouse.folder / "edited" / f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{folder.name[:4]}"
    kept.parent.mkdir(exist_ok=True)
    folder.rename(kept)
    warehouse.notify(
        f"Another program had changed results.duckdb. That copy is now in {kept}. Keep tables "
        "of your own in another database."
    )
