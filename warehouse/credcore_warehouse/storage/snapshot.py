"""One copy of the master, in a folder of its own."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from credcore_warehouse.storage.holding import is_open_here, lock_out_clients, take
from credcore_warehouse.storage.layout import stamp, sync_folder

# A DuckDB file is three headers, then blocks that each begin with a checksum of their content.
_HEADERS = 3 * 4096
_BLOCK = 256 * 1024
_COMPARED = 512


@dataclass(frozen=True)
class Snapshot:
    folder: Path

    @classmethod
    def new_in(cls, snapshots: Path) -> "Snapshot":
        return cls(snapshots / uuid.uuid4().hex)

    @property
    def database(self) -> Path:
        return self.folder / "results.duckdb"

    @property
    def log(self) -> Path:
        return self.folder / "results.duckdb.wal"

    @property
    def _seal(self) -> Path:
        return self.folder / "seal"

    def _sealed_as(self) -> list[str]:
        try:
            return self._seal.read_text().split()
        except (OSError, ValueError):
            return []

    def is_untouched(self, database: Path | None = None) -> bool:
        """Whether the file is as it was written. It is not opened: that could drop a lock."""
        try:
            return self._sealed_as()[:2] == stamp(database or self.database)
        except OSError:
            return False

    def has_log(self) -> bool:
        """Whether a client has made changes that are not yet in the file."""
        return self.log.exists() and self.log.stat().st_size > 0

    def is_edited(self, database: Path | None = None) -> bool:
        """Whether a client has saved changes of its own, which always rewrites a header."""
        database = database or self.database
        if not self._sealed_as() or self.is_untouched(database) or not database.is_file():
            return False
        with database.open("rb") as file:
            headers = file.read(_HEADERS)
        is_database = len(headers) == _HEADERS and headers[8:12] == b"DUCK"
        return is_database and hashlib.sha256(headers).hexdigest() != self._sealed_as()[-1]

    def copy(self, master: Path) -> None:
        self.folder.mkdir(parents=True)
        shutil.copyfile(master, self.database)
        with self.database.open("r+b") as file:
            self._finish(file)

    def update(self, spare: "Snapshot", master: Path, metadata_blocks: Collection[int]) -> bool:
        """Become a copy by changing an unused older one, so that history costs no time."""
        if not spare.is_untouched() or spare.log.exists() or spare.has_client():
            return False
        if not take(spare.folder, self.folder):
            return False
        with master.open("rb", buffering=0) as source, self.database.open("r+b") as target:
            if not lock_out_clients(target):
                self.folder.rename(spare.folder)
                return False
            self._seal.unlink()
            _copy_changes(source.fileno(), target, metadata_blocks)
            self._finish(target)
        return True

    def _finish(self, file: BinaryIO) -> None:
        file.flush()
        os.fsync(file.fileno())
        file.seek(0)
        headers = hashlib.sha256(file.read(_HEADERS)).hexdigest()
        self._seal.write_text(" ".join([*stamp(self.database), headers]))
        sync_folder(self.folder)
        sync_folder(self.folder.parent)

    def has_client(self) -> bool:
        try:
            if is_open_here(self.database):
                return True
            with self.database.open("r+b") as file:
                return not lock_out_clients(file)
        except FileNotFoundError:
            return False
        except PermissionError:  # Windows says so of an open file
            return True


def _copy_changes(source: int, target: BinaryIO, always: Collection[int]) -> None:
    size = os.fstat(source).st_size
    for block, start in enumerate(range(_HEADERS, size, _BLOCK)):
        same = os.pread(source, _COMPARED, start) == os.pread(target.fileno(), _COMPARED, start)
        # Metadata is rewritten in place in small ways, which a simple checksum could miss.
        if block in always or not same:
            target.seek(start)
            target.write(os.pread(source, _BLOCK, start))
    target.truncate(size)
    target.seek(0)
    target.write(os.pread(source, _HEADERS, 0))
