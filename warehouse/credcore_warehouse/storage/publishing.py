"""Making the master's content visible, in one step, whoever has the results open."""

import os
import shutil
from collections.abc import Collection
from datetime import UTC, datetime
from pathlib import Path

from credcore_warehouse.schema import FORMAT
from credcore_warehouse.storage.holding import take
from credcore_warehouse.storage.layout import (
    History,
    Publication,
    RunError,
    Warehouse,
    identity,
    sync_folder,
)
from credcore_warehouse.storage.snapshot import Snapshot

# Below this size a fresh copy is as quick as updating an old one.
_UPDATE_FROM_BYTES = 64 * 2**20
# A spare saves one copy at each publication, but takes a third more room.
SPARE_FROM_BYTES = 512 * 2**20


def publish(
    warehouse: Warehouse, metadata_blocks: Collection[int] | None, history: History, *, sound: bool
) -> None:
    """Call with the write lock held and the master closed. With no blocks, copies all afresh."""
    warehouse.record_number(history.last_run)
    before = warehouse.publication()
    shown = _shown(warehouse, before)
    in_use = {shown.folder.name, before.reader if before else ""}
    _clear(warehouse, in_use)
    results = _snapshot(warehouse, in_use, metadata_blocks)
    _swap(warehouse, results, shown)
    # The copy that results.duckdb has just left may now serve credcore's own readers.
    in_use = {results.folder.name, before.reader if before else ""}
    reader = _snapshot(warehouse, in_use, metadata_blocks)
    master, copy = (
        identity(path) if sound else None for path in (warehouse.master, reader.database)
    )
    warehouse.record(
        Publication(FORMAT, results.folder.name, reader.folder.name, master, copy, history)
    )
    warehouse.unpublished.unlink(missing_ok=True)
    _clear(warehouse, {results.folder.name, reader.folder.name}, spare=metadata_blocks is not None)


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


def _others(warehouse: Warehouse, in_use: Collection[str]) -> list[Snapshot]:
    folders = warehouse.snapshots.iterdir() if warehouse.snapshots.is_dir() else ()
    return [Snapshot(folder) for folder in folders if folder.name not in in_use]


def _reaches(warehouse: Warehouse, size: int) -> bool:
    """Never on Windows, where a copy cannot be updated in place."""
    return os.name == "posix" and warehouse.master.stat().st_size >= size


def _snapshot(
    warehouse: Warehouse, in_use: Collection[str], blocks: Collection[int] | None
) -> Snapshot:
    snapshot = Snapshot.new_in(warehouse.snapshots)
    updates = _reaches(warehouse, min(_UPDATE_FROM_BYTES, SPARE_FROM_BYTES))
    spares = _others(warehouse, in_use) if updates else []
    try:
        if blocks is None or not any(snapshot.update(s, warehouse.master, blocks) for s in spares):
            snapshot.copy(warehouse.master)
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


def _clear(warehouse: Warehouse, in_use: Collection[str], *, spare: bool = True) -> None:
    """Remove old snapshots, except those still open, those edited, and perhaps one spare."""
    wants_spare = spare and _reaches(warehouse, SPARE_FROM_BYTES)
    for old in _others(warehouse, in_use):
        taken = Snapshot.new_in(warehouse.snapshots)
        if not old.folder.is_dir() or old.has_client() or not take(old.folder, taken.folder):
            continue
        if taken.has_client():  # one that came just now
            taken.folder.rename(old.folder)
        elif taken.is_edited() or taken.has_log():
            _keep_edits(warehouse, taken.folder)
        elif wants_spare and taken.is_untouched():
            wants_spare = False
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
