"""File locks that stop one process from deleting a folder that another is still using."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Hold a shared lock on a folder, so that `rename_if_unlocked` leaves the folder alone.

    Any number of processes may hold the lock at once. The operating system releases the lock of a
    process that is killed.
    """
    if sys.platform == "win32":
        # Windows will not rename a folder that has a file open.
        with (folder / "held").open("a"):
            yield
        return
    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_SH)
        if not os.path.samestat(os.fstat(handle), folder.stat()):
            raise FileNotFoundError(folder)
        yield
    finally:
        os.close(handle)


def rename_if_unlocked(folder: Path, new_name: Path) -> bool:
    """Rename a folder unless a process has locked it, and return whether it was renamed.

    Once the folder has its new name no other process can find it, so it is safe to delete.
    """
    try:
        if sys.platform == "win32":
            folder.rename(new_name)
            return True
        handle = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            folder.rename(new_name)
        finally:
            os.close(handle)
    except OSError:
        return False
    return True


def _is_open_here(path: Path) -> bool:
    """Return whether this process itself has the file open.

    Trying to lock the file would not show that. A POSIX lock never blocks its own process, and
    closing a second handle on the file would release the lock.
    """
    status, handles = path.stat(), Path("/dev/fd")
    for handle in handles.iterdir() if handles.is_dir() else ():
        with suppress(OSError):
            if os.path.samestat(os.fstat(int(handle.name)), status):
                return True
    return False


def has_client(database: Path) -> bool:
    """Return whether any process has the DuckDB file open, by trying to take DuckDB's lock."""
    try:
        if _is_open_here(database):
            return True
        with database.open("r+b") as file:
            if sys.platform != "win32":
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except OSError:  # the lock is taken, or Windows refuses to open a file that is in use
        return True
    return False
