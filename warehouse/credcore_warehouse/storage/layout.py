"""Where things are in a warehouse folder, and what goes wrong there."""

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
    """The disk, the warehouse's own files or a check failed. The message says what is safe."""


@dataclass(frozen=True)
class History:
    """How far the record had got. Kept outside it, this shows when its end has been cut off."""

    last_run: int
    last_decision: int
    digest: str


@dataclass(frozen=True)
class Publication:
    """The snapshot behind results.duckdb, and the one that credcore itself reads."""

    format: int
    results: str
    reader: str
    master: list[str] | None = None
    """The master's `identity` when it was copied, if it was sound."""
    vouched_for: list[str] | None = None
    """The `identity` of the reader's copy, if the master was sound."""
    history: History | None = None


def _silent(_message: str) -> None:
    pass


@dataclass(frozen=True)
class Warehouse:
    """A warehouse folder, which need not exist yet. `notify` hears of waits and repairs."""

    folder: Path
    notify: Callable[[str], None] = field(default=_silent, compare=False)

    @property
    def results(self) -> Path:
        return self.folder / "results.duckdb"

    @property
    def stray_log(self) -> Path:
        """Where some clients log their changes, whichever copy they have open."""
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
        """Exists from just before the master changes until the change is published."""
        return self.internal / "unpublished"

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
    def _numbering(self) -> Path:
        return self.internal / "last-run"

    @property
    def record_files(self) -> tuple[Path, ...]:
        return self.master, self.lock, self.unpublished, self.publication_file, self._numbering

    def last_number(self) -> int:
        """Of any run ever published here, even one that has been lost since."""
        try:
            return int(self._numbering.read_text())
        except (FileNotFoundError, ValueError):
            return 0

    def publication(self) -> Publication | None:
        try:
            record = json.loads(self.publication_file.read_bytes())
            refuse_newer(record["format"], self.folder)
            history = record.pop("history", None)
            return Publication(**record, history=history and History(**history))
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

    def record_number(self, run_id: int) -> None:
        if run_id > self.last_number():
            self._write(self._numbering, str(run_id))

    def _write(self, path: Path, text: str) -> None:
        draft = self.internal / "published.draft"
        with draft.open("w") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
        sync_folder(self.internal)

    @contextmanager
    def plain_errors(self, safe: str = "Nothing was changed.") -> Iterator[None]:
        """Say in plain words that the disk is full or the folder is closed to us."""
        try:
            yield
        except (InputError, RunError):
            raise
        except Exception as error:
            if str(error) == QUERY_INTERRUPTED:
                raise KeyboardInterrupt from None
            # Polars and DuckDB keep the system's error only as text.
            code = getattr(error, "errno", None) or _code_in(str(error))
            if code in NO_ROOM:
                raise RunError(
                    f"There is no room to write in {self.folder} ({_reason(code)}). {safe} "
                    "Free some disk space, and try again."
                ) from None
            if code in _UNWRITABLE:
                raise InputError(
                    f"Cannot write in the warehouse folder {self.folder} ({_reason(code)}). {safe}"
                ) from None
            if code in (errno.EIO, errno.ESTALE):
                raise RunError(
                    f"The disk of {self.folder} failed ({_reason(code)}). {safe}"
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


def _code_in(message: str) -> int | None:
    codes = (*NO_ROOM, errno.EIO, *_UNWRITABLE)
    return next((code for code in codes if os.strerror(code) in message), None)


def stamp(path: Path) -> list[str]:
    """What changes whenever a program writes to the file."""
    status = path.stat()
    return [str(status.st_size), str(status.st_mtime_ns)]


def identity(path: Path) -> list[str]:
    """A `stamp` that no copy shares, and that setting the file's time does not bring back."""
    status = path.stat()
    return [*stamp(path), str(status.st_ino), str(status.st_ctime_ns)]


def sync_folder(folder: Path) -> None:
    """Make a rename survive a power cut."""
    if os.name == "posix":
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
