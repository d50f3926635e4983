"""Snapshots: the copies of the warehouse's database that readers open, each in its own folder."""

import hashlib
import os
import shutil
import sys
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from credcore_warehouse.storage.layout import size_and_mtime, sync_folder

if sys.platform == "linux":
    import fcntl

_FICLONE = 0x40049409  # Linux's ioctl for a reflink; `fcntl` names it only from Python 3.12
_HEADERS = 3 * 4096  # the bytes at the start of a DuckDB file that change at every checkpoint


@dataclass(frozen=True)
class Snapshot:
    """A folder with a readers' copy of the database, and a fingerprint to detect changes to it."""

    folder: Path

    @classmethod
    def new_in(cls, snapshots: Path) -> "Snapshot":
        """Return a `Snapshot` (a copy of the database) with a random name and no folder yet."""
        return cls(snapshots / uuid.uuid4().hex)

    @property
    def database(self) -> Path:
        return self.folder / "results.duckdb"

    @property
    def log(self) -> Path:
        return self.folder / "results.duckdb.wal"

    @property
    def _fingerprint_file(self) -> Path:
        return self.folder / "seal"

    def _fingerprint(self) -> list[str]:
        """Return the size, modification time and header hash of this database copy when made."""
        try:
            return self._fingerprint_file.read_text().split()
        except (OSError, ValueError):
            return []

    def is_untouched(self, database: Path | None = None) -> bool:
        """Return whether this copy of the database still has its original size and modified time.

        `database` names another file to test in place of this copy. The file is not opened, because
        closing it again would release any lock that this process has on it.
        """
        try:
            return self._fingerprint()[:2] == size_and_mtime(database or self.database)
        except OSError:
            return False

    def has_log(self) -> bool:
        """Return whether a SQL client has left changes in this database copy's write-ahead log."""
        return self.log.exists() and self.log.stat().st_size > 0

    def is_edited(self, database: Path | None = None) -> bool:
        """Return whether a SQL client has saved changes of its own in this copy of the database.

        Saving always rewrites DuckDB's headers. That distinguishes an edited file from one that was
        only copied elsewhere, and so has a new modification time.
        """
        database = database or self.database
        if not self._fingerprint() or self.is_untouched(database) or not database.is_file():
            return False
        with database.open("rb") as file:
            headers = file.read(_HEADERS)
        is_database = len(headers) == _HEADERS and headers[8:12] == b"DUCK"
        return is_database and hashlib.sha256(headers).hexdigest() != self._fingerprint()[-1]

    def copy_from(self, master: Path) -> None:
        """Copy the writable database `master` into this snapshot's folder, and flush it to disk."""
        self.folder.mkdir(parents=True)
        copy_file(master, self.database)
        with self.database.open("r+b") as file:
            os.fsync(file.fileno())
            headers = hashlib.sha256(file.read(_HEADERS)).hexdigest()
        self._fingerprint_file.write_text(" ".join([*size_and_mtime(self.database), headers]))
        sync_folder(self.folder)
        sync_folder(self.folder.parent)


def copy_file(source: Path, target: Path) -> None:
    """Copy a file, as a reflink where the file system supports that.

    A reflink shares the source's disk blocks until either file changes, so it takes almost no
    time or space. XFS and Btrfs support reflinks on Linux. Elsewhere every byte is copied.
    """
    if sys.platform == "linux":
        with source.open("rb") as reader, target.open("wb") as writer, suppress(OSError):
            fcntl.ioctl(writer, _FICLONE, reader.fileno())
            return
    shutil.copyfile(source, target)
