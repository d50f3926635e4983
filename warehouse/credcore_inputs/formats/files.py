"""Finding the input files, hashing them, and detecting changes while they are read."""

import glob
import hashlib
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from threading import Event

from credcore.errors import InputError, suggest
from credcore_inputs.formats.settings import FileSettings
from credcore_inputs.limits import MAX_FILES


class UnavailableError(InputError):
    """An input error that a retry may cure, such as a late file or a database that is down."""


def input_paths(source: FileSettings) -> list[Path]:
    """Return the files that `source.path` names, sorted.

    For a database this is the local copy of its rows, or nothing if they have not been fetched.
    """
    if source.is_database:
        return [source.copy_of_rows] if source.copy_of_rows else []
    path = Path(source.path)
    try:
        if path.exists():
            return [regular_file(path)]
        # What exists is literal, so that a folder called "2025 [final]" is not a pattern.
        root = next(parent for parent in path.parents if parent.is_dir())
        names = glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
        # Excel keeps a "~$" lock file beside an open workbook.
        found = {root / name for name in names if not Path(name).name.startswith("~$")}
        paths = sorted(regular_file(match) for match in found if not match.is_dir())
    except OSError as error:
        raise unreadable_error(path, error) from None
    if not paths:
        raise UnavailableError(_not_found_message(path))
    if len(paths) > MAX_FILES:
        raise InputError(f"{path} matches {len(paths):,} files; the limit is {MAX_FILES:,}.")
    return paths


def regular_file(path: Path) -> Path:
    """Return `path`, or raise `InputError` unless it is an ordinary file."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, or a pattern such as {path / '*.csv'}.")
    if not path.exists():
        raise UnavailableError(_not_found_message(path))
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Save the data to a file first.")
    return path


def unreadable_error(path: Path, error: OSError) -> InputError:
    """Return the error for a file that the operating system could not read."""
    return UnavailableError(f"{path} cannot be read: {error.strerror or error}.")


def _not_found_message(path: Path) -> str:
    if any(mark in path.name for mark in "*?"):
        return f"No file matches {path}."
    hint = suggest(path.name, (other.name for other in path.parent.glob("*") if other != path))
    return f"{path} does not exist. {hint if hint.startswith('Did') else ''}".rstrip()


@contextmanager
def fingerprinting(source: FileSettings) -> Iterator[dict[Path, Future[tuple[str, int]]]]:
    """Provide each file's SHA-256 and size, computed in the background while it is being read.

    If a file changes meanwhile, `UnavailableError` is raised. It replaces any other error, which
    the change may have caused.
    """
    paths = input_paths(source)
    before = {path: _stamp(path) for path in paths}
    abandoned = Event()
    with ThreadPoolExecutor(1) as pool:
        try:
            yield {path: pool.submit(_fingerprint, path, abandoned) for path in paths}
        except Exception:
            _check_unchanged(before, paths)
            raise
        finally:
            abandoned.set()
    _check_unchanged(before, paths)
    _check_unchanged(before, input_paths(source))


def _check_unchanged(before: dict[Path, tuple[int, ...]], paths: list[Path]) -> None:
    for path in paths:
        if before.get(path) != _stamp(path):
            raise UnavailableError(
                f"{path} changed while it was being read. Run again once it is fully written."
            ) from None


def _stamp(path: Path) -> tuple[int, ...]:
    """Return a file's inode, size and times, which show whether it has changed."""
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _fingerprint(path: Path, abandoned: Event) -> tuple[str, int]:
    """Return a file's SHA-256 and size. It stops early once `abandoned` is set."""
    digest = hashlib.sha256()
    try:
        with path.open("rb") as file:
            while not abandoned.is_set() and (block := file.read(1 << 22)):
                digest.update(block)
            return digest.hexdigest(), file.tell()
    except OSError as error:
        raise unreadable_error(path, error) from None
