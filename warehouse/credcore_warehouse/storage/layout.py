"""The paths inside a warehouse folder, its small bookkeeping files, and its disk errors."""

import errno
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

from credcore.errors import InputError
from credcore_warehouse.schema import refuse_newer


class RunError(Exception):
    """A failure of the disk, of the warehouse's files or of a check, as opposed to bad input.

    The message tells the user whether anything was changed.
    """


@dataclass(frozen=True)
class HighWaterMark:
    """The ids of the last run and the last decision, with a digest of everything up to them.

    It is stored outside the database, so it reveals if recent runs or decisions have been removed.
    """

    last_run: int
    last_decision: int
    digest: str


@dataclass(frozen=True)
class Publication:
    """The contents of `published.json`, which records the current readers' copies of the database.

    `results` names the copy for SQL clients, to which results.duckdb links. `reader` names the copy
    that credcore itself reads. The field names are the file's keys, so they must not change.
    """

    format: int
    results: str
    reader: str
    master: list[str] | None = None
    """The master's `file_identity` when it was copied, or None if it failed its checks."""
    vouched_for: list[str] | None = None
    """The `file_identity` of the `reader` snapshot, or None if the master failed its checks."""
    history: HighWaterMark | None = None


def _silent(_message: str) -> None:
    pass


@dataclass(frozen=True)
class Warehouse:
    """The paths of a warehouse folder, which need not exist yet.

    `notify` is called with a message for the user whenever credcore waits for a lock or makes a
    repair.
    """

    folder: Path
    notify: Callable[[str], None] = field(default=_silent, compare=False)

    @property
    def results(self) -> Path:
        return self.folder / "results.duckdb"

    @property
    def results_wal(self) -> Path:
        """The write-ahead log that some SQL clients create beside the link results.duckdb."""
        return self.folder / "results.duckdb.wal"

    @property
    def internal(self) -> Path:
        return self.folder / "internal"

    @property
    def master(self) -> Path:
        return self.internal / "master.duckdb"

    @property
    def snapshots(self) -> Path:
        return self.internal / "snapshots"

    @property
    def unpublished(self) -> Path:
        """A marker file that exists while the readers' copies of the database may be out of date.

        It is created just before a commit, and removed once new copies are in place.
        """
        return self.internal / "unpublished"

    @property
    def steps(self) -> Path:
        """The folder in which the result of each step of a run is stored for reuse."""
        return self.internal / "steps"

    @property
    def inputs(self) -> Path:
        return self.internal / "inputs"

    @property
    def lock(self) -> Path:
        return self.internal / "write.lock"

    @property
    def publication_file(self) -> Path:
        return self.internal / "published.json"

    @property
    def _last_run_file(self) -> Path:
        return self.internal / "last-run"

    @property
    def master_files(self) -> tuple[Path, ...]:
        """The writable database and bookkeeping files, which all writers must be able to edit."""
        return self.master, self.lock, self.unpublished, self.publication_file, self._last_run_file

    def last_run_id(self) -> int:
        """Return the highest run id ever published here, even if that run has since been lost."""
        try:
            return int(self._last_run_file.read_text())
        except (FileNotFoundError, ValueError):
            return 0

    def publication(self) -> Publication | None:
        """Return the record of which copies of the database readers now use, from `published.json`.

        The result is None if that file is missing or damaged. Raises `InputError` if a newer
        credcore wrote the file, or if the folder cannot be read.
        """
        try:
            record = json.loads(self.publication_file.read_bytes())
            refuse_newer(record["format"], self.folder)
            history = record.pop("history", None)
            return Publication(**record, history=history and HighWaterMark(**history))
        except InputError:
            raise
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
            return None
        except OSError as error:
            raise InputError(
                f"Cannot read the warehouse folder {self.folder} ({_reason(error.errno)})."
            ) from None

    def record(self, publication: Publication) -> None:
        self._write(self.publication_file, json.dumps(asdict(publication)))

    def record_run_id(self, run_id: int) -> None:
        """Remember that this run id has been used, so that it is never used again."""
        if run_id > self.last_run_id():
            self._write(self._last_run_file, str(run_id))

    def _write(self, path: Path, text: str) -> None:
        """Replace the file at `path` atomically, and flush it to disk."""
        draft = self.internal / "published.draft"
        with draft.open("w") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
        sync_folder(self.internal)

    @contextmanager
    def translate_errors(self, outcome: str = "Nothing was changed.") -> Iterator[None]:
        """Turn a full disk, a failed disk or a missing permission into an error for the user.

        `outcome` is the sentence of the message that says what became of the user's change.
        """
        try:
            yield
        except (InputError, RunError):
            raise
        except Exception as error:
            if str(error) == QUERY_INTERRUPTED:
                raise KeyboardInterrupt from None
            # Polars and DuckDB keep the system's error only as text.
            code = getattr(error, "errno", None) or _errno_in(str(error))
            if code in NO_ROOM:
                raise RunError(
                    f"There is no room to write in {self.folder} ({_reason(code)}). {outcome} "
                    "Free some disk space, and try again."
                ) from None
            if code in _UNWRITABLE:
                raise InputError(
                    f"Cannot write in the warehouse folder {self.folder} ({_reason(code)}). "
                    f"{outcome}"
                ) from None
            if code in (errno.EIO, errno.ESTALE):
                raise RunError(
                    f"The disk of {self.folder} failed ({_reason(code)}). {outcome}"
                ) from None
            raise


QUERY_INTERRUPTED = "Query interrupted"  # DuckDB's form of Ctrl-C
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_UNWRITABLE = (
    *(errno.EACCES, errno.EPERM, errno.EROFS),
    *(errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.ENAMETOOLONG),
)


def _reason(code: int | None) -> str:
    return os.strerror(code or errno.EIO).lower()


def _errno_in(message: str) -> int | None:
    """Return the error number whose standard description appears in `message`, if any."""
    codes = (*NO_ROOM, errno.EIO, *_UNWRITABLE)
    return next((code for code in codes if os.strerror(code) in message), None)


def size_and_mtime(path: Path) -> list[str]:
    """Return the file's size and modification time, which change when a program writes to it."""
    status = path.stat()
    return [str(status.st_size), str(status.st_mtime_ns)]


def file_identity(path: Path) -> list[str]:
    """Return the file's size, modification time, inode number and status-change time.

    No copy of the file has the same four values, and a program that edits the file cannot restore
    them by resetting its modification time.
    """
    status = path.stat()
    return [*size_and_mtime(path), str(status.st_ino), str(status.st_ctime_ns)]


def sync_folder(folder: Path) -> None:
    """Flush a folder's entries to disk, so that a rename in it survives a power cut."""
    if os.name == "posix":
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
