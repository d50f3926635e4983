"""Finding the input files, fingerprinting them, and noticing when they change."""

import glob
import hashlib
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from threading import Event

from credcore.errors import InputError, suggest
from credcore_inputs.formats.settings import Form
from credcore_inputs.limits import MAX_FILES


class UnavailableError(InputError):
    """A fault that waiting may mend: a file that is late, or a database that is down."""


def input_paths(source: Form) -> list[Path]:
    """The files that `source.path` names, sorted. A database has none until it is fetched."""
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
        raise unreadable(path, error) from None
    if not paths:
        raise UnavailableError(_not_found(path))
    if len(paths) > MAX_FILES:
        raise InputError(f"{path} matches {len(paths):,} files; the limit is {MAX_FILES:,}.")
    return paths


def regular_file(path: Path) -> Path:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, or a pattern such as {path / '*.csv'}.")
    if not path.exists():
        raise UnavailableError(_not_found(path))
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Save the data to a file first.")
    return path


def unreadable(path: Path, error: OSError) -> InputError:
    return UnavailableError(f"{path} cannot be read: {error.strerror or error}.")


def _not_found(path: Path) -> str:
    if any(mark in path.name for mark in "*?"):
        return f"No file matches {path}."
    hint = suggest(path.name, (other.name for other in path.parent.glob("*") if other != path))
    return f"{path} does not exist. {hint if hint.startswith('Did') else ''}".rstrip()


@contextmanager
def watched(source: Form) -> Iterator[dict[Path, Future[tuple[str, int]]]]:
    """Each file's SHA-256 and size, worked out in the background while the body reads it.

    A file that changes meanwhile is reported in place of any error, which it may have caused.
    """
    paths = input_paths(source)
    before = {path: _stamp(path) for path in paths}
    abandoned = Event()
    with ThreadPoolExecutor(1) as pool:
        try:
            yield {path: pool.submit(_fingerprint, path, abandoned) for path in paths}
        except Exception:
            _refuse_changes(before, paths)
            raise
        finally:
            abandoned.set()
    _refuse_changes(before, paths)
    _refuse_changes(before, input_paths(source))


def _refuse_changes(before: dict[Path, tuple[int, ...]], paths: list[Path]) -> None:
    for path in paths:
        if before.get(path) != _stamp(path):
            raise UnavailableError(
                f"{path} changed while it was being read. Run again once it is fully written."
            ) from None


def _stamp(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _fingerprint(path: Path, abandoned: Event) -> tuple[str, int]:
    digest = hashlib.sha256()
    try:
        with path.open("rb") as file:
            while not abandoned.is_set() and (block := file.read(1 << 22)):
                digest.update(block)
            return digest.hexdigest(), file.tell()
    except OSError as error:
        raise unreadable(path, error) from None
