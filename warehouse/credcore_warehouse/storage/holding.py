"""Holding a folder, so that another process does not clear it away or reuse it."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl


@contextmanager
def hold(folder: Path) -> Iterator[None]:
    """Any number may hold a folder at once. The system lets go for a killed process."""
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


def take(folder: Path, new_name: Path) -> bool:
    """Rename a folder that nobody holds, after which nobody can."""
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
    """A lock does not stop the process that has it, and opening the file again would drop it."""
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
