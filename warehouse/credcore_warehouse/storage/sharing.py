"""File permissions for a warehouse that several system users share.

If a group may write in the warehouse folder, credcore lets that group write everything that it
creates there, whatever each user's umask and primary group are.
"""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from credcore_warehouse.storage.layout import Warehouse


def shared_permissions(warehouse: Warehouse) -> int:
    """Return the permission bits to add to each new file or folder in the warehouse.

    The group gets full permissions if it may write in the warehouse folder, and so do other users
    if they may.
    """
    if os.name != "posix" or not warehouse.folder.is_dir():
        return 0
    mode = warehouse.folder.stat().st_mode
    return (0o070 if mode & stat.S_IWGRP else 0) | (0o007 if mode & stat.S_IWOTH else 0)


def share(warehouse: Warehouse, *paths: Path) -> None:
    """Give `paths` the warehouse folder's group and shared permissions, where this user may."""
    if not (bits := shared_permissions(warehouse)):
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
            # A file created in a folder with S_ISGID takes the folder's group.
            wanted = bits | stat.S_ISGID if stat.S_ISDIR(status.st_mode) else bits & 0o666
            if wanted & ~status.st_mode:
                path.chmod(stat.S_IMODE(status.st_mode) | wanted)


@contextmanager
def shared_umask(warehouse: Warehouse) -> Iterator[None]:
    """Set the umask so that files created in the enclosed block get the shared permissions.

    The umask also covers files that DuckDB creates, and files left behind by a killed process.
    """
    if not (bits := shared_permissions(warehouse)):
        yield
        return
    _share_permanent_files(warehouse)
    before = os.umask(0o077)
    os.umask(before & ~bits)
    try:
        yield
    finally:
        os.umask(before)
        _share_permanent_files(warehouse)


def _share_permanent_files(warehouse: Warehouse) -> None:
    """Give the warehouse's databases and other permanent files the permissions for shared use."""
    folders = (warehouse.snapshots, warehouse.inputs, warehouse.steps, warehouse.folder / "edited")
    share(warehouse, warehouse.internal, warehouse.results, *warehouse.master_files, *folders)
    for folder in folders:
        share(warehouse, *folder.rglob("*"))
