"""A folder that its group may write stays so, whatever each user's umask and own group are."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from credcore_warehouse.storage.layout import Warehouse


def shared_bits(warehouse: Warehouse) -> int:
    """All permissions for the group, or for everyone, if they may write in the folder itself."""
    if os.name != "posix" or not warehouse.folder.is_dir():
        return 0
    mode = warehouse.folder.stat().st_mode
    return (0o070 if mode & stat.S_IWGRP else 0) | (0o007 if mode & stat.S_IWOTH else 0)


def share(warehouse: Warehouse, *paths: Path) -> None:
    """Open what this user has made in the warehouse to those who share it."""
    if not (bits := shared_bits(warehouse)):
        return
    group = warehouse.folder.stat().st_gid
    for path in paths:
        with suppress(OSError):  # it is another user's, or has just been removed
            status = path.lstat()
            if stat.S_ISLNK(status.st_mode):
                continue
            if status.st_gid != group:
                with suppress(PermissionError):
                    os.chown(path, -1, group)
            # What is made in a folder with S_ISGID takes the folder's group.
            wanted = bits | stat.S_ISGID if stat.S_ISDIR(status.st_mode) else bits & 0o666
            if wanted & ~status.st_mode:
                path.chmod(stat.S_IMODE(status.st_mode) | wanted)


@contextmanager
def sharing(warehouse: Warehouse) -> Iterator[None]:
    """For a writer. Through the umask, even what DuckDB makes or a kill leaves is shared."""
    if not (bits := shared_bits(warehouse)):
        yield
        return
    _share_record(warehouse)
    before = os.umask(0o077)
    os.umask(before & ~bits)
    try:
        yield
    finally:
        os.umask(before)
        _share_record(warehouse)


def _share_record(warehouse: Warehouse) -> None:
    folders = (warehouse.snapshots, warehouse.inputs, warehouse.folder / "edited")
    share(warehouse, warehouse.internal, warehouse.results, *warehouse.record_files, *folders)
    for folder in folders:
        share(warehouse, *folder.rglob("*"))
